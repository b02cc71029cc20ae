"""The regression's errors: a random walk, plus a first-order autoregression, plus noise.

The Kalman filter (Harvey, 1989) whitens any number of columns in linear time. Its gains depend on
the weights alone, so the columns share them. Variances are relative to that of the noise.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

_WALKS = (1e-5, 3e-4, 3e-3, 3e-2, 0.3)
_TRANSIENTS = ((0.2, 0.8), (1.5, 0.6), (2.0, 0.93), (20.0, 0.85))
_SETTINGS = [(q * (1 + a), a, phi) for q, (a, phi) in itertools.product(_WALKS, _TRANSIENTS)]
GRID = np.array([*_SETTINGS, (30.0, 0.2, 0.8), (0.02, 200.0, 0.97)]).T
"""The settings that a history chooses among, shaped (3, setting)."""


class Errors(NamedTuple):
    """Some settings of the error model."""

    walk: Float[Array, " setting"]
    """The variance of the random walk's steps."""
    transient: Float[Array, " setting"]
    """The stationary variance of the autoregression."""
    persistence: Float[Array, " setting"]

    @classmethod
    def grid(cls, dtype: jnp.dtype) -> "Errors":
        """The `GRID`."""
        return cls(*jnp.asarray(GRID, dtype))

    def averaged(self, weight: Float[Array, " setting"]) -> "Errors":
        """One setting: the weighted geometric mean."""
        return Errors(*(jnp.exp(jnp.sum(weight * jnp.log(x), keepdims=True)) for x in self))


class State(NamedTuple):
    """What the filter knows of the level and the transient at the next period."""

    level: Float[Array, "column setting"]
    transient: Float[Array, "column setting"]
    covariance: Float[Array, "3 setting"]
    """The level's variance, the covariance, and the transient's variance."""

    def ahead(
        self, errors: Errors, steps: Float[Array, " step"]
    ) -> tuple[Float[Array, "step column setting"], Float[Array, "step setting"]]:
        """The mean and variance of the columns at some steps, of which 0 is the next period."""
        steps = steps[:, None]
        decay = errors.persistence[None] ** steps
        level, both, transient = self.covariance[:, None]
        variance = 1 + level + steps * errors.walk[None] + 2 * decay * both + decay**2 * transient
        variance += errors.transient[None] * (1 - decay**2)
        return self.level[None] + decay[:, None] * self.transient[None], variance


def run_filter(
    errors: Errors,
    table: Float[Array, "time column"],
    weight: Float[Array, " time"],
    first: Int[ArrayLike, ""] = 0,
) -> tuple[Float[Array, "time column setting"], Float[Array, "time setting"], State]:
    """The one-step errors, their variances at full weight, and the last state.

    A row's weight divides its error's variance, so a gap has weight 0. The level is diffuse: it
    starts at row `first`. The rows up to there must all be the same, and have weight 0.
    """
    walk, stationary, phi = errors
    started = (jnp.arange(len(weight)) > first).astype(table.dtype)
    added = jnp.stack([walk, 0 * walk, stationary * (1 - phi**2)])
    decay = jnp.stack([phi**0, phi, phi**2])

    def gains(covariance: Array, row: Array) -> tuple[Array, Array]:
        level, both, transient = covariance
        first, second = level + both, transient + both
        learned = jnp.stack([first**2, first * second, second**2]) / (first + second + 1)[None]
        after = decay * (covariance - row[0] * learned) + added
        return covariance + row[1] * (after - covariance), covariance

    def follow(state: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, Array]:
        (level, transient), (values, gain) = state, row
        miss = values[:, None] - level - transient
        return (level + gain[0] * miss, phi[None] * (transient + gain[1] * miss)), miss

    start = jnp.stack([1 + stationary + walk, -phi * stationary, stationary])
    last, covariances = jax.lax.scan(gains, start, jnp.column_stack([weight, started]))
    sums = covariances[:, ::2] + covariances[:, 1:2]
    variance = jnp.sum(sums, axis=1) + 1
    gain = (sums * (weight[:, None] / variance)[:, None])[:, :, None]
    level = jnp.repeat(table[:1].T, len(walk), axis=1)
    (level, transient), misses = jax.lax.scan(follow, (level, 0 * level), (table, gain))
    return misses, variance, State(level, transient, last)
