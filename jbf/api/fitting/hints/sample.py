"""The latest periods of some series of a panel, side by side."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jbf.api.fitting.state import FitState

_MOST_SERIES, _MOST_CELLS = 128, 2**19


class Sample(NamedTuple):
    """NaN is where a series has no finite value."""

    periods: Int[np.ndarray, " period"]
    values: Float[np.ndarray, "series period"]
    """Each over its own mean size, so that every series counts alike."""
    regressors: Float[np.ndarray, "series period regressor"]

    @classmethod
    def of(cls, state: FitState, rows: Int[np.ndarray, " row"], most_periods: int) -> "Sample":
        """Of `rows`, which must each have a value, evenly through the panel."""
        stop = int(state.stop[rows].max())
        first = max(int(state.first[rows].min()), stop - most_periods)
        room = _MOST_CELLS // ((stop - first) * (1 + len(state.history.regressor_names)))
        count = min(len(rows), _MOST_SERIES, max(room, 1))
        rows = rows[np.arange(count) * len(rows) // count]
        values, regressors = state.history.dense(rows, first, stop - first)
        values[np.isinf(values)] = np.nan
        with np.errstate(all="ignore"):
            values /= mean_of_known(np.abs(values), axis=1)[:, None]
        return cls(np.arange(first, stop), values, regressors)


def mean_of_known(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Over the finite values. It is NaN, with no warning, where there are none."""
    known = np.isfinite(values)
    with np.errstate(all="ignore"):
        return np.sum(values, axis, where=known) / known.sum(axis)
