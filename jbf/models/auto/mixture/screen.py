"""From a raw history to one that the components can share a factor on.

The regressors' effect is taken out, gaps are put at their conditional means, and flagrant outliers
and level shifts are set aside.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.models.auto.mixture.outliers import Disturbances, find_disturbances
from jbf.models.auto.mixture.reference import References, bridge, interpolate
from jbf.models.auto.mixture.regression import Regression, regress
from jbf.models.auto.mixture.seasons import Seasons
from jbf.models.series import Series

_TURNS = 4

TIE = 1e-4
"""A change below this share of the mean change is none."""


class History(NamedTuple):
    """The series is `origin + unit (values + disturbances)`, plus the regressors' effect."""

    values: Float[Array, " time"]
    """Complete, and 0 from the last value on. The mean size of its changes is 1, if it varies."""
    observed: Bool[Array, " time"]
    length: Int[Array, ""]
    origin: Float[Array, ""]
    unit: Float[Array, ""]
    zero: Float[Array, ""]
    """Where the user's zero lies among `values`."""
    varied: Bool[Array, ""]
    disturbances: Disturbances
    regression: Regression | None
    least_move: Float[Array, ""]
    """The least change that has a direction. At 0, rounding gives one to two equal values."""

    @property
    def inside(self) -> Bool[Array, " time"]:
        """What is not padding."""
        return jnp.arange(len(self.values), dtype=jnp.int32) < self.length

    @property
    def age(self) -> Float[Array, " time"]:
        """How many periods before the last each value lies."""
        time = jnp.arange(len(self.values), dtype=jnp.int32)
        return jnp.maximum(self.length - 1 - time, 0).astype(self.values.dtype)


def screen(
    models: References, seasons: Seasons, series: Series, least_move: float = TIE
) -> History:
    """Screens a series of the length that the references were made for."""
    dtype = series.values.dtype
    length = jnp.maximum(series.length, 1).astype(jnp.int32)
    inside = jnp.arange(len(series.values), dtype=jnp.int32) < length
    observed = inside & series.observed & jnp.isfinite(series.regressors).all(axis=1)
    values = interpolate(series.values, observed)
    last, scale = values[-1], _mean_change(values, length)
    varied = scale > 0
    # With no change to go by, the spread is a guess: a share of the level, or of one unit.
    level = jnp.abs(last + series.units.offset)
    guess = 0.2 * jnp.where(level > 0, level, jnp.exp(-series.units.log_scale))
    scale = jnp.where(varied, scale, guess)
    # In a series that mostly stands still, such as sparse demand, the jumps are the signal.
    moving = 2 * jnp.sum(jnp.diff(values) != 0, dtype=jnp.int32) > length
    values = (values - last) / scale

    def disturbances(innovations: Array) -> Disturbances:
        season = jnp.asarray(seasons.first, dtype)
        found = find_disturbances(models, innovations, observed, inside, season)
        return jax.tree.map(lambda part: jnp.where(moving, part, 0), found)

    regression = None
    if series.regressors.shape[1]:
        table = jax.vmap(interpolate, (1, None), 1)(series.regressors, observed)
        regression = _regress(models, values, table, observed, inside, disturbances)
        values -= regression.effect(table)
        regression = regression._replace(
            mean=regression.mean * scale, covariance=regression.covariance * scale**2
        )

    bridged, innovations = bridge(models, values, observed, inside)
    found = disturbances(innovations)
    # An outlier beside a gap has pulled on it, which hid part of its size. So the gaps are bridged
    # again with it among them, and it is measured from there.
    gap = jnp.pad(inside & ~observed, 1)
    trusted = observed & ~((found.outliers != 0) & (gap[:-2] | gap[2:]))
    cleaned = values - found.total
    bridged, innovations = bridge(models, interpolate(cleaned, trusted), trusted, inside)
    weight = jax.nn.softmax(models.log_likelihood(jnp.sum(innovations**2, axis=1), trusted))
    values = jnp.where(trusted, cleaned, jnp.sum(weight[:, None] * bridged, axis=0))
    found = found._replace(outliers=found.outliers + jnp.where(observed, cleaned - values, 0))

    end = values[length - 1]
    values = jnp.where(inside, values - end, 0)
    change = jnp.where(varied, _mean_change(values, length) + 1e-7, 1)
    origin, unit = last + scale * end, scale * change
    zero = -(origin + series.units.offset) / unit
    found = jax.tree.map(lambda part: part / change, found)
    parts = observed, length, origin, unit, zero, varied, found, regression
    return History(values / change, *parts, jnp.asarray(least_move, dtype))


def _regress(
    models: References,
    values: Float[Array, " time"],
    table: Float[Array, "time regressor"],
    observed: Bool[Array, " time"],
    inside: Bool[Array, " time"],
    disturbances: Callable[[Array], Disturbances],
) -> Regression:
    """Takes turns to regress, and to set aside what the regressors leave flagrantly unexplained."""
    scale = jax.vmap(_mean_change, (1, None))(table, jnp.sum(inside, dtype=jnp.int32))
    scale = jnp.where(scale > 0, scale, 1)
    rows = jnp.concatenate([values[None], ((table - table[-1:]) / scale[None]).T])
    whitened = jax.vmap(lambda row: bridge(models, row, observed, inside)[1])(rows)
    target, columns = whitened[0], whitened[1:]

    def turn(cleaned: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        mean, covariance = regress(models, cleaned, columns, observed)
        found = disturbances(target - jnp.sum(mean[:, None, None] * columns, axis=0))
        rest = interpolate(values - found.total, observed)
        return bridge(models, rest, observed, inside)[1], (mean, covariance)

    mean, covariance = (part[-1] for part in jax.lax.scan(turn, target, length=_TURNS)[1])
    age = jnp.cumsum(inside[::-1].astype(values.dtype))[::-1]
    centre, recent = (
        jnp.sum(weight[:, None] * table, axis=0) / jnp.sum(weight)
        for weight in (inside.astype(values.dtype), inside * 0.7**age)
    )
    return Regression(mean / scale, covariance / jnp.outer(scale, scale), centre, recent)


def _mean_change(values: Float[Array, " time"], length: Int[Array, ""]) -> Float[Array, ""]:
    """The mean absolute change of a series that is constant after `length`."""
    return jnp.sum(jnp.abs(jnp.diff(values))) / jnp.maximum(length - 1, 1).astype(values.dtype)
