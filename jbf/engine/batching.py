"""Runs work over a panel in chunks of few shapes, so that memory is bounded and little compiles."""

import contextlib
import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jbf.engine import buckets
from jbf.engine.chunk import Chunk, PerSeries, Workload
from jbf.engine.progress import progress
from jbf.engine.staging import ChunkRunner
from jbf.models.stages import HasStages

_BRIEF = 2**23
_BRIEF_VALUES = 2**16
_FEW, _LARGE = 64, 512  # Series in a panel.
_VAST = 2**15  # Series. To go through more for each of many parts would take too long.
_NARROW = _FEW  # With another bound, there would be optimised programs in both precisions.
_ALONE = 16  # So few series take one staged program at a time, whatever their number.


def map_chunks(
    workload: Workload, rows: PerSeries, work: Callable[[Chunk], Any], label: str, **sizes: Any
) -> list[tuple[PerSeries, Any]]:
    """All of `each_chunk`."""
    return list(each_chunk(workload, rows, work, label, **sizes))


def each_chunk(
    workload: Workload,
    rows: PerSeries,
    work: Callable[[Chunk], Any],
    label: str,
    *,
    lengths: PerSeries | None = None,
    horizons: PerSeries | int = 0,
    per_step: int = 0,
) -> Iterator[tuple[PerSeries, Any]]:
    """Calls `work` on every chunk of `rows`, and yields each chunk's rows with its result.

    `lengths` says how much of each series in the panel the work reads, if more than a posterior
    does; `horizons` how far ahead it looks; `per_step` how many more numbers each step needs.
    """
    device = workload.device
    chunks = list(_chunks(workload, rows, lengths, horizons, per_step))

    def one(chunk: Chunk) -> Any:
        with device.entered():
            return work(dataclasses.replace(chunk))  # A copy, whose cached inputs are then freed.

    pool = ThreadPoolExecutor(device.threads) if min(device.threads, len(chunks)) > 1 else None
    try:
        with progress(label, len(rows)) as advance:
            results: Iterator[Any] = map(one, chunks)
            with contextlib.suppress(RuntimeError):  # A pool refuses once the main thread ends.
                results = pool.map(one, chunks) if pool else results
            for chunk, result in zip(chunks, results, strict=True):
                yield chunk.rows, result
                advance(len(chunk.rows))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def stack(pieces: Sequence[tuple[PerSeries, Any]], count: int) -> Any:
    """One pytree for `count` series from pieces of it. A later piece wins; the rest is NaN or 0."""

    def one(*leaves: Any) -> Any:
        if any(isinstance(leaf, jax.Array) for leaf in leaves):
            source = np.zeros(count, np.int32)
            order = np.concatenate([rows for rows, _ in pieces])
            source[order] = np.arange(len(order))
            return jnp.concatenate(leaves)[source]
        first = leaves[0]
        whole = np.full(
            (count, *first.shape[1:]), np.nan if first.dtype.kind == "f" else 0, first.dtype
        )
        for (rows, _), leaf in zip(pieces, leaves, strict=True):
            whole[rows] = leaf
        return whole

    return jax.tree.map(one, *(result for _, result in pieces))


def take(tree: Any, rows: PerSeries) -> Any:
    """Some series of a stacked pytree."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


class _Shape(NamedTuple):
    """What the series of a chunk have in common."""

    length: int
    horizon: int
    nodes: int
    treatment: int
    narrows: bool


def _chunks(
    workload: Workload, rows: PerSeries, lengths: PerSeries | None, horizons: Any, per_step: int
) -> Iterator[Chunk]:
    """In stages, the whole panel decides the shapes, so a part of it runs the same programs."""
    device, bound, total = workload.device, workload.model, len(workload.observed)
    staged = isinstance(bound, HasStages) and device.is_one_cpu
    deciding = np.arange(total) if staged and total <= _VAST else rows
    horizons = np.broadcast_to(horizons, total)
    groups, counts = [], Counter[Any]()
    for shape, group in _shapes(workload, deciding, lengths, horizons, staged, per_step):
        model = bound.replace(nodes=shape.nodes, treatment=shape.treatment)
        run = ChunkRunner(device, narrows=shape.narrows)
        sized: Any = model.in_stages(run) if staged else model  # type: ignore[attr-defined]
        footprint = max(sized.footprint(*shape[:2]) + per_step * shape.horizon, 1)
        # Treatments of one footprint have most of their stages in common, whatever the horizon.
        kind = (sized.footprint(shape.length, 0), shape.narrows) if staged else shape
        counts[kind] += len(group)
        group = rows[np.isin(rows, group)] if len(rows) < len(deciding) else group
        groups.append((group, shape, model, footprint, kind))
    # The small groups go first, so that the many chunks of the large ones keep all threads busy.
    for group, shape, model, footprint, kind in sorted(groups, key=lambda it: len(it[0])):
        alike, sizes = counts[kind], shape[:2]
        size = device.chunk(alike, footprint, windowed=bool(bound.window))
        size = 1 if staged and alike <= _ALONE else size
        prepare = functools.cache(functools.partial(workload.arguments, *sizes, model))
        is_small = alike * shape.length < _BRIEF_VALUES if staged else alike * footprint < _BRIEF
        is_few = alike <= (_ALONE if shape.narrows and total > _LARGE else _FEW)
        brief = is_few and is_small and not model.samples
        for begin in range(0, len(group), size):
            own = group[begin : begin + size]
            filled = own[np.minimum(np.arange(size), len(own) - 1)]
            steps = int(horizons[own].max())
            run = ChunkRunner(device, len(own), steps, alike, brief, shape.narrows)
            runner = run if staged else None
            yield Chunk(workload, own, filled, *sizes, brief, prepare, runner, not begin)


def _shapes(
    workload: Workload,
    rows: PerSeries,
    lengths: PerSeries | None,
    horizons: PerSeries,
    staged: bool,
    per_step: int,
) -> Iterator[tuple[_Shape, PerSeries]]:
    """Each distinct shape, of which there are few, with its rows."""
    model, none = workload.model, np.zeros(len(rows), int)
    if lengths is None and model.window:
        lengths = workload.lengths
    padded = none if lengths is None else buckets.lengths(lengths[rows], model.window)
    ahead = buckets.horizons(horizons[rows], cheap=staged and not per_step)
    nodes = model.nodes_needed(workload.observed[rows] * (ahead > 0))
    narrows = _narrowed(workload)[rows] if staged else none > 0
    keys, waiting = (padded, ahead, nodes, workload.treatments[rows], narrows), none == 0
    while waiting.any():
        shape = _Shape(*(key[waiting.argmax()].item() for key in keys))
        alike = np.all([key == value for key, value in zip(keys, shape, strict=True)], axis=0)
        waiting &= ~alike
        yield shape, rows[alike]


def _narrowed(workload: Workload) -> Bool[np.ndarray, " series"]:
    """The series whose `narrow` stages run in float32: all that can, if there are enough."""
    able = np.broadcast_to(np.logical_not(workload.delicate), len(workload.observed))
    return able & bool(workload.device.may_narrow and able.sum() > _NARROW)
