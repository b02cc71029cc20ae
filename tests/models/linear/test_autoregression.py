from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jbf
from jbf.pure import Future, Series

P = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
FILE = Path(__file__).parents[3] / "examples" / "store_sales.csv"
SALES = np.loadtxt(FILE, delimiter=",", skiprows=1, usecols=1)


def least_squares(values):
    rows = np.column_stack([np.ones(len(values) - 2), values[1:-1], values[:-2]])
    coefs, squares, *_ = np.linalg.lstsq(rows, values[2:])
    return rows, coefs, squares[0]


def simulate(values, count, horizon=12):
    """Varga's three steps under Jeffreys' prior, in plain NumPy."""
    rng = np.random.default_rng(0)
    rows, coefs, squares = least_squares(values)
    sigma = np.sqrt(squares / rng.chisquare(len(rows) - 3, count))
    root = np.linalg.cholesky(np.linalg.inv(rows.T @ rows))
    beta = coefs[:, None] + sigma * (root @ rng.standard_normal((3, count)))
    path = list(values[-2:])
    for _ in range(horizon):
        noise = sigma * rng.standard_normal(count)
        path.append(beta[0] + beta[1] * path[-1] + beta[2] * path[-2] + noise)
    return np.array(path[2:]).T


def assert_like_sample(quantiles, sample, paths=5000):
    """Within 3 standard errors of the quantiles of so many paths, on the probability scale."""
    reached = np.mean(sample[..., None] <= quantiles, axis=0)
    error = np.sqrt(P * (1 - P) * (1 / paths + 1 / len(sample)))
    assert np.abs((reached - P) / error).max() < 3


@pytest.fixture(scope="module")
def fit():
    return jbf.fit(SALES, jbf.AR(2), jbf.Jeffreys())


@pytest.fixture(scope="module")
def sample():
    return simulate(SALES, 2_000_000)


def test_the_store_sales_posterior(fit):
    medians = fit.summary().coefficients["median"][:3]
    np.testing.assert_allclose(medians, [0.496634, 1.153676, -0.244082], atol=1e-6)
    rows, coefs, _ = least_squares(SALES)
    row = np.array([1, SALES[-1], SALES[-2]])
    scale = np.sqrt(7.397450 / 43 * (1 + row @ np.linalg.solve(rows.T @ rows, row)))
    np.testing.assert_allclose(fit.one_step(), [row @ coefs, scale, 43], rtol=1e-6)
    first = stats.t.ppf(P, 43, row @ coefs, scale)
    np.testing.assert_allclose(fit.forecast(12).quantiles(P)[0], first, rtol=1e-7)


def test_all_sixty_quantiles_match_two_million_paths(fit, sample):
    found = fit.forecast(12).quantiles(P)
    np.testing.assert_allclose(found, np.quantile(sample, P, axis=0).T, atol=0.03)


def test_totals_and_the_clipped_mean(fit, sample):
    forecast, sample = fit.forecast(12), sample[:200_000]
    assert_like_sample(forecast.cumulative().quantiles(P), sample.cumsum(axis=1))
    assert_like_sample(forecast.total(4, 9).quantiles(P), sample[:, 3:9].sum(1, keepdims=True))
    clipped = np.clip(sample, *np.quantile(sample, [0.001, 0.999], axis=0))
    assert np.abs((forecast.mean - clipped.mean(0)) / clipped.std(0)).max() < 3 / np.sqrt(5000)


def test_paths_are_joint(fit, sample):
    paths = fit.forecast(12).paths(20_000)[:10_000]
    for statistic in (np.max, np.sum, np.ptp):
        found, expected = statistic(paths, axis=1), statistic(sample[:100_000], axis=1)
        assert stats.ks_2samp(found, expected).pvalue > 1e-3


def test_a_short_history_with_heavy_tails():
    values = SALES[-16:]
    found = jbf.fit(values, jbf.AR(2), jbf.Jeffreys()).forecast(12).quantiles(P)
    assert_like_sample(found, simulate(values, 200_000))


def test_a_log_transform_commutes_with_quantiles():
    forecast = jbf.fit(SALES, jbf.AR(2, transform="log"), jbf.Jeffreys()).forecast(12)
    inner = jbf.fit(np.log(SALES), jbf.AR(2), jbf.Jeffreys()).forecast(12)
    np.testing.assert_allclose(forecast.quantiles(P), np.exp(inner.quantiles(P)), rtol=1e-6)
    expected = inner.log_density(np.log(6)) - np.log(6)
    np.testing.assert_allclose(forecast.log_density(6), expected, rtol=1e-6)
    sample = np.exp(simulate(np.log(SALES), 200_000))
    assert_like_sample(forecast.cumulative().quantiles(P), sample.cumsum(axis=1), 2500)
    clipped = np.clip(sample, *np.quantile(sample, [0.001, 0.999], axis=0))
    assert np.abs((forecast.mean - clipped.mean(0)) / clipped.std(0)).max() < 3 / np.sqrt(5000)


