"""Each main compiled program's share of this machine's matrix-multiply and memory rates.

Pin it to one core (`taskset -c 0`). Operations and bytes are XLA's own estimates, which count a
loop's body once and a transcendental function as one operation, so the shares are lower bounds.
A stage in float32 is held against twice the rate of float64.
"""

import argparse
from unittest import mock

import jax
import numpy as np
from ar_speed import simulate, timed
from everyday_speed import auto, simulated

import jbf
from jbf.engine.executables import CachedProgram


def machine_rates() -> tuple[float, float]:
    """Float64 operations a second in a large product, and bytes a second in a large copy."""
    matrix, source = np.random.default_rng(0).normal(size=(1500, 1500)), np.ones(2**25)
    target = np.empty_like(source)
    products = 2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix)[1]
    return products, 2 * source.nbytes / timed(lambda: np.copyto(target, source))[1]


def calls_made(work) -> dict:
    """The first call of each program that `work` runs, as the executable and its arguments."""
    calls, call = {}, CachedProgram.__call__

    def record(program, *arguments):
        first = getattr(arguments[0], "function", arguments[0])
        name = getattr(
            first, "__name__", "paths" if callable(first) else program._function.__name__
        )
        calls.setdefault(name, (program.executable(*arguments), program._traced(arguments)))
        return call(program, *arguments)

    with mock.patch.object(CachedProgram, "__call__", record):
        work()
    return calls


def is_narrow(executable) -> bool:
    return all(result.dtype != np.float64 for result in jax.tree.leaves(executable.out_info))


def measure(executable, arguments) -> tuple[float, dict]:
    with jax.enable_x64(not is_narrow(executable)):
        seconds = timed(lambda: jax.block_until_ready(executable(*arguments)), 10)[1]
    return seconds, executable.cost_analysis()


def regression_operations(arguments) -> int:
    """XLA counts the rounds' loop once, so these are by hand: two Gram products, four inverses."""
    prior, series = arguments
    columns, (count, length) = len(prior.table.kind), series.values.shape
    return count * (2 * 2 * length * (columns + 2) ** 2 + 4 * 2 * columns**3)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    products, copies = machine_rates()
    print(f"Matrix multiply: {products / 1e9:.0f} GFLOP/s. Memory copy: {copies / 1e9:.0f} GB/s.\n")
    print("| Model | Program | ms a call | Of matrix rate | Of memory rate |\n" + "|---" * 5 + "|")

    def monthly(model, length):
        return jbf.fit(simulate(512, length), model, season=12).forecast(12).quantiles([0.05])

    for name, work in (
        ("AR(2)", lambda: monthly(jbf.AR(2), 48)),
        ("Airline", lambda: monthly(jbf.ARIMA((0, 1, 1), (0, 1, 1)), 128)),
        ("Auto, monthly", lambda: monthly(jbf.Auto(), 128)),
        ("Auto, daily", lambda: auto(simulated(80, 1095))),
    ):
        for task, (executable, arguments) in calls_made(work).items():
            seconds, cost = measure(executable, arguments)
            operations = cost.get("flops", 0) + cost.get("transcendentals", 0)
            operations = regression_operations(arguments) if task == "_regress" else operations
            peak = products * (2 if is_narrow(executable) else 1)
            shares = operations / seconds / peak, cost["bytes accessed"] / seconds / copies
            count = jax.tree.leaves(executable.out_info)[0].shape[0]
            figures = f"{1e3 * seconds:.2f} for {count} | {shares[0]:.0%} | {shares[1]:.0%}"
            print(f"| {name} | {task.strip('_')} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
