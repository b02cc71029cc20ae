"""The spread that bridging hides in a history whose values seldom have a neighbour.

Bridged gaps are smooth, so the components' errors look small. The gate corrects that for scattered
gaps and for holes. Where most changes span a gap, those changes themselves must give the spread.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.core.running import running_sum
from jbf.models.auto.mixture.screen import History

_MEMORY = 16.0  # In observed values.
_ONSET, _WHOLE = 0.55, 0.9  # Shares of the changes that span a gap.


def hidden_spread(history: History, steps: Float[Array, " step"]) -> Float[Array, " step"]:
    """A standard deviation to add at each step (1 is the first). It is 0 for most histories.

    A change over a gap does not tell noise from a random walk, so its variance is carried to other
    spans by a power between theirs. A span counts as 4 at most, so that pure noise stays covered.
    """
    values, observed, dtype = history.values, history.observed, history.values.dtype
    time = jnp.arange(len(values), dtype=jnp.int32)
    before = jax.lax.cummax(jnp.where(observed, time, -1))[:-1]
    paired = (observed[1:] & (before >= 0)).astype(dtype)
    span = (time[1:] - before).astype(dtype)
    change = values[1:] - values[jnp.maximum(before, 0)]

    count = jnp.maximum(jnp.sum(paired), 1)
    weight = paired * jnp.exp((running_sum(paired, dtype) - count) / _MEMORY)
    weight /= jnp.maximum(jnp.sum(weight), 1)
    # Shrunk, since one change cannot show that it was all drift.
    drift = (1 - 1 / count) * jnp.sum(weight * change) / jnp.maximum(jnp.sum(weight * span), 1)
    variance = jnp.sum(weight * (change - drift * span) ** 2 / jnp.sqrt(jnp.minimum(span, 4)))
    share = jnp.clip((jnp.sum(weight * (span > 1)) - _ONSET) / (_WHOLE - _ONSET), 0, 1)
    return share * jnp.sqrt(variance * jnp.sqrt(steps) + 1e-20)
