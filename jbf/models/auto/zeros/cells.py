"""The ways to group the steps into cells, any of which may be closed."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

# The first groupings. One for each regressor follows them.
DAY, WEEK, YEAR, ANY_HOLIDAY, HOLIDAY, REGRESSORS = range(6)


def cell_count(sizes: tuple[int, ...]) -> int:
    """The most cells in any grouping, given the number of values of each slot."""
    return max(*sizes, 2)


def present_groupings(sizes: tuple[int, ...], regressors: int) -> Int[np.ndarray, " present"]:
    """The groupings that have more than one cell."""
    return np.flatnonzero(np.array([*sizes, sizes[-1], *[2] * regressors]) > 1).astype(np.int32)


def cells_of(
    slots: Int[Array, "time 4"], regressors: Float[Array, "time regressor"]
) -> Int[Array, "grouping time"]:
    """Each step's cell in each grouping.

    The slots are the position in the day, the week and the year, and the holiday (0 for none).
    A regressor's two cells are "zero" and "not zero", which serves a flag for open, a flag for
    closed, and a price or a radiation of zero.
    """
    day, week, year, holiday = slots.T
    calendar = jnp.stack([day, week, year, jnp.minimum(holiday, 1), holiday])
    return jnp.concatenate([calendar.astype(jnp.int32), (regressors.T != 0).astype(jnp.int32)])


def without_unknowns(
    regressors: Float[Array, "time regressor"],
    zero: Bool[Array, " time"],
    seen: Bool[Array, " time"],
) -> Float[Array, "time regressor"]:
    """A history's regressors with no missing value, so that being missing closes no cell.

    A missing value joins the commoner cell. A regressor that most zeros lack gets one cell alone:
    in an export with no row for a day with no sale, any known value would seem to promise a sale.
    """
    unknown = jnp.isnan(regressors)
    known = seen[:, None] & ~unknown
    mostly_on = 2 * jnp.sum(known & (regressors != 0), axis=0) > known.sum(axis=0)
    blind = 2 * jnp.sum(unknown & zero[:, None], axis=0) > zero.sum()
    return jnp.where(unknown | blind[None], mostly_on[None].astype(regressors.dtype), regressors)
