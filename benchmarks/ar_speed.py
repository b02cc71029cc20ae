"""1,000 AR(2) series of 48 points, 12 steps ahead, from array to result, beside NumPy and peers.

`--scale` instead measures time and peak memory for 10,000 and 100,000 series.
"""

import argparse
import resource
import time
import warnings

import numpy as np

import jbf

HORIZON, PATHS = 12, 5000
PROBABILITIES = [0.05, 0.25, 0.5, 0.75, 0.95]


def simulate(count: int, length: int = 48) -> np.ndarray:
    rng = np.random.default_rng(0)
    values = np.full((count, length + 2), 5.0)
    for _ in range(2):  # The first pass is the burn-in.
        values[:, :2] = values[:, -2:]
        for t in range(2, length + 2):
            noise = 0.4 * rng.standard_normal(count)
            values[:, t] = 0.5 + 1.15 * values[:, t - 1] - 0.25 * values[:, t - 2] + noise
    return values[:, 2:]


def numpy_blocks(values: np.ndarray, count: int, seed: int):
    """Varga's three steps, vectorised over blocks of series that fit the cache."""
    rng = np.random.default_rng(seed)
    rows = np.stack(
        [np.ones_like(values[:, 2:]), values[:, 1:-1], values[:, :-2], values[:, 2:]], 2
    )
    factor = np.linalg.qr(rows, mode="r")
    inverse = np.linalg.inv(factor[:, :3, :3])
    mean, squares, dof = inverse @ factor[:, :3, 3:], factor[:, 3, 3:] ** 2, rows.shape[1] - 3
    block = max(20_000 // count, 1)
    for begin in range(0, len(values), block):
        own = slice(begin, begin + block)
        size = len(values[own])
        sigma = np.sqrt(squares[own] / rng.chisquare(dof, (size, count)))[:, None]
        beta = mean[own] + sigma * (inverse[own] @ rng.standard_normal((size, 3, count)))
        paths = rng.standard_normal((size, HORIZON, count))
        paths *= sigma
        last, before = values[own, -1:], values[own, -2:-1]
        for step in range(HORIZON):
            paths[:, step] += beta[:, 0] + beta[:, 1] * last + beta[:, 2] * before
            last, before = paths[:, step], last
        yield own, paths


def numpy_paths(values: np.ndarray) -> np.ndarray:
    result = np.empty((len(values), HORIZON, PATHS))
    for own, paths in numpy_blocks(values, PATHS, 0):
        result[own] = paths
    return result.swapaxes(1, 2)


def numpy_quantiles(values: np.ndarray, count: int = PATHS, seed: int = 0) -> np.ndarray:
    """Sorting in place is quicker than `np.quantile`."""
    result = np.empty((len(values), HORIZON, len(PROBABILITIES)))
    ranks = (np.array(PROBABILITIES) * count).astype(int)
    for own, paths in numpy_blocks(values, count, seed):
        paths.sort(axis=-1)
        result[own] = (paths[..., ranks - 1] + paths[..., ranks]) / 2
    return result


def statsforecast_intervals(values: np.ndarray) -> None:
    from statsforecast.models import ARIMA

    for series in values:
        ARIMA(order=(2, 0, 0), method="CSS").forecast(series, HORIZON, level=[50, 90])


def statsmodels_intervals(values: np.ndarray) -> None:
    from statsmodels.tsa.ar_model import AutoReg

    for series in values:
        prediction = AutoReg(series, 2).fit().get_prediction(len(series), len(series) + HORIZON - 1)
        prediction.conf_int(0.1), prediction.conf_int(0.5)


def timed(work, repeats: int = 3):
    """The first call's seconds, the best of the later ones, and the result."""
    seconds = []
    for _ in range(repeats + 1):
        result = None  # Free the last result before making the next.
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return seconds[0], min(seconds[1:]), result


def compare(forecast) -> None:
    values = simulate(1000)
    truth = numpy_quantiles(values[:40], 500_000, seed=1)
    deviation = (truth[..., -1:] - truth[..., :1]) / 3.29
    print(
        "| Work | First call, s | Later calls, s | RMS error, in predictive sd |\n|---|---|---|---|"
    )
    for name, work, repeats in (
        ("jbf, five quantiles", lambda: forecast(values).quantiles(PROBABILITIES), 7),
        ("NumPy, five quantiles", lambda: numpy_quantiles(values), 2),
        ("jbf, 5,000 paths", lambda: forecast(values).paths(PATHS), 4),
        ("NumPy, 5,000 paths", lambda: numpy_paths(values), 4),
        ("statsforecast, plug-in intervals", lambda: statsforecast_intervals(values), 1),
        ("statsmodels, plug-in intervals", lambda: statsmodels_intervals(values), 1),
    ):
        first, later, result = timed(work, repeats)
        error = ""
        if "quantiles" in name:
            error = f"{np.sqrt(np.mean(((result[:40] - truth) / deviation) ** 2)):.4f}"
        print(f"| {name} | {first:.2f} | {later:.3f} | {error} |", flush=True)


def scale(forecast) -> None:
    print("| Series | Seconds | Peak memory of the process, GB |\n|---|---|---|")
    for count in (10_000, 100_000):
        values = simulate(count)
        later = timed(lambda values=values: forecast(values).quantiles(PROBABILITIES), 2)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"| {count:,} | {later:.2f} | {peak:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="auto")
    parser.add_argument("--scale", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    def forecast(values: np.ndarray) -> jbf.Forecast:
        return jbf.fit(values, jbf.AR(2), jbf.Jeffreys(), device=options.device).forecast(HORIZON)

    (scale if options.scale else compare)(forecast)


if __name__ == "__main__":
    main()
