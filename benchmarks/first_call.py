"""Three everyday jobs in one new process with an empty cache, then again, beside Chronos-2.

The data are simulated: daily withdrawals with holidays, weekly sales with prices and promotions,
and a monthly hierarchy. Each is forecast from two or three origins, pooled, from table to table.
Chronos-2 forecasts each node of the hierarchy directly, and needs the `peers` extra. Both sides get
every core, and neither is charged for its imports or for loading its weights.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

LEVELS = [0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99]


class Job(NamedTuple):
    table: pd.DataFrame
    ids: list[str]
    horizon: int
    origins: int
    regressors: tuple[str, ...] = ()
    holidays: str | None = None
    levels: tuple[list[str], ...] = ()

    def histories(self) -> Iterator[pd.DataFrame]:
        dates = np.sort(self.table.ds.unique())
        for back in range(self.origins, 0, -1):
            yield self.table[self.table.ds < dates[-back * self.horizon]]


def panel(count: int, length: int, freq: str, season: int, zeros: float) -> pd.DataFrame:
    """Series with a wandering level and a season. A share of them has a few zeros."""
    rng, shape = np.random.default_rng(count), (count, length)
    pattern = rng.normal(0, 0.2, (count, season))[:, np.arange(length) % season]
    logs = rng.normal(0, 0.01, shape).cumsum(axis=1) + pattern + rng.normal(4, 0.2, shape)
    values = np.exp(logs) * ((rng.random(shape) > 0.01) | (rng.random((count, 1)) > zeros))
    dates = pd.date_range(end="2024-12-01", periods=length, freq=freq)
    keys = {"id": np.repeat(np.arange(count), length), "ds": np.tile(dates, count)}
    return pd.DataFrame({**keys, "y": values.ravel()})


def jobs() -> list[Job]:
    rng = np.random.default_rng(0)
    juice = panel(330, 121, "W", 1, 0)
    juice["deal"], juice["feat"] = (rng.random((2, len(juice))) < 0.2) * 1.0
    juice["price"] = np.exp(rng.normal(0, 0.1, len(juice)) - 0.2 * juice.deal)
    juice["y"] *= (1 + juice.feat) / juice.price**2
    trips = panel(304, 228, "MS", 12, 0.65)
    trips = trips.assign(purpose=trips.id % 4, region=trips.id // 4)
    trips = trips.assign(zone=trips.region // 3, state=trips.region // 12).drop(columns="id")
    ids = ["state", "zone", "region", "purpose"]
    levels = ([], ["state"], ["state", "zone"], ["purpose"], ["state", "purpose"])
    return [
        Job(panel(111, 791, "D", 7, 0.8), ["id"], 56, 2, holidays="GB"),
        Job(juice, ["id"], 8, 3, regressors=("price", "deal", "feat")),
        Job(trips, ids, 12, 2, levels=levels),
    ]


def with_jbf() -> Callable[[Job, pd.DataFrame], None]:
    from jbf import fit

    def forecast(job: Job, past: pd.DataFrame) -> None:
        columns = {"id": job.ids, "time": "ds", "target": "y", "regressors": job.regressors}
        future = job.table.drop(columns="y") if job.regressors else None
        fitted = fit(past, holidays=job.holidays, pool=True, **columns)
        result = fitted.forecast(job.horizon, future=future)
        result = result.reconcile(job.levels) if job.levels else result
        for part in (result, *(result.sum(by or None) for by in job.levels)):
            part.to_frame(LEVELS)

    return forecast


def with_chronos() -> Callable[[Job, pd.DataFrame], None]:
    from chronos import BaseChronosPipeline

    pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-2", device_map="cpu")

    def forecast(job: Job, past: pd.DataFrame) -> None:
        count, width = past.groupby(job.ids).ngroups, past.ds.nunique()
        known = {n: job.table[n].to_numpy("float32").reshape(count, -1) for n in job.regressors}
        targets = [
            row
            for by in (job.ids, *job.levels)
            for row in past.groupby([*by, "ds"]).y.sum().to_numpy("float32").reshape(-1, width)
        ]
        inputs = [
            {
                "target": target,
                "past_covariates": {n: x[row, :width] for n, x in known.items()},
                "future_covariates": {n: x[row, width:][: job.horizon] for n, x in known.items()},
            }
            for row, target in enumerate(targets)
        ]
        pipeline.predict_quantiles(inputs, job.horizon, LEVELS, batch_size=100, cross_learning=True)

    return forecast


def measure(side: str, passes: int) -> None:
    forecast, work = with_jbf() if side == "jbf" else with_chronos(), jobs()
    for _ in range(passes):
        began = time.perf_counter()
        for job in work:
            for past in job.histories():
                forecast(job, past)
        print(time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="one that has Chronos-2")
    parser.add_argument("--side", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.side:
        return measure(options.side[0], int(options.side[1]))
    with tempfile.TemporaryDirectory() as cache:

        def run(python: str, side: str, passes: int) -> list[float]:
            kept = {name: it for name, it in os.environ.items() if "COMPILATION_CACHE" not in name}
            command = [python, __file__, "--side", side, str(passes)]
            output = subprocess.check_output(command, env=kept | {"JBF_CACHE_DIR": cache})
            return list(map(float, output.split()))

        (peer,) = run(options.peer_python, "chronos", 1)
        own = [*run(sys.executable, "jbf", 2), *run(sys.executable, "jbf", 1)]
    print(f"| Run | Seconds | Chronos-2 over it |\n|---|--:|--:|\n| Chronos-2 | {peer:.1f} | |")
    names = ("empty cache", "again in that process", "a new process, warm cache")
    for name, seconds in zip(names, own, strict=True):
        print(f"| jbf, {name} | {seconds:.1f} | {peer / seconds:.1f} |")


if __name__ == "__main__":
    main()
