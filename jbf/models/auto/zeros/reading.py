"""Sorts the zeros of one history into their kinds."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jbf.core.running import running_sum
from jbf.models.auto.zeros import cells as groupings
from jbf.models.auto.zeros.closures import find_closures
from jbf.models.auto.zeros.scatter import Scatter, fit_scatter
from jbf.models.auto.zeros.stops import Stop, find_stops

# With more negative values than this share, zero is a value like any other and not a floor.
RARE_RETURNS = 0.05


class ZeroTally(NamedTuple):
    """How many of the history's zeros were read as each kind."""

    before_launch: Int[Array, ""]
    closed_hours: Int[Array, ""]
    closed_days: Int[Array, ""]
    out_of_season: Int[Array, ""]
    closed_holidays: Int[Array, ""]
    closed_by_regressor: Int[Array, ""]
    out_of_stock: Int[Array, ""]
    stopped_now: Int[Array, ""]
    scattered: Int[Array, ""]


class Zeros(NamedTuple):
    """The reading of a history's zeros.

    Attributes:
        structural: The zeros that count as missing for the level.
        closed: Those of them that a closure or the time before the launch explains.
        closures: The chance that each cell is closed.
        stop: The run of zeros in which the history ends.
        scatter: The chain of the structural zeros that may come at any step.
        tally: The number of each kind.
    """

    structural: Bool[Array, " time"]
    closed: Bool[Array, " time"]
    closures: Float[Array, "grouping cell"]
    stop: Stop
    scatter: Scatter
    tally: ZeroTally


def read_zeros(
    values: Float[Array, " time"],
    length: Int[ArrayLike, ""],
    slots: Int[Array, "time 4"],
    sizes: tuple[int, int, int, int],
    regressors: Float[Array, "time regressor"],
    counted: Bool[ArrayLike, ""] = False,
) -> Zeros:
    """Finds the zeros that say nothing of the level.

    Args:
        values: In the user's units, with NaN where missing.
        length: The number of steps before the padding.
        slots: The position in the day, the week and the year, and the holiday (0 for none).
        sizes: How many values each slot takes: 1 if it is absent.
        regressors: In the user's units.
        counted: Whether the level's law has a mass at zero of its own. It then keeps the zeros
            that chance explains. Otherwise every zero is structural (a hurdle), unless the
            values are often negative or all zero.
    """
    seen = (jnp.arange(len(values)) < length) & ~jnp.isnan(values)
    zero, sale = seen & (values == 0), seen & (values != 0)
    cells = groupings.cells_of(slots, groupings.without_unknowns(regressors, zero, seen))

    # A closure is judged from the first sale on, and the time before it on what closures leave.
    launched = running_sum(sale) > 0
    closed_by, closures = find_closures(zero & launched, sale, cells, sizes)
    always = jnp.take_along_axis(closures, cells, axis=1) > 0.5
    early = zero & ~launched & always.any(axis=0)
    closed_by = jnp.where(early, jnp.argmax(always, axis=0), closed_by)
    left = zero & (closed_by < 0)
    stops = find_stops(left, sale)
    closed = (closed_by >= 0) | stops.unlaunched
    stopped_now = stops.current & (stops.stop.chance > 0.5)

    signed = jnp.sum(sale & (values < 0)) > RARE_RETURNS * sale.sum()
    hurdle = ~(jnp.asarray(counted) | signed) & sale.any()
    scattered = hurdle & zero & ~(closed | stops.ended | stopped_now)
    passing = stops.ended | scattered
    scatter = fit_scatter(passing, seen & ~closed & ~stopped_now, cells, sizes)

    kinds = [
        stops.unlaunched,
        closed_by == groupings.DAY,
        closed_by == groupings.WEEK,
        closed_by == groupings.YEAR,
        (closed_by == groupings.ANY_HOLIDAY) | (closed_by == groupings.HOLIDAY),
        closed_by >= groupings.REGRESSORS,
        stops.ended,
        stopped_now,
        scattered,
    ]
    tally = ZeroTally(*jnp.stack(kinds).sum(axis=1, dtype=jnp.int32))
    # The count law's gate learns for itself how stops end at each frequency.
    slow = sizes[groupings.YEAR] > 1 and sizes[groupings.WEEK] == 1
    days = 365 / sizes[groupings.YEAR] if slow else 1
    stop = stops.stop._replace(pace=jnp.where(counted, 1, days).astype(jnp.float32))
    return Zeros(closed | passing | stopped_now, closed, closures, stop, scatter, tally)


_WORDS = ZeroTally._make(
    [
        "before the launch",
        "in closed hours",
        "on closed days",
        "out of season",
        "on closed holidays",
        "closed by a regressor",
        "in stock-outs that ended",
        "in a stop that goes on",
        "that come and go",
    ]
)


def describe_zeros(tally: ZeroTally) -> str:
    """One series' reading in words, such as "40 on closed days, 5 in a stop that goes on"."""
    return ", ".join(f"{int(n)} {words}" for n, words in zip(tally, _WORDS, strict=True) if n)
