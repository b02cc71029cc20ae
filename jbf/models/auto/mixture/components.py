"""Every component's view of one history: its Box-Cox scale, its innovations and their size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int

from jbf.core.continuous.mixture import Warp
from jbf.models.auto.mixture.factor import Factor
from jbf.models.auto.mixture.screen import History

_LEAST_POWER = 0.05
_LINEAR = 1e-8  # An inverse level at which every power gives the same, straight, scale.


class Components(NamedTuple):
    """The time axis runs over the changes, so it is one shorter than the history."""

    warp: Warp
    changes: Float[Array, "component time"]
    innovations: Float[Array, "component time"]
    """In units of the component's σ, and 0 after the end of the history."""
    expected: Float[Array, "component horizon"]
    """The level at each step that the factor reaches, less the last value."""
    log_ratio: Float[Array, " time"]
    """The log of each value over the last. The warp's slope is exp((power − 1) log_ratio)."""
    length: Int[Array, ""]
    """The number of changes."""
    positive: Bool[Array, ""]
    """Whether no value is negative, so that the powers apply."""

    @property
    def typical_change(self) -> Float[Array, " component"]:
        """The mean absolute change, which is the prior's guess of σ."""
        count = jnp.maximum(self.length, 1).astype(self.changes.dtype)
        total = jnp.sum(jnp.abs(self.changes), axis=1)
        return jnp.where(total > 0, total / count, 1)

    @property
    def log_slope(self) -> Float[Array, "component time"]:
        """The log Jacobian of each component's warp at each value."""
        return (self.warp.power[:, None] - 1) * self.log_ratio[None]


def zeros_of(history: History) -> Bool[Array, " time"]:
    """Where the user's value is zero, to within rounding."""
    return history.observed & (jnp.abs(history.values - history.zero) <= _tolerance(history))


def fit_components(
    power: Float[Array, " component"], factor: Factor, history: History
) -> Components:
    """Warps the history once for each component, and whitens its changes.

    `power` is unconstrained. The warp's own zero lies a little below the user's, and further
    below when many values are zero.
    """
    dtype, inside = history.values.dtype, history.inside
    height = history.values - history.zero
    lowest = jnp.min(jnp.where(history.observed, height, jnp.inf))
    positive = (lowest >= -_tolerance(history)) & history.varied
    count = history.length.astype(dtype)
    mean = jnp.sum(jnp.where(inside, jnp.maximum(height, 0), 0)) / count
    margin = mean * (0.01 + 0.3 * jnp.sqrt(jnp.sum(zeros_of(history), dtype=dtype) / count))
    level = jnp.where(positive, jnp.maximum(-history.zero, 0) + margin, 1)
    inverse_level = jnp.where(positive, jnp.maximum(1 / level, _LINEAR), _LINEAR)
    # A bridged gap may dip below zero.
    values = jnp.where(
        positive, jnp.maximum(history.values, jnp.minimum(history.zero, 0)), history.values
    )
    log_ratio = jnp.log1p(inverse_level * values)
    power = _LEAST_POWER + (1 - _LEAST_POWER) * jax.nn.sigmoid(power)
    warped = jnp.expm1(power[:, None] * log_ratio[None]) * (1 / (power * inverse_level))[:, None]
    changes = jnp.diff(warped, axis=1)
    innovations = factor.whiten(changes) * inside[None, 1:]
    warp, length = Warp(power, inverse_level), history.length - 1
    expected = factor.extend(innovations, length)
    return Components(warp, changes, innovations, expected, log_ratio[1:], length, positive)


def log_evidences(
    factor: Factor, components: Components, observed: Bool[Array, " time"]
) -> Float[Array, " component"]:
    """Each component's log density of the changes, with σ² inverse-gamma and worth one value."""
    count = jnp.sum(observed, dtype=components.changes.dtype)
    guess = components.typical_change**2
    squares = guess + jnp.sum(components.innovations**2, axis=1)
    jacobian = (components.log_slope - jnp.log(factor.scale)) * observed[None]
    constant = gammaln((count + 1) / 2) - (count + 1) / 2 * jnp.log(
        jnp.asarray(jnp.pi, count.dtype)
    )
    return constant + (jnp.log(guess) - (count + 1) * jnp.log(squares)) / 2 + jacobian.sum(axis=1)


def _tolerance(history: History) -> Float[Array, ""]:
    """The same in both precisions, so that they agree on what is zero."""
    return 1e-4 + 1e-5 * jnp.abs(history.zero)
