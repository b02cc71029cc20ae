"""Reconciled forecasts beside hierarchicalforecast's MinT over AutoETS, and at the size of M5.

    python benchmarks/hierarchy.py peer [--data retail prescriptions tourism]
    python benchmarks/hierarchy.py scale [--items 100 1000] [--days 1913]

jbf's model is `Auto`. Everyone gets every core that the process may use. jbf is timed once
compiled, and its first run is given too. M5 itself has 3049 items, each in ten stores.
Both wall and CPU seconds are shown.
"""

import argparse
import os
import resource
import time
import warnings
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jbf
from jbf.data import Layout, Panel

COVERAGES = [20, 40, 60, 80, 95]
PROBABILITIES = [0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.975]
M5_LEVELS = (
    "total,state,state/store,category,category/department,state/category,state/department,"
    "store/category,store/department,item,item/state"
)


class Case(NamedTuple):
    """One of the data sets of Hyndman and Athanasopoulos. The last level is the series' own."""

    file: str
    time: str
    target: str
    season: int
    horizon: int
    levels: str


CASES = {
    "retail": Case("aus_retail", "Month", "Turnover", 12, 12, "State,Industry,State/Industry"),
    "prescriptions": Case(
        "PBS",
        "Month",
        "Scripts",
        12,
        12,
        "Concession,Concession/Type,ATC1,ATC1/ATC2,Concession/Type/ATC1/ATC2",
    ),
    "tourism": Case(
        "tourism",
        "Quarter",
        "Trips",
        4,
        8,
        "State,Purpose,State/Region,State/Purpose,State/Region/Purpose",
    ),
}


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, and the wall and CPU seconds, with those of child processes."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    return work(), time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def table_of(case: Case, ids: list[str]) -> pd.DataFrame:
    """The latest 17 years, of the series that have all of them: the peer takes no others."""
    raw = pd.read_csv(resources.files("tsdata") / "fpp3" / f"{case.file}.csv")
    if case.season == 4:
        dates = pd.PeriodIndex(raw[case.time].str.replace(" ", ""), freq="Q").to_timestamp()
    else:
        dates = pd.to_datetime(raw[case.time], format="%Y %b")
    wide = raw.assign(ds=dates).pivot(index=ids, columns="ds", values=case.target)
    wide = wide.iloc[:, -17 * case.season :].dropna()
    return wide[wide.std(axis=1) > 0].stack().rename("y").astype(float).reset_index()


def with_names(rows: pd.DataFrame, levels: list[list[str]]) -> pd.DataFrame:
    """A rollup's rows, under the peer's names for them."""
    parts = []
    for level in levels:
        own = rows[rows.level == ("/".join(level) or "total")]
        names = own.assign(all="all")[["all", *level]].agg("/".join, axis=1)
        parts.append(own.assign(unique_id=names).rename(columns={str(p): p for p in PROBABILITIES}))
    return pd.concat(parts)


def nodes_of(rows: pd.DataFrame, level: list[str]) -> pd.DataFrame:
    """The values of one level's sums, under the peer's names for them."""
    sums = rows.assign(all="all").groupby(["all", *level, "ds"], as_index=False).y.sum()
    return sums.assign(unique_id=sums[["all", *level]].agg("/".join, axis=1))[
        ["unique_id", "ds", "y"]
    ]


def directly(past: pd.DataFrame, case: Case, levels: list[list[str]]) -> pd.DataFrame:
    """`Auto` on each sum and series apart. These forecasts do not add up."""
    nodes = pd.concat(nodes_of(past, level) for level in levels)
    rows = jbf.fit(nodes, id="unique_id").forecast(case.horizon).to_frame(PROBABILITIES)
    return rows.rename(columns={str(p): p for p in PROBABILITIES})


