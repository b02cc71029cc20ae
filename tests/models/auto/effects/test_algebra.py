"""The regression's filter, posterior and pooling, against dense Gaussian formulas."""

import jax.numpy as jnp
import numpy as np
import pytest

from jbf.models.auto.effects.errors import Errors, run_filter
from jbf.models.auto.effects.kinds import EXTRA_COLUMNS
from jbf.models.auto.effects.pooling import APART, Evidence
from jbf.models.auto.effects.regression import Regression
from jbf.models.auto.effects.shrinkage import Coefficients, Shrinkage

pytestmark = pytest.mark.usefixtures("x64")


def covariance(walk, transient, phi, size):
    """A level that is all but diffuse, a stationary autoregression, and noise."""
    time = np.arange(size)
    lag = np.abs(time[:, None] - time)
    return 1e7 + walk * np.minimum.outer(time, time) + transient * phi**lag + np.eye(size)


@pytest.mark.parametrize("setting", [(0.01, 1.5, 0.6), (30.0, 0.2, 0.8), (1e-5, 20.0, 0.95)])
def test_the_filter_is_generalised_least_squares_across_gaps(setting):
    size, ahead = 40, 5
    table = np.random.default_rng(0).normal(size=(size, 3)).cumsum(axis=0)
    seen = np.flatnonzero(~np.isin(np.arange(size), [1, 5, 6, 20, 39]))
    weight = np.isin(np.arange(size), seen[1:]) * 1.0
    errors = Errors(*(jnp.array([x]) for x in setting))
    misses, variance, state = run_filter(errors, jnp.asarray(table), jnp.asarray(weight))

    whole = covariance(*setting, size + ahead)
    precision = np.linalg.inv(whole[np.ix_(seen, seen)])
    whitened = np.asarray(misses[..., 0]) * np.sqrt(weight[:, None] / np.asarray(variance))
    np.testing.assert_allclose(
        whitened.T @ whitened, table[seen].T @ precision @ table[seen], atol=1e-4
    )
    gain = np.linalg.solve(whole[np.ix_(seen, seen)], whole[seen, size:]).T
    mean, spread = state.ahead(errors, jnp.arange(ahead, dtype=float))
    np.testing.assert_allclose(mean[..., 0], gain @ table[seen], atol=1e-4)
    right = np.diag(whole[size:, size:] - gain @ whole[seen, size:])
    np.testing.assert_allclose(spread[:, 0], right, rtol=1e-4)


def problem(rng, rows=30, columns=9):
    design, targets = rng.normal(size=(rows, columns)), rng.normal(size=(rows, 2))
    variance = rng.uniform(0.01, 0.1, columns)
    fit = Coefficients.of(*map(jnp.asarray, (design.T @ design, design.T @ targets, variance)))
    return design, targets, variance, fit


def test_the_posterior_is_that_of_the_joint_gaussian():
    design, targets, variance, fit = problem(np.random.default_rng(1))
    gain = (variance * design).T @ np.linalg.inv(design * variance @ design.T + np.eye(30))
    after = np.diag(variance) - gain @ design * variance
    np.testing.assert_allclose(fit.mean, gain @ targets, atol=1e-4)
    np.testing.assert_allclose(fit.determined, 1 - np.diag(after) / variance, atol=1e-4)
    np.testing.assert_allclose(
        fit.variance(jnp.asarray(design)), np.diag(design @ after @ design.T), rtol=1e-3
    )


def test_the_updates_find_each_blocks_variance():
    rng = np.random.default_rng(2)
    block, right = np.repeat([0, 1], 60), np.array([2.0, 0.0])
    design = rng.normal(size=(400, 120))
    coefficients = np.sqrt(right[block]) * rng.normal(size=120)
    targets = np.tile((design @ coefficients + rng.normal(size=400))[:, None], 2)
    ones = jnp.ones(120)
    shrinkage = Shrinkage(jnp.asarray(block), ones, 1e-6 * ones, 0.1 * ones, 1e6 * ones, ones)
    variance = ones
    for _ in range(8):
        fit = Coefficients.of(
            jnp.asarray(design.T @ design), jnp.asarray(design.T @ targets), variance
        )
        variance = shrinkage.updated(fit.mean[:, 0] ** 2, fit.determined)
    assert variance[0] == pytest.approx(np.mean(coefficients[:60] ** 2), rel=0.05)
    assert variance[-1] < 0.002


def test_a_series_likelihood_for_the_shared_mean_integrates_its_own_coefficients_out():
    design, targets, variance, fit = problem(np.random.default_rng(3), columns=4 + EXTRA_COLUMNS)
    one = jnp.ones(())
    parts = {
        "gram": jnp.asarray(design.T @ design),
        "deviation": jnp.zeros(2),
        "preference": jnp.ones(2) / 2,
    }
    regression = Regression._make([None] * len(Regression._fields))
    evidence = Evidence.of(regression._replace(coefficients=fit, **parts), one, jnp.ones(4), one)
    precision = np.linalg.inv(design * (APART * variance) @ design.T + np.eye(30))
    np.testing.assert_allclose(
        evidence.precision, (design.T @ precision @ design)[:4, :4], atol=5e-3
    )
    np.testing.assert_allclose(evidence.moment, (design.T @ precision @ targets)[:4], atol=5e-3)
