"""Simulations that a test runs itself, and as a script on four devices under the transfer guard."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jbf


def shortage(path, level):
    return jnp.maximum(path - level, 0).sum()


def results(model, before=lambda: None):
    """Six series, which four devices cannot share equally, and several blocks of paths."""
    values = np.random.default_rng(0).poisson(np.arange(5, 11)[:, None], (6, 16)).astype(float)
    forecast = jbf.fit(values, model).forecast(4)
    on_the_host = jbf.fit(values, model).forecast(4).paths(64)
    before()
    found = forecast.simulate(shortage, paths=40_000, parameters=values[:, 0])
    paths = forecast.paths(64, on_device=True)
    assert paths.addressable_shards[0].data.size * jax.device_count() == paths.size
    return [*found, jax.device_get(paths), on_the_host]


if __name__ == "__main__":
    assert jax.device_count() == 4
    model = getattr(jbf, sys.argv[1])()
    np.savez(
        sys.argv[2], *results(model, lambda: jax.config.update("jax_transfer_guard", "disallow"))
    )
