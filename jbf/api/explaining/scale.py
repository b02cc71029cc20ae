"""From the scale on which a model's effects add to the data's units."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jbf.api.fitting.scaling import Readout
from jbf.api.fitting.state import FitState
from jbf.engine.chunk import PerSeries

_LEAST, _STEP, _REACH = 1e-9, 1e-6, 300.0


class Scale(NamedTuple):
    """Each field has an entry for each row of the arrays that the methods are given.

    A value is `seen` as its model sees it. It is z on the scale where the effects add.
    """

    readout: Readout
    multiplied: Bool[np.ndarray, "row 1"]
    zero: Float[np.ndarray, "row 1"]

    @classmethod
    def of(cls, state: FitState, rows: PerSeries, multiplied: Any, zero: Any) -> "Scale":
        """With no floor, bound or rounding."""
        centre, scale = (part[:, 0] for part in state.scaling.take(rows))
        transform = state.readout(rows, False).transform
        readout = Readout(centre, scale, np.zeros(len(rows), bool), transform)
        return cls(readout, multiplied[:, None], zero[:, None])

    def take(self, rows: Any) -> "Scale":
        return Scale(self.readout.take(rows), self.multiplied[rows], self.zero[rows])

    def z(self, seen: np.ndarray) -> np.ndarray:
        return np.where(self.multiplied, np.log(np.maximum(seen - self.zero, _LEAST)), seen)

    def seen(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.multiplied, self.zero + np.exp(np.minimum(z, _REACH)), z)

    def values(self, z: np.ndarray) -> np.ndarray:
        return self.readout.values(self.seen(z))

    def slope(self, level: np.ndarray, total: np.ndarray) -> np.ndarray:
        """What the data gain, for each unit of z, between `level` and `level + total`."""
        total = np.where(np.abs(total) < _STEP, _STEP, total)
        if not np.any(self.readout.transform.bends):  # A high level would round the difference.
            growth = np.exp(np.minimum(level, _REACH)) * np.expm1(np.minimum(total, _REACH)) / total
            return self.readout.scale[:, None] * np.where(self.multiplied, growth, 1)
        return (self.values(level + total) - self.values(level)) / total
