"""Each run's paired difference from the best of those that were scored on the same windows."""

from collections import defaultdict
from pathlib import Path

import polars as pl

from jbf.api.backtesting import standings
from jbf.data.notes import counted
from jbf.jobs.sweep.losses import unpacked
from jbf.jobs.sweep.runs import Run


def compared(results: pl.DataFrame, runs: list[Run], store: Path, score: str) -> pl.DataFrame:
    """`standings.COLUMNS` for each run, and the run that it is measured `against`."""
    paths = {run.name: run.losses_in(store) for run in runs}
    is_simulated = {run.name: run.config.data.path is None for run in runs}
    groups = defaultdict(list)
    ranked = results.filter(pl.col(score).is_finite()).sort("rank", maintain_order=True)
    for name in ranked["run"].unique(maintain_order=True):
        groups[unpacked(paths[name], score).basis].append(name)

    found: dict[str, standings.Standing] = {}
    against: dict[str, str] = {}
    for names in (names for names in groups.values() if len(names) > 1):
        best = unpacked(paths[names[0]], score)
        found[names[0]] = standings.LEADER
        against |= dict.fromkeys(names, names[0])
        for name in names[1:]:
            pair = unpacked(paths[name], score).losses, best.losses
            found[name] = standings.standing(
                *pair, best.origins, best.horizon, len(names), is_simulated[name]
            )
    table = standings.standings_table([found.get(run.name, standings.Standing()) for run in runs])
    return table.with_columns(pl.Series("against", [against.get(r.name) for r in runs], pl.String))


def in_words(results: pl.DataFrame) -> str:
    """How many runs have each verdict, or nothing if none could be compared."""
    verdicts = results["verdict"].drop_nulls()
    others = verdicts.filter(verdicts != standings.BEST)
    if others.is_empty():
        return ""
    tally = (f"{n:,} {verdict}" for verdict, n in others.sort().value_counts(sort=True).rows())
    groups = results["against"].drop_nulls().n_unique()
    where = f" in each of {groups:,} groups with the same windows" * (groups > 1)
    sentence = f"{counted(len(others), 'run')} against the best{where}: {', '.join(tally)}."
    return " ".join([sentence, *standings.caveat(others.to_list())])