def mint(past: pd.DataFrame, case: Case, levels: list[list[str]]) -> dict[str, pd.DataFrame]:
    """MinT with the shrunk and with the diagonal covariance, from one set of base forecasts."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    nodes, summing, tags = aggregate(past.assign(all="all"), [["all", *it] for it in levels])
    cores, frequency = len(os.sched_getaffinity(0)), "QS" if case.season == 4 else "MS"
    engine = StatsForecast([AutoETS(season_length=case.season)], frequency, n_jobs=cores)
    base = engine.forecast(df=nodes, h=case.horizon, level=COVERAGES, fitted=True)
    methods, fitted = ("mint_shrink", "wls_var"), engine.forecast_fitted_values()
    rows = HierarchicalReconciliation([MinTrace(method) for method in methods]).reconcile(
        Y_hat_df=base, Y_df=fitted, S_df=summing, tags=tags, level=COVERAGES
    )
    ends = [f"-lo-{c}" for c in COVERAGES[::-1]] + [""] + [f"-hi-{c}" for c in COVERAGES]
    results = {}
    for method in methods:
        name = f"AutoETS/MinTrace_method-{method}"
        columns = {p: rows[name + end].clip(0) for p, end in zip(PROBABILITIES, ends, strict=True)}
        results[method] = pd.concat([rows[["unique_id", "ds"]], pd.DataFrame(columns)], axis=1)
    return results


def scores(rows: pd.DataFrame, future: pd.DataFrame, levels: list[list[str]]) -> str:
    """The scaled CRPS, averaged over the levels, and the least and the mean 95% coverage."""
    crps, covered, deciles = [], [], np.array(PROBABILITIES[1:-1])
    for level in levels:
        both = nodes_of(future, level).merge(rows, "left", ["unique_id", "ds"])
        errors = both.y.to_numpy()[:, None] - both[PROBABILITIES].to_numpy(float)
        loss = np.abs(errors[:, 1:-1]) + (2 * deciles - 1) * errors[:, 1:-1]
        crps.append(loss.mean() / both.y.abs().mean())
        covered.append(np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0)))
    return f"{np.mean(crps):.4f} | {np.mean(covered):.0%} | {min(covered):.0%}"


def peer(names: list[str]) -> None:
    tasks = {}
    for name in names:
        case = CASES[name]
        levels = [[], *(level.split("/") for level in case.levels.split(","))]
        table = table_of(case, levels[-1])
        is_past = table.ds < np.sort(table.ds.unique())[-case.horizon]
        tasks[name] = table[is_past], table[~is_past], case, levels
    # The peer forks its workers, which is only safe before JAX has started its threads.
    theirs = {name: timed(lambda t=t: mint(t[0], *t[2:])) for name, t in tasks.items()}
    print("| Data | Method | Scaled CRPS | Cover 95 | Least level | Wall s | CPU s |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, (past, future, case, levels) in tasks.items():

        def own(past: Any = past, case: Case = case, levels: Any = levels) -> pd.DataFrame:
            fit = jbf.fit(past, id=levels[-1], time="ds", target="y")
            return fit.forecast(case.horizon).reconcile(levels).rollup(PROBABILITIES)

        first = timed(own)
        rows, wall, cpu = min((timed(own) for _ in range(2)), key=lambda run: run[1])
        line = f"{scores(with_names(rows, levels), future, levels)} | {wall:.2f} | {cpu:.2f}"
        print(f"| {name} | jbf | {line} |")
        print(f"| | its first run | | | | {first[1]:.1f} | {first[2]:.1f} |")
        line = scores(directly(past, case, levels), future, levels)
        print(f"| | Auto on each node | {line} | | |")
        results, wall, cpu = theirs[name]
        for method, rows in results.items():
            line = f"{scores(rows, future, levels)} | {wall:.1f} | {cpu:.1f}"
            print(f"| | {method} | {line} |", flush=True)


def like_m5(items: int, days: int) -> Panel:
    """Items in ten stores: mostly small counts, with a weekly season and shocks that they share."""
    rng = np.random.default_rng(0)
    item, store = np.divmod(np.arange(10 * items), 10)
    department, state = item % 7, np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 2])[store]
    week = 0.2 * np.cos(2 * np.pi * np.arange(days) / 7)
    shared = week + rng.normal(0, 0.05, days) + rng.normal(0, 0.05, (10, days))
    sizes, values = rng.normal(-0.7, 1.2, items), np.empty((items, 10, days))
    for own, size in zip(values, sizes, strict=True):
        drift = rng.normal(0, 0.01, days).cumsum()
        rate = np.exp(size + rng.normal(0, 0.4, (10, 1)) + shared + drift - drift.mean())
        own[:] = rng.negative_binomial(4, 4 / (4 + rate))
    names = ("state", "store", "category", "department", "item")
    keys = np.column_stack([state, store, department // 3, department, item]).tolist()
    # One series goes through the reader for its calendar. A table of them all would take 3 GB.
    dates = pd.DataFrame({"ds": pd.date_range("2011-01-29", periods=days), "y": values[0, 0]})
    one = jbf.data.read_panel(dates)
    return Panel(
        values.ravel(),
        days * np.arange(len(keys) + 1),
        np.repeat(one.starts, len(keys)),
        np.empty((values.size, 0)),
        (),
        np.fromiter(map(tuple, keys), object),
        one.calendar,
        Layout(shape="long", id_names=names, time_name="ds", options=one.layout.options),
    )


def scale(sizes: list[int], days: int) -> None:
    print("| Series | Sums | Plain, wall s | CPU s | Reconciled, wall s | CPU s | Peak GB |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for run, items in enumerate([min(sizes[0], 100), *sizes]):
        panel = like_m5(items, days)
        plain = timed(lambda panel=panel: len(jbf.fit(panel).forecast(28).to_frame()))
        both = timed(lambda p=panel: len(jbf.fit(p).forecast(28).reconcile(M5_LEVELS).rollup()))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        times = " | ".join(f"{seconds:.1f}" for seconds in (*plain[1:], *both[1:]))
        series = f"{len(panel):,}" + ("" if run else ", compiling")
        print(f"| {series} | {both[0] // 28 - len(panel):,} | {times} | {peak:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peer", "scale"])
    parser.add_argument("--data", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--items", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--days", type=int, default=1913)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.part == "peer":
        peer(options.data)
    else:
        scale(options.items, options.days)


if __name__ == "__main__":
    main()
