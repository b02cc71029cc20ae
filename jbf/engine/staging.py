"""Runs a model's stages on a chunk, each as a program of its own and in blocks of fixed shapes."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jbf.engine import precision, programs
from jbf.engine.device import Device
from jbf.models.stages import Runner, Stage, Steps

_STEPS = 6
_MANY = 4096  # Series from which even a light stage is worth optimising.

rehearsing = contextvars.ContextVar("rehearsing", default=False)


@contextlib.contextmanager
def rehearsal() -> Iterator[None]:
    """Inside it, a stage only begins to compile, and gives zeros. So all compile side by side."""
    token = rehearsing.set(True)
    try:
        yield
    finally:
        rehearsing.reset(token)


@dataclasses.dataclass(frozen=True)
class ChunkRunner(Runner):
    """For one CPU device, apart from `once`. Blocks of nothing but padding are not run."""

    device: Device
    series: int = 1
    steps: int = 0
    """How many of the series and of the steps are not padding."""
    alike: int = 1
    """How many series of the whole panel go through the same programs."""
    brief: bool = True
    narrows: bool = False

    def __call__(self, stage: Stage, shared: Any, *own: Any) -> Any:
        return self._in_batches(programs.each_series, stage, shared, own)

    def stacked(self, stage: Stage, shared: Any, *own: Any) -> Any:
        return self._in_batches(programs.each_case, stage, shared, own)

    def once(self, stage: Stage, *shared: Any) -> Any:
        if rehearsing.get():
            return self.call(programs.once, stage, *shared)
        return _once(self, stage, _ByValue(shared))

    def by_steps(self, work: Callable[[Steps, Any], Any], horizon: int, own: Any) -> Any:
        results = []
        for begin in range(0, 1 if rehearsing.get() else self.steps or horizon, _STEPS):
            steps = np.minimum(np.arange(begin, begin + _STEPS, dtype=np.int32), horizon - 1)
            results.append(work(steps, jax.tree.map(lambda x, at=steps: x[:, at], own)))
        return self._joined(results, horizon, axis=1)

    def call(self, program: Any, stage: Stage, *arguments: Any) -> Any:
        """One program. Its results are NumPy arrays, which cost nothing to cut up."""
        brief = self.brief or (stage.light and self.alike < _MANY)
        compiled = programs.compiled(program, self.device, brief=brief, windowed=True)
        wide = self.device.dtype == "float64" and not (self.narrows and stage.narrow)
        if self.narrows:
            arguments = precision.converted(arguments, np.float64 if wide else np.float32)
        with jax.enable_x64(wide), jax.transfer_guard("allow"):  # A CPU's memory is the host's.
            if rehearsing.get():
                shapes = compiled.start(stage, *arguments)
                return jax.tree.map(lambda x: _zeros(x.shape, x.dtype), shapes)
            return jax.tree.map(np.asarray, compiled(stage, *arguments))

    def _in_batches(self, program: Any, stage: Stage, shared: Any, own: Any) -> Any:
        size, batch = len(jax.tree.leaves(own)[0]), stage.batch
        if batch is None or batch >= size:
            return self.call(program, stage, shared, *own)
        results = []
        for begin in range(0, 1 if rehearsing.get() else self.series, batch):
            some = jax.tree.map(lambda x, at=begin: x[at : at + batch], own)
            results.append(self.call(program, stage, shared, *some))
        return self._joined(results, size, axis=0)

    def _joined(self, blocks: Sequence[Any], size: int, axis: int) -> Any:
        """The blocks end to end, filled to `size` by repeating the last row, as a chunk is."""

        def join(*parts: np.ndarray) -> np.ndarray:
            shape = parts[0].shape
            if rehearsing.get():
                return _zeros((*shape[:axis], size, *shape[axis + 1 :]), parts[0].dtype)
            whole = precision.empty((*shape[:axis], size, *shape[axis + 1 :]), parts[0].dtype)
            rows, filled = whole.swapaxes(0, axis), 0
            for part in parts:
                part = np.asarray(part).swapaxes(0, axis)[: size - filled]
                rows[filled : filled + len(part)] = part
                filled += len(part)
            rows[filled:] = rows[filled - 1]
            return whole

        return jax.tree.map(join, *blocks)


class _ByValue:
    """Arrays as a key."""

    def __init__(self, tree: Any) -> None:
        leaves, structure = jax.tree.flatten(tree)
        arrays = map(np.asarray, leaves)
        self.tree, self._key = tree, (structure, *((x.shape, x.tobytes()) for x in arrays))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and self._key == other._key


@functools.lru_cache(maxsize=3)
def _once(run: ChunkRunner, stage: Stage, shared: _ByValue) -> Any:
    """Kept for the next question, or the next fit. A result can be large, so few are."""
    return run.call(programs.once, stage, *shared.tree)


def _zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.broadcast_to(np.zeros((), dtype), shape)
