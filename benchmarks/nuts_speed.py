"""Effective samples a second on ARMA(1,1): jbf's NUTS against pymc-extras' BayesianSARIMAX.

    python benchmarks/nuts_speed.py --peer-python PATH/TO/python

The peer is no dependency of jbf: give an interpreter that has pymc-extras and nutpie. Its NumPyro
backend cannot differentiate the stationary start in pymc-extras 0.10. Each row is a fresh process,
timed with its compiling. Both sides put uniform priors on φ and θ. The effective sample size is
ArviZ's bulk one, for the worse of the two. The peer takes minutes and fits one series at a time, so
its rate on one series, compiling included, stands for the panel too.
"""

import argparse
import json
import os
import subprocess
import sys
import time

import numpy as np
from scipy.signal import lfilter

LENGTH, PHI, THETA = 200, 0.7, 0.4


def simulate(count):
    errors = np.random.default_rng(0).normal(size=(count, LENGTH + 200))
    return lfilter([1, THETA], [1, -PHI], errors)[:, -LENGTH:]


def sample_jbf(panel, options):
    """Draws of (φ, θ), shaped (series, chain, draw, 2)."""
    import jbf

    sampler = jbf.NUTS(chains=options.chains, warmup=options.warmup, draws=options.draws)
    model = jbf.ARIMA((1, 0, 1), constant=False)
    draws = jbf.fit(panel, model, inference=sampler, device=options.device).draws()
    return np.stack([draws["ar1"], draws["ma1"]], axis=-1)


def sample_peer(panel, options):
    import pymc
    from pymc_extras.statespace import BayesianSARIMAX

    mode = "JAX" if options.peer_sampler == "numpyro" else None
    sarimax = BayesianSARIMAX(order=(1, 0, 1), verbose=False, mode=mode)
    with pymc.Model(coords=sarimax.coords):
        pymc.HalfNormal("sigma_state", 5.0)
        for name in ("ar_params", "ma_params"):
            pymc.Uniform(name, -1, 1, dims=sarimax.param_dims[name])
        sarimax.build_statespace_graph(panel[0][:, None])
        trace = pymc.sample(
            options.draws,
            tune=options.warmup,
            chains=options.chains,
            nuts_sampler=options.peer_sampler,
            progressbar=False,
            compute_convergence_checks=False,
            random_seed=0,
        ).posterior
    return np.concatenate([trace["ar_params"], trace["ma_params"]], axis=-1)[None]


def measure(options):
    """One row's figures, as JSON on standard output."""
    import arviz

    panel = simulate(options.series)
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    draws = {"jbf": sample_jbf, "peer": sample_peer}[options.side](panel, options)
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    size = sum(min(arviz.ess(one[..., k]) for k in range(2)) for one in draws)
    means = draws[0].mean(axis=(0, 1)).tolist()
    print(json.dumps({"wall": wall, "cpu": cpu, "ess": float(size), "means": means}))


def run(python, side, series, *extra):
    command = [python, __file__, *sys.argv[1:], *extra, "--side", side, "--series", str(series)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer-python", help="without it, only jbf is measured")
    parser.add_argument("--peer-sampler", default="nutpie", choices=["numpyro", "nutpie", "pymc"])
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--warmup", type=int, default=500)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--series", type=int, default=100, help="the size of the panel")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--side", choices=["jbf", "peer"], help="measure one row, as JSON")
    options = parser.parse_args()
    if options.side:
        return measure(options)

    rows = {f"jbf, {n} series": run(sys.executable, "jbf", n) for n in (1, options.series)}
    defaults = ["--chains", "4", "--warmup", "300", "--draws", "500"]
    rows["jbf, 1 series, its default 4 × (300 + 500)"] = run(sys.executable, "jbf", 1, *defaults)
    peer = run(options.peer_python, "peer", 1) if options.peer_python else None
    if peer:
        rows[f"BayesianSARIMAX ({options.peer_sampler}), 1 series"] = peer
    print("| Sampler | Seconds | CPU seconds | ESS | ESS/s | Speed-up | By CPU time | Mean φ, θ |")
    print("|---|---|---|---|---|---|---|---|")
    for name, row in rows.items():
        gains = [
            f"{row['ess'] / row[clock] / (peer['ess'] / peer[clock]):.1f}x" if peer else ""
            for clock in ("wall", "cpu")
        ]
        print(
            f"| {name} | {row['wall']:.1f} | {row['cpu']:.1f} | {row['ess']:,.0f} "
            f"| {row['ess'] / row['wall']:,.1f} | {' | '.join(gains)} "
            f"| {row['means'][0]:.3f}, {row['means'][1]:.3f} |"
        )


if __name__ == "__main__":
    main()
