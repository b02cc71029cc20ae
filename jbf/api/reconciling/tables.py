"""Each step's law as a rising function g of a normal score, whatever the model: y = g(z).

A table keeps a few knots of g, and is laid out on a fine grid of scores to draw paths. Moving
the score, y = g(z + δ), changes a law's mean and keeps its support. It shifts a normal law, scales
a lognormal one, and leaves a count a count.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtr, ndtri

from jbf.api.forecasting.law import Steps
from jbf.api.reconciling.moments import Lines, Summary
from jbf.engine.chunk import PerSeries

CELLS_PER_SCORE = 64
CENTRE = 6 * CELLS_PER_SCORE
"""The place of the score 0. Places on the grid run from 0 to twice this."""

_CELLS = 2 * CENTRE
_KNOTS = CENTRE + 22 * np.arange(-9, 10)
PROBABILITIES = ndtr((_KNOTS - CENTRE) / CELLS_PER_SCORE)
"""Where a model's law is read: from 0.1% to 99.9%. Beyond them g goes on straight."""

_BLOCK_KNOTS = 2**14
_FAR = 12.0  # A score that stands for infinity.


class Grid(NamedTuple):
    """One series' g: in cell c it rises from `base[c]` by `rise[c]`, or is flat if that is None."""

    base: Float[np.ndarray, "step cell"]
    rise: Float[np.ndarray, "step cell"] | None
    whole: bool

    def at(self, places: Float[np.ndarray, "step draw"]) -> Float[np.ndarray, "step draw"]:
        """g at some places on the grid. `places` is overwritten."""
        np.clip(places, 0, _CELLS - 2**-10, out=places)
        index = places.astype(np.intp)
        if self.rise is not None:
            places -= np.floor(places)
        index += _CELLS * np.arange(len(index))[:, None]
        values = self.base.take(index, mode="wrap")
        if self.rise is None:
            return values
        rises = self.rise.take(index, mode="wrap")
        values += np.multiply(rises, places, out=rises)
        return _rounded(values) if self.whole else values

    def inverse(self, values: Float[np.ndarray, " step"]) -> tuple[np.ndarray, np.ndarray]:
        """The last place where g is at most each value, and g's rise there."""
        if self.whole:
            values = np.floor(values) + 0.5
        cells = np.count_nonzero(self.base <= values[:, None], axis=1) - 1
        steps = np.arange(len(cells))
        rise = np.zeros(len(cells)) if self.rise is None else self.rise[steps, cells]
        with np.errstate(all="ignore"):
            part = np.where(rise > 0, np.minimum((values - self.base[steps, cells]) / rise, 1), 1)
        places = np.where(cells + part < _CELLS, cells + part, np.inf)
        return np.where(cells < 0, -np.inf, places), rise


