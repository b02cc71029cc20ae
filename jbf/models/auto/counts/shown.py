"""What one series of counts shows of the effects that its panel shares."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

# However steady a series is, its steps are taken to stray from the panel's by this much.
_APART = 0.5


class Shown(NamedTuple):
    """Every part is over the series' dispersion, and adds up over a panel.

    Attributes:
        found: The sales at each place in the cycle and in the year, and on each holiday.
        due: Those that were to be expected there with no more than the shared effect.
        information: The precision of a move in the regressors' shared effects.
        moment: That precision times the likeliest move.
        holders: 1 for each cell and each regressor of which the series has shown anything.
    """

    found: Float[Array, " cell"]
    due: Float[Array, " cell"]
    information: Float[Array, "regressor regressor"]
    moment: Float[Array, " regressor"]
    holders: Float[Array, " effect"]

    @classmethod
    def of(
        cls,
        sales: Float[Array, " time"],
        expected: Float[Array, " time"],
        due: Float[Array, "3 time"],
        cells: Int[Array, "3 time"],
        size: int,
        years: Float[Array, ""],
        information: Float[Array, "regressor regressor"],
        moment: Float[Array, " regressor"],
    ) -> "Shown":
        """`due` and `cells` have a row for the cycle, the year and the holidays."""
        squares = jnp.sum((sales - expected) ** 2 + (_APART * expected) ** 2)
        weight = jnp.sum(expected) / (squares + 1)
        # In a first year, a season cannot be told from a drift.
        weights = weight * jnp.ones(3, sales.dtype).at[1].set(jnp.clip(years - 1, 0, 1))
        rows = weights[:, None, None] * jnp.stack(jnp.broadcast_arrays(sales[None], due), axis=2)
        found, due = jax.ops.segment_sum(rows.reshape(-1, 2), cells.ravel(), size).T
        holders = jnp.concatenate([due > 0, jnp.diag(information) > 1e-6]).astype(sales.dtype)
        return cls(found, due, weight * information, weight * moment, holders)
