"""A sweep: plan every run, do those that have no record, and gather the table."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

import polars as pl

from jbf.api.backtesting.scorecard import LOSSES, SCORES
from jbf.config.config import Config
from jbf.config.settings import Settings
from jbf.config.values import show
from jbf.data import check_output, write_table
from jbf.data.notes import label
from jbf.errors import JbfError, prefixed, suggest
from jbf.jobs.sweep.comparison import compared
from jbf.jobs.sweep.points import points
from jbf.jobs.sweep.runs import Record, Run, forget_data
from jbf.jobs.workers import workers

_FIGURES: dict[str, Any] = dict.fromkeys([*SCORES, "naive_MASE", "naive_SQL"], pl.Float64)
_FIGURES |= {"series": pl.Int64, "windows": pl.Int64}


@dataclasses.dataclass(frozen=True)
class Outcome:
    """`results` has a row for each point, in the sweep's own order."""

    results: pl.DataFrame
    swept: list[str]
    rank_by: str
    ran: int

    @property
    def ranked(self) -> pl.DataFrame:
        """The best first, and the failed last."""
        return self.results.sort("rank", nulls_last=True, maintain_order=True)


def sweep(config: Config, folder: Path, *, retry: bool = False) -> Outcome:
    """Runs what `folder` lacks, or with `retry` what failed too, and writes results.parquet."""
    rank_by = config.build("search").rank_by
    if rank_by not in LOSSES:
        raise JbfError(f"search.rank_by is {label(rank_by)}. {suggest(rank_by, LOSSES)}")
    forget_data()
    runs = [_planned(config, point) for point in points(config)]
    store = folder / "runs"
    records = {run.name: run.load(store) for run in runs}
    wanted = {
        run.name: run
        for run in runs
        if not (record := records[run.name])
        # A record from an earlier release may lack the score to rank by.
        or (retry if record["status"] == "failed" else rank_by not in record["scores"])
    }
    pending, path = list(wanted.values()), folder / "results.parquet"
    if folder.exists():
        check_output(path, {name for run in runs for name in run.config.inputs})
    if pending:
        with workers(config.scale) as pool:
            store.mkdir(parents=True, exist_ok=True)
            for at, record in pool.each(Run.execute, pending, "Sweeping"):
                pending[at].save(store, record)
                records[pending[at].name] = record
    forget_data()
    results = _table(runs, [records[run.name] or {} for run in runs], rank_by)
    results = results.hstack(compared(results, runs, store, rank_by))
    _replace(path, results)
    return Outcome(results, list(runs[0].swept), rank_by, len(pending))


def _planned(config: Config, point: Settings) -> Run:
    where = ", ".join(f"{key}={show(value)}" for key, value in point.items())
    with prefixed(f"In the run with {label(where, 200)}"):
        return Run.plan(config, point)


def _table(runs: list[Run], records: list[Record], rank_by: str) -> pl.DataFrame:
    swept = [
        pl.Series(key, _alike([run.swept[key] for run in runs]), strict=False)
        for key in runs[0].swept
    ]
    figures = [
        pl.Series(name, [record.get("scores", {}).get(name) for record in records], dtype)
        for name, dtype in _FIGURES.items()
    ]
    states = [
        pl.Series(name, [record.get(name) for record in records], pl.String)
        for name in ("status", "error")
    ]
    table = pl.DataFrame([*swept, *figures, *states, pl.Series("run", [run.name for run in runs])])
    return table.with_columns(rank=pl.col(rank_by).rank("min").cast(pl.Int64))


def _alike(values: list[Any]) -> list[Any]:
    """A column that mixes words and numbers, such as transforms, becomes text."""
    if any(isinstance(value, str) for value in values):
        return [None if value is None else show(value) for value in values]
    return values


def _replace(path: Path, table: pl.DataFrame) -> None:
    """Writes the table unless the file holds it already."""
    with contextlib.suppress(OSError, pl.exceptions.PolarsError):
        if pl.read_parquet(path.read_bytes()).equals(table):
            return
    write_table(table, path)
