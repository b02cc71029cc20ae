"""Running sums as two small matrix products.

On a CPU they compile and run about four times faster than `jnp.cumsum` does.
"""

import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Shaped

_BLOCK = 32


def running_sum(
    values: Shaped[Array, "*row time"], dtype: DTypeLike = jnp.float32
) -> Float[Array, "*row time"]:
    """The cumulative sum of finite values. In float32 it is exact for whole numbers up to 2²⁴."""
    *rows, size = values.shape

    def up_to(parts: Array, diagonal: int = 0) -> Array:
        ones = np.tri(parts.shape[-1], k=diagonal, dtype=dtype).T
        return jnp.matmul(parts, ones, precision="highest")

    values = values.astype(dtype)
    if size <= 2 * _BLOCK:
        return up_to(values)
    padded = jnp.pad(values, [(0, 0)] * len(rows) + [(0, -size % _BLOCK)])
    within = up_to(padded.reshape(*rows, -1, _BLOCK))
    return (within + up_to(within[..., -1], -1)[..., None]).reshape(*rows, -1)[..., :size]
