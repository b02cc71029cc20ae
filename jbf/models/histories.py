"""Many series' values on the host, for the choices that are made before anything is compiled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

_FINEST = 1e-4  # A change of this share of the range keeps three digits in float32.
_FEW = 0.1


@dataclass(frozen=True, eq=False)
class Histories:
    """Series i is `values[offsets[i]:offsets[i + 1]]`, in the user's units. NaN is missing."""

    values: Float[np.ndarray, " total"]
    offsets: Int[np.ndarray, " series+1"]
    column: Callable[[str], Float[np.ndarray, " total"]] | None = None
    """For a model that reads dates: the design's column of a name, at each value's period."""

    @property
    def lengths(self) -> Int[np.ndarray, " series"]:
        """How many periods each series has. It may be none."""
        return np.diff(self.offsets)

    def count(self, marks: Bool[np.ndarray, " total"]) -> Int[np.ndarray, " series"]:
        """How many of each series' values are marked."""
        return self.reduce(np.add, marks, 0)

    def outspan_float32(self) -> Bool[np.ndarray, " series"]:
        """Whether a series mostly stands still, or many changes are lost beside its range."""
        with np.errstate(all="ignore"):
            span = self.reduce(np.fmax, self.values, 0.0) - self.reduce(np.fmin, self.values, 0.0)
            seen = ~np.isnan(self.values)
            known = Histories(self.values[seen], np.append(0, np.cumsum(self.count(seen))))
            changes = np.abs(np.diff(known.values, prepend=0))
            changes[known.offsets[:-1][known.lengths > 0]] = 0
            lost = changes < np.repeat(_FINEST * span, known.lengths)
        moves = known.count(changes > 0)
        return (2 * moves < known.lengths) | (known.count(lost & (changes > 0)) > _FEW * moves)

    def reduce(
        self, operation: np.ufunc, flat: Shaped[np.ndarray, " total"], empty: float
    ) -> Shaped[np.ndarray, " series"]:
        """An operation such as `np.fmax` over each series, in the dtype of `empty`."""
        filled = self.lengths > 0
        result = np.full(len(filled), empty)
        if flat.any() or flat.dtype != bool:
            result[filled] = operation.reduceat(flat, self.offsets[:-1][filled], dtype=result.dtype)
        return result
