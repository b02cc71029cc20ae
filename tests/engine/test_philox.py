import jax
import numpy as np

from jbf.engine.philox import PORTABLE


def test_the_portable_generator_gives_the_bits_of_jaxs_own(x64):
    def draws(impl):
        data = np.array([0xFFFFFFFF, 0x9ABCDEF0], np.uint32)
        key = jax.random.split(jax.random.wrap_key_data(data, impl=impl), 3)[2]
        key = jax.random.fold_in(key, 7)
        return [jax.random.bits(key, (3, 500), dtype) for dtype in (np.uint32, np.uint64)]

    draws = jax.jit(draws, static_argnums=0)
    for mine, theirs in zip(draws(PORTABLE), draws("philox4x32"), strict=True):
        np.testing.assert_array_equal(mine, theirs)