class Tables(NamedTuple):
    """The knots of g for each series and step. A count k has its knot at k + 1/2 and P(y ≤ k)."""

    places: Int[np.ndarray, "series step knot"]
    values: Float[np.ndarray, "series step knot"]
    whole: Bool[np.ndarray, " series"]

    @classmethod
    def of(
        cls,
        quantiles: Float[np.ndarray, "series step probability"],
        cdf: Callable[[np.ndarray], np.ndarray],
        ends: Float[np.ndarray, "series 2"],
        whole: Bool[np.ndarray, " series"],
    ) -> "Tables":
        """From the quantiles at `PROBABILITIES`. `cdf` is asked at them if any has a mass.

        `ends` are the least and the greatest value that each series may take.
        """
        places = np.broadcast_to(_KNOTS, quantiles.shape).astype(float)
        # Rounding matters only where neighbouring quantiles are a few units apart.
        coarse = whole[:, None] & (np.diff(quantiles).min(axis=-1) < 8)
        has_mass = coarse[..., None] | (quantiles <= ends[:, :1, None])
        if has_mass.any():
            places = np.where(has_mass, CENTRE + CELLS_PER_SCORE * ndtri(cdf(quantiles)), places)
        places = np.maximum.accumulate(np.fmax(np.rint(places), _KNOTS), axis=-1)
        places = np.pad(np.minimum(places, _CELLS), ((0, 0), (0, 0), (2, 1)))
        places[..., 1], places[..., -1] = _KNOTS[0], _CELLS

        first, last = quantiles[..., :1], quantiles[..., -1:]
        reach = _KNOTS[0] / (_KNOTS[2] - _KNOTS[0])
        left = np.maximum(first - reach * (quantiles[..., 2:3] - first), ends[:, :1, None])
        right = np.minimum(last + reach * (last - quantiles[..., -3:-2]), ends[:, 1:, None])
        left[whole], right[whole] = np.ceil(left[whole]), np.floor(right[whole])
        half = np.where(coarse, 0.5, 0)[..., None]
        parts = [left - 0.999 * half, first - 0.999 * half, quantiles + half, right + half]
        return cls(places.astype(np.int16), np.concatenate(parts, axis=-1), whole)

    def grid(self, row: int) -> Grid:
        """One series' function. It is the same to the last bit whichever others are asked for."""
        places, values, whole = self.places[row], self.values[row], bool(self.whole[row])
        widths, slopes = np.diff(places).ravel(), _slopes(places, values)
        starts, base, rise = (
            np.repeat(part, widths).reshape(-1, _CELLS)
            for part in (places[:, :-1], values[:, :-1], slopes)
        )
        is_stepped = whole and slopes.max() <= 1
        base += rise * (np.arange(_CELLS) + 0.5 * is_stepped - starts)
        return Grid(_rounded(base), None, whole) if is_stepped else Grid(base, rise, whole)

    def at(
        self, rows: PerSeries, places: Float[np.ndarray, "row step draw"]
    ) -> Float[np.ndarray, "row step draw"]:
        """What the series' grids would give, for a few places that are not worth laying one out."""
        result = np.clip(places, 0, _CELLS - 2**-10)
        for block in self._blocks(len(rows)):
            knots, values, whole = (part[rows[block]] for part in self)
            slopes, own = _slopes(knots, values), result[block]
            is_stepped = whole & (slopes.max(axis=(1, 2)) <= 1)
            own[is_stepped] = np.floor(own[is_stepped]) + 0.5
            piece = np.count_nonzero(knots[..., None, 1:] <= own[..., None], axis=-1)
            start, base, rise = (np.take_along_axis(x, piece, -1) for x in (knots, values, slopes))
            own[:] = base + rise * (own - start)
            own[whole] = _rounded(own[whole])
        return result

    def summary(self, rows: PerSeries) -> Summary:
        """The moments of some series' laws."""
        return self.moved(rows, np.full((len(rows), self.values.shape[1]), np.nan))[1]

    def moved(self, rows: PerSeries, means: Steps) -> tuple[Steps, Summary]:
        """The shifts, in cells, that give these means or come nearest, and the moments then.

        A law whose mean is given as NaN stays where it is.
        """
        shifts, moments = np.empty(means.shape), np.empty((len(Summary._fields), *means.shape))
        for block in self._blocks(len(rows)):
            lines, centre, unit = self._lines(rows[block])
            found = lines.shifts_for((means[block].ravel() - centre) / unit)
            own = unit * np.array(lines.summary(found))
            own[0] += centre
            shifts[block] = CELLS_PER_SCORE * found.reshape(-1, means.shape[1])
            moments[:, block] = own.reshape(len(own), -1, means.shape[1])
        return shifts, Summary._make(moments)

    def narrow(self, rows: PerSeries, factors: Steps) -> None:
        """Draws some series' laws towards their medians, in place, and so within their support."""
        medians = self.at(rows, np.full((*factors.shape, 1), float(CENTRE)))
        values = medians + factors[..., None] * (self.values[rows] - medians)
        between_counts = _rounded(values.copy()) + np.where(values < medians, -0.4995, 0.5)
        is_counted = self.whole[rows, None, None] & (factors[..., None] != 1)
        self.values[rows] = np.where(is_counted, between_counts, values)

    def _blocks(self, count: int) -> Iterator[slice]:
        size = max(_BLOCK_KNOTS // self.values[0].size, 1)
        return (slice(begin, begin + size) for begin in range(0, count, size))

    def _lines(self, rows: PerSeries) -> tuple[Lines, np.ndarray, np.ndarray]:
        """Each step's g, less a centre and over a unit so that no square overflows.

        The m stairs that rounding makes of a piece are taken as the line that fits them best.
        """
        places, values = (part[rows].reshape(-1, part.shape[-1]) for part in self[:2])
        rises = np.diff(values)
        middles, whole = (
            values[:, :-1] + rises / 2,
            np.repeat(self.whole[rows], len(self.values[0])),
        )
        stairs = np.maximum(np.rint(rises[whole]), 1)
        middles[whole] = np.where(stairs > 1, middles[whole], _rounded(middles[whole]))
        rises[whole] = stairs - 1 / stairs
        centre, unit = middles[:, middles.shape[1] // 2].copy(), values[:, -1] - values[:, 0]
        unit[unit == 0] = 1
        edges = (places - CENTRE) / CELLS_PER_SCORE
        widths = np.diff(edges)
        slopes = rises / unit[:, None] / np.where(widths > 0, widths, np.inf)
        levels = (middles - centre[:, None]) / unit[:, None] - slopes * (edges[:, 1:] - widths / 2)
        edges[:, 0], edges[:, -1] = -_FAR, _FAR
        return Lines(edges, levels, slopes), centre, unit


def _slopes(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rise of each piece in one cell, or 0 for a jump."""
    widths = np.diff(places)
    return np.diff(values) / np.where(widths > 0, widths, np.inf)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To the nearest whole number, in place. A half goes down, and no zero has a sign."""
    values -= 0.5
    np.ceil(values, out=values)
    values += 0.0
    return values
