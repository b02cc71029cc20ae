"""The exposure of a count as terms, which multiply its rate.

The exposure keeps no covariance. An effect that n sales have shown, whose variance is d times their
mean, has a logarithm with the precision n/d, to which the widest of the priors adds its own.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jbf.models.attribution import Attribution, Causes, Timeline
from jbf.models.auto.components.calendar import Slots
from jbf.models.auto.counts import SeriesCounts
from jbf.models.auto.counts.exposure import DRIVER_SPREAD, SPREADS
from jbf.models.protocol import Model


class CountedExplainer(NamedTuple):
    """See `Model.causes` and `Model.attribution`. Each cause has its effect, and then its error."""

    model: Model

    @property
    def causes(self) -> Causes:
        return Causes(Slots(self.model).causes * 2)

    def attribution(
        self, numbers: Mapping, posterior: SeriesCounts, timeline: Timeline
    ) -> Attribution:
        """Structural zeros count as missing."""
        (zeros, exposure, *_), units = posterior
        calendar, dtype, time = Slots(self.model), timeline.values.dtype, len(timeline.values)
        slots, sizes = calendar.of(timeline), calendar.sizes
        regressors, reference = (
            (table + units.regressor_offset[None]).astype(jnp.float32)
            for table in (timeline.regressors, timeline.reference[None])
        )
        cycle, holiday, _, year, _ = exposure.effects(slots, sizes, regressors).astype(dtype)
        drivers = exposure.drivers
        moves = (drivers.columns(regressors) - drivers.columns(reference)).astype(dtype)
        driven = moves * drivers.coefficients.astype(dtype)[None]
        day = exposure.cells[0, slots[:, 0]].astype(dtype) * (sizes[0] > 1)
        marks = jax.nn.one_hot(slots[:, 3] - 1, len(calendar.holidays), dtype=dtype)
        effects = jnp.column_stack([day, cycle - day, year, driven, marks * holiday[:, None]])

        telling = jnp.isfinite(timeline.values) & ~zeros.structural[-time:]
        sales = jnp.where(telling, (timeline.values + units.offset) * jnp.exp(units.log_scale), 0)
        weight = _information(jax.nn.relu(sales), telling * jnp.exp(effects[:time].sum(axis=1)))
        cells = slots[:, 0], slots[:, 0] + sizes[0] * slots[:, 1], slots[:, 2], slots[:, 3]
        counts = sizes[0], sizes[0] * sizes[1], *sizes[2:]
        *seasons, holidays = (
            _errors(weight, cell, count) * (size > 1)
            for cell, count, size in zip(cells, counts, sizes, strict=True)
        )
        usual = jnp.sum(weight[:, None] * moves[:time], axis=0) / (jnp.sum(weight) + 1e-9)
        spread = jnp.sum(weight[:, None] * (moves[:time] - usual[None]) ** 2, axis=0)
        slopes = moves * jax.lax.rsqrt(spread + DRIVER_SPREAD**-2)[None]
        errors = jnp.column_stack([*seasons, slopes, marks * holidays[:, None]])
        # A cause's cells err apart, so their errors must not add up in a mean over the history.
        errors *= jnp.where(effects < 0, -1, 1)

        is_effect = jnp.repeat(jnp.array([1, 0], dtype), effects.shape[1])
        columns = jnp.hstack([effects, errors])
        found = Attribution.added(timeline, columns, is_effect, jnp.diag(1 - is_effect))
        closed = calendar.closing(zeros, timeline)
        return found._replace(multiplied=jnp.asarray(True), telling=telling, closed=closed)


def _information(
    sales: Float[Array, " time"], busy: Float[Array, " time"]
) -> Float[Array, " time"]:
    """Each period's expected sales over their dispersion, which neighbours' differences measure."""
    first, second = busy[:-1], busy[1:]
    squares = (sales[1:] * first - sales[:-1] * second) ** 2 / (first * second + 1e-20)
    paired = first * second > 0
    total = jnp.sum(sales[1:] + sales[:-1], where=paired)
    dispersion = (jnp.sum(squares, where=paired) + 1) / (total + 1)
    return busy * jnp.sum(sales) / (jnp.sum(busy) + 1e-9) / dispersion


def _errors(
    weight: Float[Array, " time"], cell: Int[Array, " period"], count: int
) -> Float[Array, " period"]:
    """The standard error of the log effect of each period's cell."""
    information = jax.ops.segment_sum(weight, cell[: len(weight)], count)
    return jax.lax.rsqrt(information + float(SPREADS[-1]) ** -2)[cell]
