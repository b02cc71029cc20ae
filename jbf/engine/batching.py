"""Runs work over a panel in chunks of few shapes, so that memory is bounded and little compiles."""

import contextlib
import dataclasses
import functools
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Int

from jbf.core.continuous.mixture import Mixture
from jbf.engine import buckets, programs
from jbf.engine.chunk_stages import ChunkStages
from jbf.engine.device import Device
from jbf.engine.progress import progress
from jbf.engine.staging import ChunkRunner, rehearsal, rehearsing
from jbf.models.laws import StepLaw
from jbf.models.protocol import Model
from jbf.models.stages import HasStages

PerSeries = Int[np.ndarray, " series"]

_BRIEF = 2**23
_BRIEF_VALUES = 2**16
_FEW, _LARGE = 64, 512  # Series in a panel.
_ALONE = 16  # So few series take one staged program at a time, whatever their number.
_preparing = threading.Lock()
_rehearsed: set[int] = set()


class Workload(Protocol):
    """What batching needs to know of a panel under a model."""

    @property
    def device(self) -> Device:
        """Where the work runs."""

    @property
    def model(self) -> Model:
        """The model, bound to the data."""

    @property
    def observed(self) -> PerSeries:
        """How many values each series has had."""

    @property
    def lengths(self) -> PerSeries:
        """How many periods of each series the model can read."""

    @property
    def treatments(self) -> PerSeries:
        """The model's treatment of each series."""

    @property
    def delicate(self) -> Bool[np.ndarray, " series"] | bool:
        """As in `Triage`."""

    def arguments(self, length: int, horizon: int, model: Model) -> tuple[Model, Any]:
        """The model and the prepared prior, which all chunks of one shape share."""

    def known(self, rows: PerSeries, length: int) -> Any:
        """Some series' posteriors or, under a model with a window, their values."""


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Some series, padded in number by repeating the last, and in time to `length`."""

    workload: Workload
    rows: PerSeries
    padded: PerSeries
    length: int
    horizon: int
    brief: bool
    """Whether all the work of this shape takes less time than optimising its program would."""
    _prepare: Any
    """The cached function that makes the `arguments`."""
    _runner: ChunkRunner | None
    """For a model that runs in stages here."""
    _leads: bool
    """Whether it is the first of its shape, whose programs may have to compile."""

    @property
    def arguments(self) -> tuple[Any, Any]:
        """The model and the prepared prior, made once for all chunks of this shape."""
        with _preparing:
            return self._prepare()

    def run(self, task: programs.Task, *each: Any) -> Any:
        """The task on each padded series. `each` has their arguments; results stay on device."""
        each = self.workload.device.spread(each)
        if self._runner is None:
            return self.call(programs.run, task, *self.arguments, self.known, *each)
        if self._leads and _is_new(task, self._shape):
            with rehearsal():
                results = self._in_stages(task, self._prepare.__wrapped__(), each)
                if task is programs.marginals:  # A quantile is nearly always asked for next.
                    self.quantile(results, 0.5)
        return self._in_stages(task, self.arguments, each)

    def call(self, program: Any, *arguments: Any) -> Any:
        """One of the `programs`, compiled to suit the device and the amount of work."""
        device, windowed = self.workload.device, bool(self.workload.model.window)
        compiled = programs.compiled(program, device, brief=self.brief, windowed=windowed)
        return compiled.start(*arguments) if rehearsing.get() else compiled(*arguments)

    def quantile(self, laws: StepLaw, probability: float) -> Any:
        """Of each series at each step. In stages, no search is spent on steps of padding."""
        level = self.workload.device.cast(probability)
        if self._runner is None or not isinstance(laws, Mixture):
            return self.call(programs.quantile, laws, level)
        if self.horizon != buckets.USUAL_HORIZON:
            return self.call(programs.search, laws, level)

        def block(_: Any, own: dict[str, Any]) -> Any:
            return self.call(programs.search, laws._replace(**own), level)

        stepwise = {"loc": laws.loc, "scale": laws.scale, "origin": laws.origin}
        return self._runner.by_steps(block, self.horizon, stepwise)

    def fetch(self, results: Any) -> Any:
        """Results on the host, without the padding."""
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: len(self.rows)], _on_host(results))

    def keep(self, results: Any) -> Any:
        """Results without the padding, left on an accelerator if that is where they are."""
        if self.workload.device.platform == "cpu":
            return self.fetch(results)
        return jax.tree.map(lambda leaf: leaf[: len(self.rows)], results)

    @functools.cached_property
    def known(self) -> Any:
        """The series' posteriors or, under a model with a window, their values."""
        return self.workload.device.spread(self.workload.known(self.padded, self.length))

    @property
    def _shape(self) -> Hashable:
        """What decides the programs of a task, but for the prior."""
        assert self._runner is not None
        model, treatment = self.workload.model, self.workload.treatments[self.rows[0]]
        sizes = len(self.padded), self.length, self.horizon, self.brief, self._runner.narrows
        return jax.tree.structure(model), treatment, self.workload.device, sizes

    def _in_stages(self, task: programs.Task, arguments: tuple[Any, Any], each: Any) -> Any:
        assert self._runner is not None
        key, series = (self.length, self.padded.tobytes()), lambda: _on_host(self.known)
        stages = ChunkStages(
            self._runner, self.workload, key, len(self.padded), series, *_on_host(arguments)
        )
        return stages.run(task, *_on_host(each))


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


