"""Finds past shocks: a few runs of values far from their surroundings, which have since ended.

A lockdown, an outage or a rush of buying is then read as a gap, so that it neither returns as a
season nor widens the intervals. Many such runs are how the series behaves, and are left in.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.core.running import running_sum
from jbf.models.auto.effects.rhythm import Rhythm

_ROUNDS = 6
_EDGE, _PEAK = 2.0, 6.0  # In robust deviations: where a run ends, and what it must reach.
_SETTLED = 3  # Values that must follow a run.


def find_shocks(
    values: Float[Array, " time"], seen: Bool[Array, " time"], rhythm: Rhythm, season: int = 1
) -> Bool[Array, " time"]:
    """Marks the values inside shocks. A `season` that the values still have is allowed for."""
    size, values = len(values), jax.lax.stop_gradient(jnp.where(seen, values, 0))
    reach = (7 * rhythm.cycle, 45, 20, 12)[rhythm.frequency]
    score, steady = _deviations(values, seen, reach, season)
    time = jnp.arange(size, dtype=jnp.int32)
    calm = seen & (jnp.abs(score) < _EDGE)
    before = jax.lax.cummax(jnp.where(calm, time, -1))
    after = jax.lax.cummin(jnp.where(calm, time, size), reverse=True)
    peak = jax.ops.segment_max(jnp.abs(score), before + 1, size + 1)[before + 1]
    rank = running_sum(seen)

    def at(rows: Array, index: Array) -> Array:
        return jnp.take(rows, index, mode="clip")

    # A shift of the level also leaves a run, but does not come back to where it began.
    returned = jnp.abs(at(steady, after) - at(steady, before)) < peak / 2
    lasted = at(rank, after) - at(rank, before) > 3  # The screens for outliers see to shorter runs.
    ended = (before >= 0) & (after < size) & (rank[-1] - at(rank, after) >= _SETTLED - 1)
    shock = seen & ~calm & (peak > _PEAK) & returned & lasted & ended
    shock &= ~_recurs(score, peak, before, round(rhythm.year))
    episodes = jnp.sum(jax.ops.segment_max(shock.astype(jnp.int32), before + 1, size + 1) > 0)
    count = rank[-1].astype(values.dtype)
    rare = (episodes <= 3 + count / max(3 * rhythm.year, 400)) & (4 * jnp.sum(shock) < count)
    return shock & rare & (count >= max(2.5 * season, 24))


def _deviations(
    values: Float[Array, " time"], seen: Bool[Array, " time"], reach: int, season: int
) -> tuple[Float[Array, " time"], Float[Array, " time"]]:
    """The values less a robust line and season, with and without a robust moving average.

    Both are in robust deviations. Each round discounts what the last found far out.
    """
    dtype, size = values.dtype, len(values)
    time = jnp.arange(size, dtype=dtype) / size

    def by_phase(row: Array) -> Array:
        totals = jnp.sum(jnp.pad(row, (0, -size % season)).reshape(-1, season), axis=0)
        return jnp.resize(totals, (size,))

    def refine(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        weight, profile = state
        share = weight / (jnp.sum(weight) + 1e-9)
        centred = time - jnp.sum(share * time)
        steady = values - profile - jnp.sum(share * (values - profile))
        steady -= (
            centred * jnp.sum(share * centred * steady) / (jnp.sum(share * centred**2) + 1e-20)
        )
        total, count = _moving_sums(jnp.stack([weight * steady, weight]), reach)
        deviation = steady - total / (jnp.abs(count) + 1e-6)
        if season > 1:
            change = by_phase(weight * deviation) / (by_phase(weight) + 1e-6)
            profile, deviation, steady = profile + change, deviation - change, steady - change
        scale = 1.4 * jnp.sum(share * jnp.abs(deviation)) + 1e-5
        weight = seen / (1 + jnp.minimum(jnp.abs(deviation) / (2.5 * scale), 30) ** 4)
        return (weight, profile), jnp.stack([deviation, steady]) * seen[None] / scale

    start = seen.astype(dtype), jnp.zeros_like(values)
    score, steady = jax.lax.scan(refine, start, length=_ROUNDS)[1][-1]
    return score, steady


def _moving_sums(rows: Float[Array, "row time"], reach: int) -> Float[Array, "row time"]:
    """Sums under a triangle: those over `reach` periods on each side, taken twice."""
    width = 2 * reach + 1
    rows = jnp.pad(rows, ((0, 0), (width + 1, width - 1)))
    for _ in range(2):
        sums = running_sum(rows, rows.dtype)
        rows = sums[:, width:] - sums[:, :-width]
    return rows


def _recurs(
    score: Float[Array, " time"], peak: Float[Array, " time"], run: Int[Array, " time"], year: int
) -> Bool[Array, " time"]:
    """Whether a run has its like a year before or after, and so belongs to the season."""
    size = len(score)
    if not 4 <= year < size:
        return jnp.zeros(size, bool)
    padded = jnp.pad(score, year)
    echo = jnp.maximum(padded[:size] * score, padded[2 * year :] * score) > peak**2 / 3
    return jax.ops.segment_max(echo.astype(jnp.int32), run + 1, size + 1)[run + 1] > 0
