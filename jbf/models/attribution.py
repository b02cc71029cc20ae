"""How a model says why: its effects, as the terms of a regression with a normal posterior.

On the scale z, the effect of a cause is Σ columns[t, j] βⱼ over its terms j, with β ~ N(mean,
covariance). z is the series itself or, if the effects multiply, log(series − zero).
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.core.continuous.student import NORMAL_DOF
from jbf.models.series import Dates, Units


class Cause(NamedTuple):
    """What a term is owed to. Terms of one kind and name make one component."""

    kind: Literal["level", "season", "holiday", "regressor"]
    name: str = ""
    """A season without one is named for its `cycle`. A regressor has the bound model's."""
    cycle: float = 0.0
    shared: bool = False
    """Whether the term is credited to the holiday that falls at the time, if there is one."""


LEVEL = Cause("level")
ANY_HOLIDAY = Cause("holiday", shared=True)


class Causes(NamedTuple):
    """Without a term for the level, the level is a smooth line through what the effects leave."""

    terms: tuple[Cause, ...] = ()
    season: int = 1
    """The period of a pattern that the model follows with no terms, such as by its lags."""


class Timeline(NamedTuple):
    """A history whose padding comes first, and straight after it the steps to forecast."""

    values: Float[Array, " time"]
    regressors: Float[Array, "period regressor"]
    """Where one is not known, it stands at its reference."""
    reference: Float[Array, " regressor"]
    """The value at which a regressor is said to have no effect."""
    units: Units
    dates: Dates | None

    @property
    def moves(self) -> Float[Array, "period regressor"]:
        """The regressors less their references."""
        return self.regressors - self.reference[None]


class Attribution(NamedTuple):
    """One series' terms over a `Timeline`, in the order of its model's `Causes`."""

    columns: Float[Array, "period term"]
    mean: Float[Array, " term"]
    covariance: Float[Array, "term term"]
    dof: Float[Array, ""]
    multiplied: Bool[Array, ""]
    zero: Float[Array, ""]
    telling: Bool[Array, " time"]
    """The values that say where the level is, as a closed day's does not."""
    closed: Int[Array, " period"]
    """The term whose cause takes a period to zero, or −1."""

    @classmethod
    def added(
        cls,
        timeline: Timeline,
        columns: Float[Array, "period term"],
        mean: Float[Array, " term"],
        covariance: Float[Array, "term term"],
    ) -> "Attribution":
        """Effects that add, in a series that never closes."""
        dof, never = jnp.asarray(NORMAL_DOF, mean.dtype), jnp.full(len(columns), -1, jnp.int32)
        zero, seen = -timeline.units.offset, jnp.isfinite(timeline.values)
        return cls(columns, mean, covariance, dof, jnp.asarray(False), zero, seen, never)

    @classmethod
    def none(cls, timeline: Timeline) -> "Attribution":
        """No terms."""
        columns = timeline.regressors[:, :0]
        return cls.added(timeline, columns, columns[0], columns[:0])
