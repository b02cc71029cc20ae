"""What a model is given: one series' history, and what is known of its future."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree


class Units(NamedTuple):
    """How the numbers that a model sees relate to the user's: u = exp(log_scale) (z + offset).

    Centring and scaling are for rounding's sake alone, and no result may depend on them. Under a
    transform, u is the transformed value.
    """

    offset: Float[Array, ""]
    log_scale: Float[Array, ""]
    regressor_offset: Float[Array, " regressor"]
    regressor_log_scale: Float[Array, " regressor"]


class ColumnBlock(NamedTuple):
    """Adjacent columns that share one prior variance. See `jbf.data.design.blocks.Block`."""

    kind: str
    effect: str
    names: tuple[str, ...]
    cycle: float


class DesignLayout(NamedTuple):
    """What the columns and slots of `Dates` are. It is hashable, and part of a bound model."""

    blocks: tuple[ColumnBlock, ...]
    slot_sizes: tuple[int, int, int, int]
    days: float
    """The mean length of a period in days, or 0 for undated data."""
    per_day: float
    """Periods in an open day, or 1 if a period is a day or more."""


class Dates(NamedTuple):
    """All that a model learns of its periods' dates."""

    columns: Float[Array, "period column"]
    """Seasons and holidays, as the columns of a regression."""
    slots: Int[Array, "period 4"]
    """The place in the day, in the week and in the year, and the number of a holiday or 0."""


class Series(NamedTuple):
    """A history, oldest first, with NaN for a missing value and as padding after `length`.

    The forecast starts at position `length`. From `jbf.fit`, the first and the last value are
    observed, or `length` is 0. The rows of an update may begin with missing values.
    """

    values: Float[Array, " time"]
    regressors: Float[Array, "time regressor"]
    length: Int[Array, ""]
    log_jacobian: Float[Array, " time"]
    """log |dz/dy| of each value, which puts an evidence in the user's units. 0 where missing."""
    units: Units
    dates: Dates | None = None
    """For a model that `reads_dates`."""

    @classmethod
    def of(
        cls,
        values: Float[ArrayLike, " time"],
        regressors: Float[ArrayLike, "time regressor"] | None = None,
    ) -> "Series":
        """A series in the user's own units, with no padding."""
        values = jnp.asarray(values)
        values = values.astype(jnp.result_type(values, 0.0))
        table = jnp.zeros((len(values), 0)) if regressors is None else regressors
        table = jnp.asarray(table, values.dtype)
        zero, zeros = jnp.zeros((), values.dtype), jnp.zeros(table.shape[1], values.dtype)
        length = jnp.asarray(len(values), jnp.int32)
        return cls(values, table, length, jnp.zeros_like(values), Units(zero, zero, zeros, zeros))

    @property
    def observed(self) -> Bool[Array, " time"]:
        """Where there is a value."""
        return jnp.isfinite(self.values)


class Future(NamedTuple):
    """The steps to forecast, in the units of the series."""

    regressors: Float[Array, "horizon regressor"]
    shift: Float[Array, " horizon"]
    """What if the mean were higher by this much? A model with dynamics moves there gradually."""
    dates: Dates | None = None

    @classmethod
    def of(
        cls,
        horizon: int,
        regressors: Float[ArrayLike, "horizon regressor"] | None = None,
        dtype: jnp.dtype | type = float,
    ) -> "Future":
        """`horizon` steps with no shift."""
        table = jnp.zeros((horizon, 0), dtype) if regressors is None else regressors
        return cls(jnp.asarray(table, dtype), jnp.zeros(horizon, dtype))

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self.shift.shape[-1]


Dated = TypeVar("Dated", Series, Future)


def slots_alone(periods: Dated) -> Dated:
    """Without the dates' columns, for a stage that reads none and so serves any design."""
    if (dates := periods.dates) is None:
        return periods
    return periods._replace(dates=dates._replace(columns=dates.columns[..., :0]))


def in_dtype_of(posterior: PyTree, future: Future) -> Future:
    """`Future.of` gives JAX's default float, which may not be the series' own."""
    dtype = jnp.result_type(*jax.tree.leaves(posterior), 0.0)
    regressors, shift = (jnp.asarray(steps, dtype) for steps in future[:2])
    return future._replace(regressors=regressors, shift=shift)