def _is_new(*work: Hashable) -> bool:
    """Whether this work is met for the first time. A wrong answer costs only time."""
    is_new = hash(work) not in _rehearsed
    _rehearsed.add(hash(work))
    return is_new


def _on_host(tree: Any) -> Any:
    return jax.tree.map(lambda x: jax.device_get(x) if isinstance(x, jax.Array) else x, tree)


def _chunks(
    workload: Workload, rows: PerSeries, lengths: PerSeries | None, horizons: Any, per_step: int
) -> Iterator[Chunk]:
    """In stages, the whole panel decides the shapes, so a part of it runs the same programs."""
    device, bound, total = workload.device, workload.model, len(workload.observed)
    staged = isinstance(bound, HasStages) and device.is_one_cpu
    wanted = rows
    rows = np.arange(total) if staged else rows
    if lengths is None and bound.window:
        lengths = workload.lengths
    padded = np.zeros(len(rows), int)
    if lengths is not None:
        padded = buckets.lengths(lengths[rows], bound.window)
    horizons = np.broadcast_to(horizons, total)
    ahead = buckets.horizons(horizons[rows], cheap=staged and not per_step)
    nodes = bound.nodes_needed(workload.observed[rows] * (ahead > 0))
    narrow = np.zeros(len(rows), bool)
    if staged and device.may_narrow and total > _FEW:
        narrow |= np.logical_not(workload.delicate)
    groups, counts = [], Counter[Any]()
    for key, group in _groups(rows, padded, ahead, nodes, workload.treatments[rows], narrow):
        length, horizon, points, treatment, narrows = key
        model = bound.replace(nodes=points, treatment=treatment)
        sized: Any = model.in_stages(ChunkRunner(device)) if staged else model  # type: ignore[attr-defined]
        footprint = max(sized.footprint(length, horizon) + per_step * horizon, 1)
        # Treatments of one footprint have most of their stages in common, whatever the horizon.
        kind = (sized.footprint(length, 0), narrows) if staged else key
        counts[kind] += len(group)
        group = wanted[np.isin(wanted, group)] if staged and len(wanted) < total else group
        groups.append((group, model, length, horizon, footprint, kind, bool(narrows)))
    for group, model, length, horizon, footprint, kind, narrows in groups:
        alike = counts[kind]
        size = device.chunk(alike, footprint, windowed=bool(bound.window))
        size = 1 if staged and alike <= _ALONE else size
        prepare = functools.cache(functools.partial(workload.arguments, length, horizon, model))
        is_small = alike * length < _BRIEF_VALUES if staged else alike * footprint < _BRIEF
        most = _ALONE if staged and total > _LARGE else _FEW
        brief = alike <= most and is_small and not model.samples
        for begin in range(0, len(group), size):
            own = group[begin : begin + size]
            filled = own[np.minimum(np.arange(size), len(own) - 1)]
            runner = ChunkRunner(device, len(own), int(horizons[own].max()), alike, brief, narrows)
            shape = length, horizon, brief
            yield Chunk(
                workload, own, filled, *shape, prepare, runner if staged else None, not begin
            )


def _groups(rows: PerSeries, *keys: PerSeries) -> Iterator[tuple[tuple[int, ...], PerSeries]]:
    """Each distinct combination of the keys, of which there are few, with its rows."""
    waiting = np.ones(len(rows), bool)
    while waiting.any():
        combination = tuple(int(key[waiting.argmax()]) for key in keys)
        alike = np.all([key == value for key, value in zip(keys, combination, strict=True)], axis=0)
        waiting &= ~alike
        yield combination, rows[alike]
