"""Converts a stage's arguments between float64 and float32, and the large shared ones only once."""

import math
import weakref
from typing import Any

import jax
import numpy as np
from jax.typing import DTypeLike

from jbf.models.series import Dates

_SMALL, _LARGE = 2**15, 2**18  # Bytes.
_ALIGNMENT = 64  # XLA reads an array in place if it starts at such an address, and else copies it.

_twins: dict[int, np.ndarray] = {}


def converted(tree: Any, dtype: DTypeLike) -> Any:
    """With every float in `dtype`. Dates travel in float32 either way."""

    def one(leaf: Any) -> Any:
        if isinstance(leaf, Dates) or not isinstance(leaf, np.ndarray | np.floating):
            return leaf
        if leaf.dtype.kind != "f" or leaf.dtype == dtype:
            return leaf
        if leaf.nbytes < _LARGE or leaf.flags.writeable or leaf.dtype != np.float64:
            return _aligned(leaf, dtype)
        if (twin := _twins.get(id(leaf))) is None:
            twin = _twins[id(leaf)] = _aligned(leaf, dtype)
            weakref.finalize(leaf, _twins.pop, id(leaf), None)
        return twin

    return jax.tree.map(one, tree, is_leaf=lambda node: isinstance(node, Dates))


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """As `np.empty`, at an address where a program can read it in place."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _SMALL:
        return np.empty(shape, dtype)
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def _aligned(array: Any, dtype: DTypeLike) -> np.ndarray:
    with np.errstate(over="ignore"):
        result = empty(array.shape, dtype)
        result[...] = array
    return result
