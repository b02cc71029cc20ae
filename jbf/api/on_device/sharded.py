"""`Forecast.paths(on_device=True)`: all the paths as one array, sharded over the devices."""

import functools
import math
import threading

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jbf.api.forecasting.state import ForecastState
from jbf.api.on_device.readout import warn_if_coarse
from jbf.api.on_device.sampler import DeviceSource, Sampler
from jbf.engine.batching import stack
from jbf.engine.chunk import Chunk
from jbf.engine.device import Device
from jbf.engine.transfers import send


def sharded_paths(forecast: ForecastState, count: int, seed: int) -> Float[Array, "... path step"]:
    """The draws of `ForecastState.paths`, in float32 unless JAX and the fit both use float64."""
    device, source = forecast.device or Device.of(), DeviceSource.of(forecast.law)
    shape = (len(forecast.ids), count, forecast.horizon)
    forecast.limits.check("paths", count, "The number of paths")
    forecast.limits.check("result_values", math.prod(shape), "Series x paths x horizon")
    dtype, squeeze = jax.dtypes.canonicalize_dtype(device.dtype), forecast.history.layout.squeeze
    sharding = _sharding(device, *shape[:2])
    if source is None:
        result = jax.device_put(forecast.paths(count, seed).astype(dtype), sharding)
        return _only_series(result) if squeeze else result
    warn_if_coarse(source.law, dtype, "Enable jax_enable_x64, and fit in float64.")
    result, lock = _filler(shape, dtype, sharding)(), threading.Lock()

    def work(chunk: Chunk, samplers: Sampler) -> np.ndarray:
        nonlocal result
        paths, broken = _draw(samplers, count)
        with lock:
            result = _store(result, send(device, chunk.padded.astype(np.int32)), paths, sharding)
        return chunk.fetch(jax.device_get(broken))

    ok = np.flatnonzero(forecast.verdict.ok)
    source = source._replace(law=source.law.only(ok))
    forecast.fail(stack(source.map_samplers(work, count, seed), shape[0]))
    return _only_series(result) if squeeze else result


def _sharding(device: Device, series: int, count: int) -> jax.NamedSharding:
    """Shards must be equal. So split the series as far as they divide, and then the paths."""
    by_series = math.gcd(series, len(device.devices))
    by_path = math.gcd(count, len(device.devices) // by_series)
    grid = np.reshape(device.devices, (by_series, by_path, -1))
    mesh = jax.sharding.Mesh(grid, ("series", "path", "copy"))
    return jax.NamedSharding(mesh, jax.P("series", "path"))


@functools.lru_cache(maxsize=8)
def _filler(
    shape: tuple[int, ...], dtype: np.dtype, sharding: jax.NamedSharding
) -> jax.stages.Wrapped:
    return jax.jit(lambda: jnp.full(shape, jnp.nan, dtype), out_shardings=sharding)


@functools.partial(jax.jit, static_argnums=1)
def _draw(samplers: Sampler, count: int) -> tuple[Array, Bool[Array, " series"]]:
    paths = jax.vmap(lambda sampler: sampler.blocks(count)(0))(samplers)
    broken = jnp.isnan(paths[..., -1]).any(axis=1)
    return jnp.where(broken[:, None, None], jnp.nan, paths), broken


@functools.partial(jax.jit, static_argnums=3, donate_argnums=0)
def _store(
    result: Array, rows: Int[Array, " row"], paths: Array, sharding: jax.NamedSharding
) -> Array:
    result = result.at[rows].set(paths.astype(result.dtype))
    return jax.lax.with_sharding_constraint(result, sharding)


@jax.jit
def _only_series(paths: Float[Array, "1 path step"]) -> Float[Array, "path step"]:
    return paths[0]
