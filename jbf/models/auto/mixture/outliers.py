"""Finds flagrant outliers and level shifts, one at a time (after Chen and Liu, 1993)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jbf.core.running import running_sum
from jbf.models.auto.mixture.reference import References

_ROUNDS = 3
_THRESHOLD = 4.5
_NEIGHBOURHOOD = 6.0


class Disturbances(NamedTuple):
    """What to subtract from a history. Shifts move the past, so the latest level stays."""

    outliers: Float[Array, " time"]
    shifts: Float[Array, " time"]
    """The size of the shift that begins at each time."""

    @property
    def total(self) -> Float[Array, " time"]:
        """Both, as they show in the values."""
        moved = running_sum(self.shifts, self.shifts.dtype)
        return self.outliers + moved - moved[-1]


def find_disturbances(
    models: References,
    innovations: Float[Array, "model time"],
    observed: Bool[Array, " time"],
    inside: Bool[Array, " time"],
    season: Float[Array, ""],
) -> Disturbances:
    """Each round tries an indicator at every time under every model, and keeps the likeliest.

    It is taken out, gradually, once its t ratio passes a threshold. The ratio's scale is that of
    the other innovations, or of those nearby if they are larger, so a volatile spell is left be.
    """
    size, dtype = len(inside), innovations.dtype
    time = jnp.arange(size, dtype=jnp.int32)
    length = jnp.sum(inside, dtype=jnp.int32)
    count = jnp.sum(observed, dtype=dtype)
    norms = models.energy[length - 1]
    # A shift at either end cannot be told from an outlier.
    allowed = jnp.concatenate([observed, observed & (time > 1) & (time < length - 1)])
    reciprocal = jnp.where(allowed[None], 1 / (norms + 1e-20), 0)
    # A peak that has been seen only once or twice may be the season's.
    caution = 1 + 1.5 * jnp.clip(2.5 - count / season, 0, 1)
    threshold = _THRESHOLD * caution * (1 + 6 / jnp.maximum(count - 3, 0.01))

    def remove(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        errors, found = state
        overlap = jnp.hstack(models.overlaps(errors))
        gains = overlap**2 * reciprocal
        squares = jnp.sum(errors**2, axis=1)
        left = jnp.maximum(squares - jnp.max(gains, axis=1), 1e-5 * squares)
        model = jnp.argmax(models.log_likelihood(left, observed))
        best = jnp.argmax(gains[model])
        effect = models.signature(best) * inside[None]
        estimate = overlap[model, best] * reciprocal[model, best]
        rest = (errors[model] - estimate * effect[model]) ** 2
        distance = jnp.abs(time - best.astype(jnp.int32) % size).astype(dtype)
        near = jnp.exp(-distance / _NEIGHBOURHOOD) * (observed & (time > 0))
        variance = jnp.maximum(
            jnp.sum(rest) / jnp.maximum(count - 2, 1), jnp.sum(near * rest) / (jnp.sum(near) + 1e-6)
        )
        ratio = jnp.sqrt(gains[model, best] / (variance + 1e-20) + 1e-20) / threshold
        taken = estimate * jnp.clip(2 * (ratio - 1), 0, 1)
        return (errors - taken * effect, found.at[best].add(taken)), None

    start = (innovations, jnp.zeros(2 * size, dtype))
    (_, found), _ = jax.lax.scan(remove, start, length=_ROUNDS)
    return Disturbances(found[:size], found[size:])
