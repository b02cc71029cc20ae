"""The joint law of a reconciled panel: each series' own table, joined by a Gaussian copula.

Series i at step h is g(δ + v·w), with its own function g, shift δ and loadings v of unit length.
The factors w are drawn once for the whole panel, so any series' paths can be made without the
others', and a sum is always the sum of the same paths.
"""

import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtr, ndtri

from jbf.api.forecasting.group_sums import Cells
from jbf.api.forecasting.law import PanelLaw, PathWork, Pieces, Steps
from jbf.api.forecasting.sampled_law import RunningTotals, SampledLaw
from jbf.api.reconciling.persistence import Links
from jbf.api.reconciling.tables import CELLS_PER_SCORE, CENTRE, Tables
from jbf.data import Limits
from jbf.engine.chunk import PerSeries

RESOLUTION = 512
"""Loadings and factors are multiples of one over this, so that float32 holds their product exactly.
A path then never depends on how a matrix product was split, which could round a count otherwise."""

_BLOCK_VALUES = 2**22


class Factors:
    """The draws of the slow factors, and then of as many fast ones. The latest are kept."""

    def __init__(self, links: Links, rank: int, on_sphere: bool, limits: Limits) -> None:
        """With more series than factors, the factors' length would move all skewed series alike.

        `on_sphere` holds that length fixed.
        """
        self._links, self._rank, self._on_sphere, self._limits = links, rank, on_sphere, limits
        self._lock = threading.Lock()
        self._kept: dict[tuple[int, int], np.ndarray] = {}

    def draws(self, count: int, seed: int) -> Float[np.ndarray, "step factor draw"]:
        """`count` draws, in the units that turn whole-numbered loadings into cells of a table."""
        with self._lock:
            if (count, seed) not in self._kept:
                self._kept = {(count, seed): self._drawn(count, seed)}
            return self._kept[count, seed]

    def _drawn(self, count: int, seed: int) -> np.ndarray:
        shape = (len(self._links), 2, self._rank, count)
        self._limits.check("result_values", int(np.prod(shape)), "Factors x paths x horizon")
        draws = np.random.default_rng(seed).standard_normal(shape, np.float32)
        slow = np.float32(0)
        for link, step in zip(self._links.astype(np.float32), draws, strict=True):
            step[0] = slow = link * slow + np.sqrt(1 - link**2) * step[0]
            if self._on_sphere:
                step *= np.sqrt(self._rank / np.einsum("kfd,kfd->kd", step, step))[:, None]
            np.rint(step * RESOLUTION, out=step)
            step *= CELLS_PER_SCORE / RESOLUTION**2
        return draws.reshape(len(draws), -1, count)


@dataclasses.dataclass(frozen=True, eq=False)
class ReconciledLaw(PanelLaw):
    """Each step's own law is in closed form. `count` and `seed` are for totals over time."""

    rows: PerSeries
    tables: Tables
    shifts: Steps
    means: Steps
    loadings: Int[np.ndarray, "step series factor"]
    factors: Factors
    rising: Bool[np.ndarray, " series"]
    """Which series are running totals, whose paths never fall."""
    count: int
    seed: int
    threads: int
    cells: Cells | None
    """Groups of which most levels are unions, so that their paths serve one sum after another."""

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        scores = np.broadcast_to(ndtri(probabilities), (len(self.means), len(probabilities)))
        means = np.full(self.means.shape, np.nan)
        means[self.rows] = self.means[self.rows]
        return self._at(scores), means if with_mean else None

    def quantile_per_series(self, probabilities: np.ndarray) -> Steps:
        return self._at(ndtri(probabilities)[:, None])[..., 0]

    def cdf(self, values: Steps) -> Steps:
        return ndtr(self._scores(values)[0])

    def log_density(self, values: Steps) -> Steps:
        (scores, slopes), whole = self._scores(values), self.tables.whole[:, None]
        mass = ndtr(scores) - self.cdf(np.nextafter(values, -np.inf))
        with np.errstate(all="ignore"):
            smooth = -(scores**2 + np.log(2 * np.pi)) / 2 - np.log(slopes)
            has_mass = whole | np.isinf(scores) | (slopes == 0) | (mass > 1e-6)
            return np.where(has_mass, np.log(mass), smooth)

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        """The second half of the paths have the first half's factors, with their signs changed."""
        horizon, half = self.means.shape[1], -(-count // 2)
        factors, size = self.factors.draws(half, seed), max(_BLOCK_VALUES // (count * horizon), 1)

        def draw(rows: PerSeries) -> Pieces:
            scores = self.loadings[:, rows].astype(np.float32) @ factors
            places, pieces = np.empty((horizon, count), np.float32), []
            for at, row in enumerate(rows):
                centre = (CENTRE + self.shifts[row, :, None]).astype(np.float32)
                np.add(centre, scores[:, at], out=places[:, :half])
                np.subtract(centre, scores[:, at, : count - half], out=places[:, half:])
                own, paths = rows[at : at + 1], self.tables.grid(row).at(places)[None]
                pieces.append((own, work(own, self._rising(own, paths).swapaxes(1, 2))))
            return pieces

        blocks = [self.rows[begin : begin + size] for begin in range(0, len(self.rows), size)]
        with ThreadPoolExecutor(self.threads) as pool:
            return [piece for pieces in pool.map(draw, blocks) for piece in pieces]

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, rows=rows[np.isin(rows, self.rows)])

    def exact_totals(self, start: int, steps: range) -> PanelLaw:
        means = np.cumsum(self.means[:, start : steps.stop], axis=1)[:, steps.start - start :]
        source = RunningTotals(self, start, steps)
        return _Totals(source, len(means), self.count, self.seed, means)

    def _rising(self, rows: PerSeries, values: np.ndarray) -> np.ndarray:
        if (totals := self.rising[rows]).any():
            values[totals] = np.maximum.accumulate(values[totals], axis=1)
        return values

    def _at(self, scores: Float[np.ndarray, "series score"]) -> np.ndarray:
        values, rows = np.full((*self.means.shape, scores.shape[1]), np.nan), self.rows
        if values.size:
            places = CENTRE + self.shifts[rows, :, None] + CELLS_PER_SCORE * scores[rows, None]
            values[rows] = self._rising(rows, self.tables.at(rows, places))
        return values

    def _scores(self, values: Steps) -> tuple[Steps, Steps]:
        """The normal score of P(y ≤ value), and the slope of g there."""
        places, rises = np.full((2, *values.shape), np.nan)
        for row in self.rows:
            places[row], rises[row] = self.tables.grid(row).inverse(values[row])
        scores = (places - CENTRE - self.shifts) / CELLS_PER_SCORE
        return np.where(np.isnan(values), np.nan, scores), rises * CELLS_PER_SCORE


@dataclasses.dataclass(frozen=True, eq=False)
class _Totals(SampledLaw):
    """Simulated totals over time, whose means are the totals of the steps' means."""

    means: Steps

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        quantiles = np.empty((*self.means.shape, 0))
        if len(probabilities):
            quantiles = super().summarise(probabilities, False)[0]
        return quantiles, self.means.copy() if with_mean else None
