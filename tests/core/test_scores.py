import jax.numpy as jnp
import numpy as np
import scoringrules

from jbf.core.scores import interval_score, quantile_loss


def test_the_quantile_loss_is_twice_the_pinball_loss():
    rng = np.random.default_rng(0)
    actual, quantile = rng.normal(size=(2, 200))
    level = rng.uniform(0.01, 0.99, 200)
    expected = 2 * scoringrules.quantile_score(actual, quantile, level, backend="numpy")
    np.testing.assert_allclose(quantile_loss(actual, quantile, level), expected, rtol=1e-12)
    in_jax = quantile_loss(*map(jnp.asarray, (actual, quantile, level)))
    np.testing.assert_allclose(in_jax, expected, atol=1e-5)


def test_the_interval_score_agrees_with_scoringrules():
    rng = np.random.default_rng(1)
    actual, lower = rng.normal(size=(2, 200))
    upper = lower + rng.exponential(size=200)
    for coverage in (0.5, 0.95):
        expected = scoringrules.interval_score(actual, lower, upper, 1 - coverage, backend="numpy")
        np.testing.assert_allclose(interval_score(actual, lower, upper, coverage), expected)
