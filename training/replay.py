"""The latest cases, kept so that the gate can learn from each several times, in mixed company."""

from typing import Any

import jax
import numpy as np
from numpy.random import Generator

from training.objective import Case


class Replay:
    """A ring of cases. Old ones came from older components, so draws keep to the newer part."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._seen = capacity, 0
        self._store: Any = None

    def add(self, cases: Case) -> None:
        """Keeps a batch of cases in place of the oldest."""
        if self._store is None:
            self._store = jax.tree.map(
                lambda leaf: np.empty((self._capacity, *leaf.shape[1:]), leaf.dtype), cases
            )
        rows = (self._seen + np.arange(len(cases.targets))) % self._capacity
        jax.tree.map(lambda kept, new: kept.__setitem__(rows, new), self._store, cases)
        self._seen += len(rows)

    def draw(self, rng: Generator, count: int) -> Case:
        """Cases at random from the latest half of all that were added, or as many as are kept."""
        reach = min((self._seen + 1) // 2, self._capacity)
        rows = (self._seen - 1 - rng.integers(reach, size=count)) % self._capacity
        return jax.tree.map(lambda kept: kept[rows], self._store)
