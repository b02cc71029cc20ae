"""Keeps the latest posteriors and laws in memory, so that a second question starts from them."""

import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax

MOST_BYTES = 2**28
"""For all fits together."""


class _Kept(NamedTuple):
    owner: weakref.ref
    value: Any
    size: int


_kept: OrderedDict[tuple[int, Hashable], _Kept] = OrderedDict()
_lock = threading.Lock()


class _Latest(threading.local):
    """What a thread could not keep. Several tasks in a row on one chunk still share it."""

    def __init__(self) -> None:
        self.entries: deque[tuple[Hashable, _Kept]] = deque(maxlen=2)


_latest = _Latest()


def remembered(owner: Any, key: Hashable, parts: int, compute: Callable[[], Any]) -> Any:
    """One of so many like `parts` of some work. It is kept if they would all fit with room over."""
    place = id(owner), key
    for other, kept in _latest.entries:
        if other == key and kept.owner() is owner:
            return kept.value
    with _lock:
        if place in _kept and _kept[place].owner() is owner:
            _kept.move_to_end(place)
            return _kept[place].value
    value = compute()
    size = sum(leaf.nbytes for leaf in jax.tree.leaves(value))
    with _lock:
        for dead in [it for it, kept in _kept.items() if kept.owner() is None]:
            del _kept[dead]
        if 2 * size * parts <= MOST_BYTES:
            _kept[place] = _Kept(weakref.ref(owner), value, size)
        else:
            _latest.entries.append((key, _Kept(weakref.ref(owner), value, size)))
        total = sum(kept.size for kept in _kept.values())
        while total > MOST_BYTES:
            total -= _kept.popitem(last=False)[1].size
    return value
