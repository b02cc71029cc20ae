"""Simulation-based calibration of NUTS on ARMA(1,1) with a constant and gaps (Talts et al., 2018).

    python benchmarks/nuts_calibration.py [--replications 512] [--device cpu]

Each series comes from parameters drawn from the prior. If the posterior is right, the rank of the
truth among its thinned draws is uniform, and so is the forecast's probability of a held-out value.
"""

import argparse
import warnings

import numpy as np
from scipy.stats import chisquare

import jbf

LENGTH, HORIZON, BINS, KEPT = 32, 4, 10, 49
PRIOR = jbf.NormalGamma(mean=0.5, precision=4.0, shape=3.0, rate=2.0)


def simulate(count, rng):
    phi, theta = rng.uniform(-1, 1, (2, count))
    sigma = rng.gamma(PRIOR.shape, 1 / PRIOR.rate, count) ** -0.5
    intercept = rng.normal(PRIOR.mean, sigma / np.sqrt(PRIOR.precision))
    # The first value's expectation, from its stationary law.
    spread = sigma * np.abs(phi + theta) / np.sqrt(1 - phi**2)
    expected, columns = rng.normal(intercept / (1 - phi), spread), []
    for _ in range(LENGTH + HORIZON):
        error = rng.normal(0, sigma)
        columns.append(expected + error)
        expected = intercept + phi * columns[-1] + theta * error
    truth = {"intercept": intercept, "ar1": phi, "ma1": theta, "sigma": sigma}
    return truth, np.column_stack(columns)


def main(replications, device):
    rng = np.random.default_rng(0)
    truth, values = simulate(replications, rng)
    history = values[:, :LENGTH].copy()
    history[:, 1:-1][rng.random((replications, LENGTH - 2)) < 0.1] = np.nan
    sampler = jbf.NUTS(chains=1, warmup=200, draws=8 * KEPT)
    fit = jbf.fit(history, jbf.ARIMA((1, 0, 1)), PRIOR, inference=sampler, device=device)
    bins = {
        name: (draws[:, 0, ::8] < truth[name][:, None]).sum(axis=1) * BINS // (KEPT + 1)
        for name, draws in fit.draws().items()
    }
    probabilities = fit.forecast(HORIZON).cdf(values[:, LENGTH:])
    for step in (1, HORIZON):
        bins[f"step {step}"] = np.minimum(probabilities[:, step - 1] * BINS, BINS - 1).astype(int)
    print(f"| {replications} replications | Counts by tenth | χ² p-value |\n|---|---|---|")
    for name, ranks in bins.items():
        counts = np.bincount(ranks, minlength=BINS)
        print(f"| {name} | {' '.join(map(str, counts))} | {chisquare(counts).pvalue:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=512)
    parser.add_argument("--device", default="auto")
    options = parser.parse_args()
    warnings.simplefilter("ignore", jbf.JbfWarning)
    main(options.replications, options.device)
