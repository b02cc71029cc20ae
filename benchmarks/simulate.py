"""`Forecast.simulate` beside `paths()` and the same reorder policy in NumPy; and its memory.

NumPy gets the better of two layouts: the whole array at once, or a series at a time, in the cache.
"""

import argparse
import resource
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import jbf

HORIZON = 24
MODELS = {
    "AR(2)": jbf.AR(2),
    "Constant": jbf.Constant(),
    "Auto": jbf.Auto(),
    "Auto, counts": jbf.Auto(counts=True),
}


def week(xp, state, demand):
    """Below 300 units, order up to 600. An order takes two weeks, and unmet demand is lost."""
    shelf, coming, cost = state
    position = shelf + coming
    orders = position < 300
    left = xp.maximum(shelf - demand, 0)
    cost = cost + 20.0 * orders + 0.1 * left + 2 * (demand - shelf + left)
    return left + coming, xp.where(orders, 600 - position, 0), cost


def in_jax(path):
    return jax.lax.scan(lambda state, x: (week(jnp, state, x), None), (400.0, 0.0, 0.0), path)[0][2]


def in_numpy(paths: np.ndarray) -> np.ndarray:
    state = 400.0, 0.0, 0.0
    for demand in np.moveaxis(paths, -1, 0):
        state = week(np, state, demand)
    return state[2].mean(axis=-1)


def sales(series: int) -> np.ndarray:
    return np.random.default_rng(0).gamma(25, 4, (series, 60))


def best_of(work, clock, repeats: int = 3):
    """The first call's seconds, the best of the later ones, and the result."""
    seconds = []
    for _ in range(repeats + 1):
        result = None
        began = clock()
        result = work()
        seconds.append(clock() - began)
    return seconds[0], min(seconds[1:]), result


def compare(name: str, options: argparse.Namespace) -> None:
    clock = time.process_time if options.cpu_time else time.perf_counter
    values = sales(options.series).round() if "counts" in name else sales(options.series)
    forecast = jbf.fit(values, MODELS[name], device=options.device).forecast(HORIZON)
    first, own, found = best_of(lambda: forecast.simulate(in_jax, paths=options.paths), clock)
    _, drawing, paths = best_of(lambda: forecast.paths(options.paths, seed=1), clock)
    _, at_once, expected = best_of(lambda: in_numpy(paths), clock)
    by_series = best_of(lambda: [in_numpy(one) for one in paths], clock)[1]
    policy = min(at_once, by_series)
    gap = np.sqrt(np.mean(((found.mean - expected) / found.standard_error) ** 2 / 2))
    print(
        f"| {name} | {first:.1f} | {own:.2f} | {drawing:.2f} | {at_once:.2f} | {by_series:.2f} "
        f"| {(drawing + policy) / own:.1f} | {gap:.1f} |",
        flush=True,
    )


def memory(options: argparse.Namespace) -> None:
    forecast = jbf.fit(sales(2), jbf.AR(2), device=options.device).forecast(HORIZON)
    print("| Paths of each of 2 series | Peak memory of the process, MB |\n|--:|--:|")
    for count in (10**4, 10**5, 10**6, 10**7)[: 3 if options.cpu_time else 4]:
        forecast.simulate(in_jax, paths=count)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"| {count:,} | {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="auto")
    parser.add_argument("--series", type=int, default=128)
    parser.add_argument("--paths", type=int, default=20_000)
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS))
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    options = parser.parse_args()
    memory(options)
    print(
        "\n| Model | First call, s | simulate, s | paths(), s | NumPy at once, s | By series, s "
        "| Speed-up | RMS gap, in standard errors |\n|---|" + "--:|" * 7
    )
    for name in options.models:
        compare(name, options)


if __name__ == "__main__":
    main()
