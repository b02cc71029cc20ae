"""Keys for drawing paths. Philox draws normals twice as fast as the default generator on a CPU.

JAX's own Philox multiplies with `lax.mulhi`, which jaxlib 0.10 cannot compile for several devices.
There, the same bits come from this module (Salmon, Moraes, Dror and Shaw, 2011).
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array, PRNGKeyArray, UInt32

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = np.uint32(0x9E3779B9), np.uint32(0xBB67AE85)
_ROUNDS = 10


def philox_key(data: UInt32[Array, " 2"]) -> PRNGKeyArray:
    """The key with these bits. Its draws are the same on one device and on several."""
    is_split = jax.device_count() > 1 or not jax.sharding.get_abstract_mesh().empty
    return jax.random.wrap_key_data(data, impl=PORTABLE if is_split else "philox4x32")


def _high_word(constant: int, words: Array) -> Array:
    """The upper half of a product, from 16-bit pieces, since a TPU has no 64-bit integers."""
    (a, b), mask = map(np.uint32, divmod(constant, 2**16)), np.uint32(0xFFFF)
    high, low = words >> 16, words & mask
    middle = a * low + (b * low >> 16)
    return a * high + (middle >> 16) + (b * high + (middle & mask) >> 16)


@functools.partial(jax.jit, static_argnums=2)
def _hashed(key: UInt32[Array, " 2"], counter: Array, place: int) -> list[Array]:
    """The four words that a counter gives, where word `place` of it is not zero."""
    words, (left, right) = [counter if at == place else 0 * counter for at in range(4)], key
    first, second = _MULTIPLIERS
    for _ in range(_ROUNDS):
        words = [
            _high_word(second, words[2]) ^ words[1] ^ left,
            np.uint32(second) * words[2],
            _high_word(first, words[0]) ^ words[3] ^ right,
            np.uint32(first) * words[0],
        ]
        left, right = left + _KEY_STEPS[0], right + _KEY_STEPS[1]
    return words


def _counters(shape: tuple[int, ...]) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)


def _bits(key: UInt32[Array, " 2"], width: int, shape: tuple[int, ...]) -> Array:
    words, dtype = _hashed(key, _counters(shape), 1), np.dtype(f"uint{width}")
    if width == 64:
        return words[0].astype(dtype) << 32 | words[1].astype(dtype)
    return functools.reduce(jnp.bitwise_xor, words).astype(dtype)


def _child(key: UInt32[Array, " 2"], number: Array | int) -> Array:
    return jnp.stack(_hashed(key, jnp.asarray(number, jnp.uint32), 3)[:2], axis=-1)


PORTABLE = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: jax.random.key_data(jax.random.key(seed, impl="philox4x32")),
    split=lambda key, shape: _child(key, _counters(shape)),
    random_bits=_bits,
    fold_in=_child,
    name="portable_philox",
    tag="phx",
)
