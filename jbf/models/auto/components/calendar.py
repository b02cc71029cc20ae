"""The causes that the slots of a period stand for, and which of them closes it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jbf.models.attribution import Cause, Timeline
from jbf.models.auto.zeros import Zeros
from jbf.models.auto.zeros.cells import ANY_HOLIDAY, REGRESSORS, cells_of
from jbf.models.protocol import Model


class Slots(NamedTuple):
    """The slots of a bound model's design."""

    model: Model

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """How many values each takes."""
        return self.model.design.slot_sizes if self.model.design else (1, 1, 1, 1)

    @property
    def holidays(self) -> tuple[str, ...]:
        """The name of each holiday, from number 1 on."""
        blocks = self.model.design.blocks if self.model.design else ()
        return next((block.names for block in blocks if block.kind == "holiday_named"), ())

    @property
    def causes(self) -> tuple[Cause, ...]:
        """The day, the week (or an undated season), the year, each regressor and each holiday."""
        is_dated = self.model.design is not None and self.model.design.days > 0
        week = Cause("season", "week" * is_dated, self.model.season)
        regressors = (Cause("regressor", name) for name in self.model.regressors)
        holidays = (Cause("holiday", name) for name in self.holidays)
        return Cause("season", "day"), week, Cause("season", "year"), *regressors, *holidays

    def of(self, timeline: Timeline) -> Int[Array, "period 4"]:
        """The pure layers may be given no dates."""
        if timeline.dates is None:
            return jnp.zeros((len(timeline.regressors), 4), jnp.int32)
        return jnp.asarray(timeline.dates.slots)

    def closing(self, zeros: Zeros, timeline: Timeline) -> Int[Array, " period"]:
        """The place in `causes` of the first that more likely than not closes a period, or −1."""
        slots = self.of(timeline)
        cells = cells_of(slots, timeline.regressors + timeline.units.regressor_offset[None])
        closed = jnp.take_along_axis(zeros.closures, cells, axis=1) > 0.5
        grouping = jnp.argmax(closed, axis=0).astype(jnp.int32)
        holiday = ANY_HOLIDAY + len(self.model.regressors) + slots[:, 3] - 1
        place = jnp.where(grouping < REGRESSORS, holiday, grouping - REGRESSORS + ANY_HOLIDAY)
        place = jnp.where(grouping < ANY_HOLIDAY, grouping, place)
        return jnp.where(closed.any(axis=0), place, -1)
