"""`mean` against its definition, on laws with two peaks."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jbf
from jbf.core.continuous.quantile_curve import SCORES, QuantileCurve
from jbf.pure import Mixture

SHARES = np.array([0.5, 0.31, 0.1, 0.02, 0.004, 0.8, 0.0001, 0.6])
GAPS = np.array([30, 12, 40, 100, 60, 5, 3, 0.5])


class Split(NamedTuple):
    """Each step of `law`, with a share of it moved up by some scales."""

    law: Mixture

    def marginals(self):
        shares, gaps = (np.resize(each, len(self.law.loc)) for each in (SHARES, GAPS))
        loc = self.law.loc + self.law.scale * jnp.column_stack([0 * gaps, gaps])
        law = Mixture.even(loc, jnp.broadcast_to(self.law.scale, loc.shape), None)
        return law._replace(log_weight=jnp.log(jnp.column_stack([1 - shares, shares])))


class TwoPeaks(jbf.Constant):
    kind: ClassVar[str] = "two_peaks"

    def predictive(self, prior, posterior, future):
        return Split(jbf.Constant.predictive(self, prior, posterior, future).marginals())


@pytest.mark.parametrize("transform", ["none", "log"])
def test_the_mean_of_two_peaks_is_that_of_the_clipped_law(transform):
    values = 100 * np.exp(np.random.default_rng(0).normal(0, 0.03, (3, 200)))
    seen, undo = (np.log(values), np.exp) if transform == "log" else (values, lambda x: x)
    found = jbf.fit(values, TwoPeaks(transform=transform), jbf.Jeffreys()).forecast(8).mean
    z = np.linspace(-6, 110, 200_001)[:, None]
    below = (1 - SHARES) * stats.norm.cdf(z) + SHARES * stats.norm.cdf(z - GAPS)
    weight = np.diff(np.clip(below, 0.001, 0.999), axis=0, prepend=0.001)
    for step in range(8):
        weight[np.searchsorted(below[:, step], [0.001, 0.999]), step] += 0.001
    for row, mean in zip(seen, found, strict=True):
        grid = undo(row.mean() + z * row.std(ddof=1) * np.sqrt(1 + 1 / 200))
        expected = np.sum(weight * grid, axis=0)
        deviation = np.sqrt(np.sum(weight * (grid - expected) ** 2, axis=0))
        assert np.abs((mean - expected) / deviation).max() < 0.005


SKEWS = np.array([0.1, 0.3, 0.6, 1.0])
KNOTS = np.expm1(SKEWS[:, None] * SCORES) / SKEWS[:, None]


class Curve(NamedTuple):
    knots: jnp.ndarray

    def marginals(self):
        return QuantileCurve(self.knots)


class Skewed(jbf.Constant):
    kind: ClassVar[str] = "skewed"

    def predictive(self, prior, posterior, future):
        return Curve(jnp.resize(KNOTS, (future.horizon, len(SCORES))) + future.shift[:, None])


def test_the_mean_of_a_quantile_curve_needs_only_its_quantiles():
    forecast = jbf.fit(np.arange(9.0), Skewed()).forecast(len(SKEWS))
    low, median, high = forecast.quantiles(stats.norm.cdf([-0.9, 0, 0.9])).reshape(-1, 3).T
    scores = stats.norm.ppf(np.clip((np.arange(100_000) + 0.5) / 100_000, 0.001, 0.999))
    scale = (high - low) / np.diff(KNOTS[:, np.isin(SCORES, [-0.9, 0.9])])[:, 0]
    expected = median + scale * [np.interp(scores, SCORES, knots).mean() for knots in KNOTS]
    assert np.abs((forecast.mean.ravel() - expected) / (high - low)).max() < 0.005