def test_a_box_cox_power_reports_coefficients_on_its_scale():
    fit = jbf.fit(SALES, jbf.AR(2, transform=0.5), jbf.Jeffreys())
    expected = least_squares(2 * (np.sqrt(SALES) - 1))[1]
    np.testing.assert_allclose(fit.summary().coefficients["median"][:3], expected, rtol=1e-8)


def test_plugin_is_box_jenkins():
    _, (c, a, b), squares = least_squares(SALES)
    mean, psi = list(SALES[-2:]), [0, 1]
    for _ in range(12):
        mean.append(c + a * mean[-1] + b * mean[-2])
        psi.append(a * psi[-1] + b * psi[-2])
    deviation = np.sqrt(squares / 43 * np.cumsum(np.square(psi[1:-1])))
    found = jbf.fit(SALES, jbf.AR(2), jbf.Jeffreys(), inference="plugin").forecast(12).quantiles(P)
    np.testing.assert_allclose(found, stats.norm.ppf(P[:, None], mean[2:], deviation).T, atol=2e-4)


def test_a_missing_lag_is_conditioned_on_its_neighbours():
    values = SALES.copy()
    values[-2] = np.nan
    _, (c, a, b), squares = least_squares(SALES[:-2])
    # The gap and the last value are jointly normal given the two values before them.
    ahead = c + a * values[-3] + b * values[-4]
    gap = ahead + a / (1 + a * a) * (values[-1] - c - a * ahead - b * values[-3])
    law = jbf.fit(values, jbf.AR(2), jbf.Jeffreys(), inference="plugin").one_step()
    assert law.loc == pytest.approx(c + a * values[-1] + b * gap)
    assert law.scale == pytest.approx(np.sqrt(squares / 41 * (1 + b * b / (1 + a * a))))


def test_minnesota_runs_from_a_random_walk_to_least_squares():
    def coefs(tightness):
        return jbf.fit(SALES, jbf.AR(2), jbf.Minnesota(tightness)).summary().coefficients["median"]

    np.testing.assert_allclose(coefs(1e-4)[1:3], [1, 0], atol=1e-4)
    np.testing.assert_allclose(coefs(1e3)[1:3], least_squares(SALES)[1][1:], atol=1e-3)


def test_intervals_cover_series_drawn_from_the_prior():
    rng, count = np.random.default_rng(1), 2000
    mean, precision = np.array([1, 0.6, -0.2]), np.array([2, 20, 20.0])
    sigma = rng.gamma(4, 1 / 3, count) ** -0.5
    beta = mean[:, None] + sigma * rng.standard_normal((3, count)) / np.sqrt(precision)[:, None]
    values = list(rng.normal(size=(2, count)))
    for _ in range(14):
        noise = sigma * rng.standard_normal(count)
        values.append(beta[0] + beta[1] * values[-1] + beta[2] * values[-2] + noise)
    past, future = np.split(np.array(values).T, [10], axis=1)
    forecast = jbf.fit(past, jbf.AR(2), jbf.NormalGamma(mean, precision, 4, 3)).forecast(6)
    low, high = np.moveaxis(forecast.intervals(0.9), -1, 0)
    covered = np.mean((low <= future) & (future <= high), axis=0)
    np.testing.assert_allclose(covered, 0.9, atol=3.5 * np.sqrt(0.09 / count))


def test_gradients_of_the_evidence_and_a_quantile_match_finite_differences(x64):
    model, series = jbf.AR(2), Series.of(SALES)

    @jax.jit
    def outputs(numbers):
        prior = jbf.NormalGamma(numbers[:3], numbers[3], numbers[4], numbers[5])
        posterior = model.posterior(prior, series)
        law = model.predictive(prior, posterior, Future.of(6)).marginals()
        return jax.numpy.stack([model.log_evidence(prior, posterior), law.quantile(0.9)[-1]])

    start = np.array([0.5, 1.0, 0.0, 2.0, 3.0, 1.0])
    differences = [(outputs(start + d) - outputs(start - d)) / 2e-4 for d in 1e-4 * np.eye(6)]
    found = jax.jit(jax.jacrev(outputs))(start)
    np.testing.assert_allclose(found, np.transpose(differences), rtol=1e-4, atol=1e-6)
