"""Three fixed models that screen a history before the components see it.

Gaps, regressors, outliers and level shifts differ from series to series. Dealing with them here,
under covariances that do not depend on the prior, leaves the components' factors shared.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jbf.models.auto.mixture.factor import LEAD, factorise
from jbf.models.auto.mixture.kernels import PARAMETERS, autocovariance
from jbf.models.auto.mixture.seasons import Seasons

# A random walk with no season; a noisy level with a firm season; a smooth trend with a strong one.
_MODELS = {
    "noise": (0.15, 1.0, 0.1),
    "walk": (1.0, 0.02, 1.0),
    "drift": (0.5, 0.01, 2.0),
    "slope": (0.1, 1e-4, 0.5),
    "slope_rate": (0.2, 0.1, 0.15),
    "transient": (1e-6, 0.3, 1e-6),
    "transient_rate": (0.3, 0.3, 0.3),
    "season": (1e-6, 4.0, 60.0),
    "season_rate": (0.01, 0.01, 0.005),
    "season_smoothness": (1.0, 0.8, 1.2),
    "second": (1e-6, 0.05, 0.3),
    "second_rate": (0.01, 0.01, 0.01),
    "second_smoothness": (1.0, 0.8, 1.0),
}
_GAP_ITERATIONS = 12


class References(NamedTuple):
    """The linear maps from a history to each model's innovations."""

    step: Float[Array, "model time time"]
    """Row t holds the innovations of a history that is 0 before t and 1 from then on."""
    transposed: Float[Array, "model time time"]
    """`step` with its rows as columns, in which form XLA multiplies faster."""
    energy: Float[Array, "time model 2*time"]
    """Each `signature`'s sum of squares up to each time."""
    log_scale: Float[Array, "model time"]
    """The log standard deviation of each one-step error. The first value has none."""

    def signature(self, index: Int[Array, ""]) -> Float[Array, "model time"]:
        """The innovations of a pulse at `index` or, from `time` on, of a step at index − time."""
        size = self.step.shape[1]
        at = index % size
        following = self.step[:, jnp.minimum(at + 1, size - 1)] * (index < size - 1)
        return self.step[:, at] - following

    def overlaps(
        self, innovations: Float[Array, "model time"]
    ) -> tuple[Float[Array, "model time"], Float[Array, "model time"]]:
        """Their products with the `signature` of each pulse, and of each step."""
        steps = jnp.einsum("ks,kst->kt", innovations, self.transposed, precision="highest")
        return _pulses(steps), steps

    def whiten(
        self, values: Float[Array, "#model time"], inside: Bool[Array, " time"]
    ) -> Float[Array, "model time"]:
        """The innovations of the values, and 0 after the end of the history."""
        changes = jnp.diff(values, axis=1, prepend=values[:, :1])
        changes = jnp.broadcast_to(changes, self.log_scale.shape)
        return jnp.einsum("kt,kts->ks", changes, self.step, precision="highest") * inside[None]

    def log_likelihood(
        self, squares: Float[Array, " model"], observed: Bool[Array, " time"]
    ) -> Float[Array, " model"]:
        """Each model's log likelihood up to a constant, from its sum of squared innovations."""
        count = jnp.sum(observed[1:], dtype=squares.dtype)
        determinant = jnp.sum(self.log_scale * observed[None], axis=1)
        return -count / 2 * jnp.log(squares + 1e-20) - determinant


def references(seasons: Seasons, length: int, dtype: jnp.dtype) -> References:
    """The reference models for histories padded to `length`."""
    absent = (1e-6,) * 3
    parameters = {
        name: jnp.asarray(np.log(_MODELS.get(name, absent)), dtype) for name in PARAMETERS
    }
    time = length - 1
    factor = factorise(autocovariance(parameters, seasons, time + LEAD).total, time)
    step = jnp.pad(factor.whitener, ((0, 0), (1, 0), (1, 0)))
    transposed = jnp.swapaxes(step, 1, 2)
    signatures = jnp.concatenate([_pulses(transposed), transposed], axis=2)
    energy = jnp.cumsum(jnp.swapaxes(signatures, 0, 1) ** 2, axis=0)
    return References(step, transposed, energy, jnp.pad(jnp.log(factor.scale), ((0, 0), (1, 0))))


def _pulses(steps: Float[Array, "*row time"]) -> Float[Array, "*row time"]:
    """A pulse is a step, less the next one."""
    return -jnp.diff(steps, append=jnp.zeros_like(steps[..., :1]))


def interpolate(
    values: Float[Array, " time"], observed: Bool[Array, " time"]
) -> Float[Array, " time"]:
    """Straight lines across the gaps, and the nearest value beyond either end."""
    size = len(values)
    time = jnp.arange(size, dtype=jnp.int32)
    before = jax.lax.cummax(jnp.where(observed, time, -1))
    after = jax.lax.cummin(jnp.where(observed, time, size), reverse=True)
    before, after = jnp.where(before < 0, after, before), jnp.where(after < size, after, before)
    known = jnp.where(observed, values, 0)
    width = jnp.maximum(after - before, 1).astype(values.dtype)
    share = (time - before).astype(values.dtype) / width
    left, right = (jnp.take(known, index, mode="clip") for index in (before, after))
    return left + share * (right - left)


def bridge(
    models: References,
    values: Float[Array, " time"],
    observed: Bool[Array, " time"],
    inside: Bool[Array, " time"],
) -> tuple[Float[Array, "model time"], Float[Array, "model time"]]:
    """Each model's history with its gaps at their conditional means, and its innovations.

    Those means minimise the sum of squared innovations, so conjugate gradients find them from the
    interpolated `values`. A panel without gaps takes no step.
    """
    free = (inside & ~observed)[None]

    def descent(innovations: Array) -> Array:
        return -models.overlaps(innovations)[0] * free

    def norm(rows: Array) -> Array:
        return jnp.sum(rows**2, axis=1, keepdims=True)

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, moved, innovations, direction, last = state
        gradient = descent(innovations)
        size = norm(gradient)
        direction = gradient + size / (last + 1e-20) * direction
        effect = models.whiten(direction, inside)
        distance = -jnp.sum(effect * innovations, axis=1, keepdims=True) / (norm(effect) + 1e-20)
        moved, innovations = moved + distance * direction, innovations + distance * effect
        return count + 1, moved, innovations, direction, size

    start = models.whiten(values[None], inside)
    fixed, zero = jax.lax.stop_gradient(start), jnp.zeros_like(start)
    state: tuple[Array, ...]
    state = (jnp.zeros((), jnp.int32), zero, fixed, zero, jnp.ones_like(start[:, :1]))
    state = jax.lax.while_loop(lambda s: free.any() & (s[0] < _GAP_ITERATIONS), step, state)
    return values[None] + state[1], start + (state[2] - fixed)
