"""The mean of a user's function over paths, and its standard error, as compiled programs.

Paths come in blocks, whose second half mirrors the first. The two of a pair are not independent,
so the standard error is that of the pairs' means. Blocks are merged by the rule of Chan, Golub and
LeVeque, so nothing is kept that grows with their number.

These programs hold a user's code, so they are never among those that the engine keeps on disk.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from jbf.api.on_device.sampler import Sampler
from jbf.errors import JbfError


class Average(NamedTuple):
    """Of one series' pairs of paths. `mean` and `squares` are shaped like the function's result."""

    pairs: Float[Array, ""]
    mean: PyTree
    squares: PyTree
    """The sum of the squared deviations from the mean."""
    broken: Bool[Array, ""]
    """Whether a path itself was not finite."""

    def merged(self, other: "Average") -> "Average":
        """Of the pairs of both. It also serves many series at once, and NumPy's arrays."""
        pairs = self.pairs + other.pairs
        share = other.pairs / pairs

        def mean(mine: Array, theirs: Array) -> Array:
            return mine + ((theirs - mine).T * share).T

        def squares(mine: Array, theirs: Array, my_mean: Array, their_mean: Array) -> Array:
            return mine + theirs + (((their_mean - my_mean) ** 2).T * (self.pairs * share)).T

        means = self.mean, other.mean
        return Average(
            pairs,
            jax.tree.map(mean, *means),
            jax.tree.map(squares, self.squares, other.squares, *means),
            self.broken | other.broken,
        )


def block_average(
    function: Callable[..., Any],
    paths: Float[Array, "path step"],
    parameters: tuple[Any, ...],
    pairs: Int[Array, ""],
) -> Average:
    """Over the first `pairs` pairs of a block, in which path i goes with path i + half."""
    half, count = len(paths) // 2, jnp.asarray(pairs, paths.dtype)
    results = jax.vmap(lambda path: _numbers(function(path, *parameters), paths.dtype))(paths)

    def total(values: Array) -> Array:
        used = jnp.expand_dims(jnp.arange(half, dtype=jnp.int32) < pairs, range(1, values.ndim))
        return jnp.sum(jnp.where(used, values, 0), axis=0)

    paired = jax.tree.map(lambda values: (values[:half] + values[half:]) / 2, results)
    mean = jax.tree.map(lambda values: total(values) / count, paired)
    squares = jax.tree.map(lambda values, centre: total((values - centre[None]) ** 2), paired, mean)
    return Average(count, mean, squares, ~jnp.all(jnp.isfinite(paths[:, -1])))


def chunk_averages(
    function: Callable[..., Any],
    size: int,
    together: bool,
    samplers: Sampler,
    parameters: tuple[Any, ...],
    spans: Int[Array, "series 3"],
) -> Average:
    """Each series' average over its span: the first block, the stop, and the pairs of the last.

    An accelerator takes the series `together`. A CPU takes one at a time, to stay in its cache.
    """

    def one(series: tuple[Sampler, tuple[Any, ...], Array]) -> Average:
        sampler, own, (first, stop, last) = series
        draw = sampler.quick().blocks(size)

        @jax.jit  # Traced once, for the shapes and for the loop.
        def block(number: Array) -> Average:
            pairs = jnp.where(number == stop - 1, last, size // 2)
            return block_average(function, draw(number), own, pairs)

        blank = jax.tree.map(jnp.zeros_like, block.eval_shape(first))
        return jax.lax.fori_loop(first, stop, lambda at, seen: seen.merged(block(at)), blank)

    series = samplers, parameters, spans
    return jax.vmap(one)(series) if together else jax.lax.map(one, series)


@functools.lru_cache(maxsize=16)
def chunk_program(
    function: Callable[..., Any], size: int, together: bool, mesh: jax.sharding.Mesh
) -> Any:
    """`chunk_averages`, with each device running its own series."""
    program = functools.partial(chunk_averages, function, size, together)
    if mesh.size > 1:
        split = jax.P("series")
        program = jax.shard_map(
            program, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    return jax.jit(program)


@functools.lru_cache(maxsize=16)
def block_program(function: Callable[..., Any]) -> Any:
    """`block_average`, for paths that the host drew."""
    return jax.jit(functools.partial(block_average, function))


def _numbers(result: Any, dtype: np.dtype) -> PyTree:
    leaves = jax.tree.leaves(result)
    numeric = (jax.Array, np.ndarray, np.number, np.bool_, int, float)
    if not leaves or not all(isinstance(x, numeric) and jnp.isrealobj(x) for x in leaves):
        found = jax.tree.map(lambda leaf: type(leaf).__name__, result)
        raise JbfError(
            f"The function returned {found}. Return real numbers: one, an array, or a tuple or a "
            "dict of them."
        )
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), result)
