"""How often a backtest calls one of two equal models worse, and how often a worse one.

    python benchmarks/verdicts.py [--trials N]

Each series is two drivers and noise, and each model sees one driver. A share of every driver's
variance is common to all series. The first driver is as strong as the second, or twice as strong.
"""

import argparse

import numpy as np
import polars as pl
from scipy.signal import lfilter

import jbf

LENGTH, HORIZON = 90, 6
MODELS = {name: {"model": jbf.Constant(), "regressors": name} for name in "ab"}
READING = {"id": "id", "time": "t", "target": "y", "regressors": ["a", "b"]}
CASES = [  # Series, the common share, the drivers' autocorrelation, windows, step.
    (1, 0.0, 0.0, 3, 6),
    (1, 0.0, 0.5, 8, 6),
    (1, 0.0, 0.5, 24, 1),
    (30, 0.0, 0.0, 1, 6),
    (30, 0.0, 0.0, 3, 6),
    (30, 0.8, 0.5, 1, 6),
    (30, 0.8, 0.5, 3, 6),
    (30, 0.8, 0.5, 8, 6),
    (30, 0.8, 0.5, 12, 2),
]


def panel(rng, series: int, common: float, memory: float, strength: float) -> pl.DataFrame:
    shocks = rng.normal(size=(2, series + 1, LENGTH))
    shocks = common**0.5 * shocks[:, :1] + (1 - common) ** 0.5 * shocks[:, 1:]
    a, b = lfilter([1], [1, -memory], shocks).reshape(2, -1)
    ids, times = np.divmod(np.arange(len(a)), LENGTH)
    values = strength * a + b + 0.3 * rng.normal(size=len(a))
    return pl.DataFrame({"id": ids, "t": times, "y": values, "a": a, "b": b})


def main(trials: int) -> None:
    print("series common memory windows step | equal: one called worse | unequal: b called worse")
    for series, common, memory, windows, step in CASES:
        rng, rates = np.random.default_rng(0), []
        for strength, count, named in ((1, trials, "ab"), (2, trials // 4, "b")):
            called = 0
            for _ in range(count):
                data = panel(rng, series, common, memory, strength)
                result = jbf.backtest(
                    data, MODELS, horizon=HORIZON, windows=windows, step=step, **READING
                )
                second = result.comparison.row(1, named=True)
                called += second["verdict"].startswith("worse") and second["model"] in named
            rates.append(called / count)
        case = f"{series:6} {common:6} {memory:6} {windows:7} {step:4}"
        print(f"{case} | {rates[0]:23.1%} | {rates[1]:23.0%}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    main(parser.parse_args().trials)
