"""The regression's columns as terms, on the scale that the series prefers."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jbf.models.attribution import ANY_HOLIDAY, Attribution, Cause, Causes, Timeline
from jbf.models.auto.blend.stages import Blender
from jbf.models.auto.blended import BlendedPosterior
from jbf.models.auto.components.calendar import Slots
from jbf.models.auto.effects.drivers import Drivers, driver_blocks
from jbf.models.auto.effects.fit import net_coefficients
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.protocol import Model
from jbf.models.series import ColumnBlock


class BlendedExplainer(NamedTuple):
    """See `Model.causes` and `Model.attribution`. The terms that closures point to come first."""

    model: Model
    rhythm: Rhythm

    @property
    def causes(self) -> Causes:
        slots = Slots(self.model)
        dated = [_cause(block, n, slots.holidays) for block in self._blocks for n in block.names]
        drivers = driver_blocks(self.rhythm, self.model.regressors)
        own = [Cause("regressor", block.effect) for block in drivers for _ in block.names]
        has_season = any(cause.kind == "season" for cause in dated)
        return Causes((*slots.causes, *dated, *own), 1 if has_season else self.model.season)

    def attribution(
        self, blender: Blender, posterior: BlendedPosterior, timeline: Timeline
    ) -> Attribution:
        """The trend is left to the level."""
        effects, slots = posterior.blend.effects, Slots(self.model)
        scales, spare = effects.scales, len(slots.causes)
        multiplied = scales.positive & (effects.regression.preference[0] > 0.5)
        mean, covariance = net_coefficients(blender.effects, effects, 1 - jnp.int32(multiplied))
        unit = scales.unit * jnp.where(multiplied, 1, scales.span) * scales.varied
        telling = effects.usable[-len(timeline.values) :]
        columns = jnp.hstack([self._dated(timeline, telling), self._own(effects.drivers, timeline)])
        found = Attribution.added(
            timeline,
            jnp.pad(columns, ((0, 0), (spare, 0))),
            jnp.pad(mean * unit, (spare, 0)),
            jnp.pad(covariance * unit**2, (spare, 0)),
        )
        if posterior.zeros is not None:
            found = found._replace(closed=slots.closing(posterior.zeros, timeline))
        zero = scales.centre - scales.span
        return found._replace(multiplied=multiplied, zero=zero, telling=telling)

    @property
    def _blocks(self) -> tuple[ColumnBlock, ...]:
        return self.model.design.blocks if self.model.design else ()

    def _dated(
        self, timeline: Timeline, telling: Bool[Array, " time"]
    ) -> Float[Array, "period column"]:
        """A season's columns are centred over the open periods of the whole cycles, if any."""
        if timeline.dates is None:
            return timeline.regressors[:, :0]
        dtype, time = timeline.values.dtype, len(timeline.values)
        columns = jnp.asarray(timeline.dates.columns, dtype)
        own = [block.cycle or time + 1 for block in self._blocks for _ in block.names]
        cycles = jnp.asarray(own, dtype)
        length = (time - jnp.argmax(jnp.isfinite(timeline.values))).astype(dtype)
        reach = jnp.round(length // cycles * cycles)
        inside = (jnp.arange(time, 0, -1, dtype=dtype)[:, None] <= reach[None]) & telling[:, None]
        count = jnp.maximum(jnp.sum(inside, axis=0, dtype=dtype), 1)
        return columns - (jnp.sum(columns[:time] * inside, axis=0) / count)[None]

    def _own(self, drivers: Drivers, timeline: Timeline) -> Float[Array, "period column"]:
        """The regressors' columns, less what they would be if each stayed at its reference."""
        slots = Slots(self.model)

        def columns(regressors: Array) -> Array:
            standard = drivers.standardised(regressors)
            return drivers.columns(self.rhythm, standard, slots.of(timeline), slots.sizes)

        steady = jnp.broadcast_to(timeline.reference[None], timeline.regressors.shape)
        return columns(timeline.regressors) - columns(steady)


def _cause(block: ColumnBlock, column: str, holidays: tuple[str, ...]) -> Cause:
    """A holiday's own columns are named as "Easter", "Easter -1" and "week before Easter"."""
    if block.kind == "holiday_named":
        return Cause("holiday", column)
    if block.kind == "holiday_near":
        name = column.rpartition(" ")[0]
        return Cause("holiday", name if name in holidays else column.removeprefix("week before "))
    if block.effect == "holidays":
        return ANY_HOLIDAY
    # The data cannot tell December 25 from Christmas Day.
    return Cause("season", block.effect, shared=block.kind in ("year_end", "holiday_shape"))
