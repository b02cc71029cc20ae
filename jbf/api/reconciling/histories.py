"""The history of each sum: what its members would add up to, had all of them been observed."""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float

from jbf.api.forecasting.group_sums import Owners, added
from jbf.data import Panel
from jbf.data.panel import offsets_of
from jbf.engine.chunk import PerSeries

_BLOCK_VALUES = 2**22


class Members:
    """A panel's series as parts of sums, from period `first` up to `stop`."""

    def __init__(self, panel: Panel, owners: Owners, count: int, first: int, stop: int) -> None:
        self.panel, self.owners, self.count = panel, owners, count
        self.first, self.stop = first, stop
        totals, sizes, seen = np.zeros((3, len(panel)))
        broken = np.zeros(len(panel), bool)
        for values in map(self._values, self._blocks(first, stop)):
            seen += np.count_nonzero(~np.isnan(values), axis=1)
            values = np.nan_to_num(values, copy=False)
            broken |= (values != np.rint(values)).any(axis=1)
            totals += values.sum(axis=1)
            sizes += np.abs(values).sum(axis=1)
        self._levels, self._sizes = totals / np.maximum(seen, 1), sizes / np.maximum(seen, 1)
        self._is_whole = self._added(broken * 1.0) == 0
        self._has_one_sign = self._added((totals < sizes) * 1.0) == 0
        # Where all of a sum's members are 0 throughout, each counts the same.
        self._weights = self._sizes + 1e-12 * (self._sizes.max() or 1)

    def sums(self, most_missing: float | Float[np.ndarray, " time"]) -> Panel:
        """A missing member is taken to have its usual share of the rest, or else its usual value.

        A sum is missing where more than `most_missing` of it would be such a guess. It
        takes the id of its largest member, and so the events that were given for that one alone.
        """
        result = np.empty((self.count, self.stop - self.first))
        whole = self._added(self._weights)[:, None]
        most_missing = np.broadcast_to(most_missing, result.shape[1])
        for block in self._blocks(self.first, self.stop):
            place = slice(block.start - self.first, block.stop - self.first)
            values = self._values(block)
            missing = np.isnan(values)
            sums = self._added(np.nan_to_num(values, copy=False))
            if missing.any():
                share = self._added(missing * self._weights[:, None]) / np.where(whole, whole, 1)
                shifted = sums + self._added(missing * self._levels[:, None])
                scaled = sums / np.maximum(1 - share, 1e-9)
                sums = np.where(self._has_one_sign[:, None], scaled, shifted)
                sums = np.where(self._is_whole[:, None], np.rint(sums), sums)
                sums[share > most_missing[place]] = np.nan
            result[:, place] = sums
        result[whole[:, 0] == 0] = np.nan
        return Panel(
            result.ravel(),
            offsets_of(np.full(self.count, result.shape[1])),
            np.full(self.count, self.first),
            np.empty((result.size, 0)),
            (),
            self.panel.ids[self._largest()],
            self.panel.calendar,
            self.panel.layout,
        )

    def averages(
        self, regressors: Callable[[range], Float[np.ndarray, "series time regressor"]], stop: int
    ) -> Float[np.ndarray, "sum time regressor"]:
        """The members' known regressors up to `stop`, averaged by the members' sizes."""
        result = np.empty((self.count, stop - self.first, len(self.panel.regressor_names)))
        for block in self._blocks(self.first, stop) if result.size else ():
            known = regressors(block).reshape(len(self.panel), -1)
            weights = np.isfinite(known) * self._weights[:, None]
            with np.errstate(invalid="ignore"):
                mean = self._added(weights * np.where(weights, known, 0)) / self._added(weights)
            # Rounding errors must not make a regressor that all members share vary.
            digits, exponent = np.frexp(mean.reshape(self.count, len(block), -1))
            place = slice(block.start - self.first, block.stop - self.first)
            result[:, place] = np.ldexp(np.rint(np.ldexp(digits, 40)), exponent - 40)
        return result

    def _largest(self) -> PerSeries:
        """The row of each sum's largest member."""
        rows, order = np.zeros(self.count + 1, int), np.argsort(self._sizes, kind="stable")
        for owner in self.owners:
            rows[owner[order]] = order
        return rows[:-1]

    def _added(self, values: np.ndarray) -> np.ndarray:
        return added(values, self.owners, self.count)

    def _values(self, block: range) -> Float[np.ndarray, "series time"]:
        values = self.panel.dense(slice(None), block.start, len(block))[0]
        values[np.isinf(values)] = np.nan
        return values

    def _blocks(self, first: int, stop: int) -> Iterator[range]:
        columns = 1 + len(self.panel.regressor_names)
        width = max(_BLOCK_VALUES // (len(self.panel) * columns), 1)
        return (range(begin, min(begin + width, stop)) for begin in range(first, stop, width))
