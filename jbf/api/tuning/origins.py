"""The origins that a prior is tuned on: early ones to learn from, and later ones to validate on.

An origin is a series and a count: it lies just after that many of the series' observed values.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float, Int

from jbf.api.fitting.scaling import Scaling
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.state import counts_of, triage_of
from jbf.data import Panel
from jbf.data.panel import offsets_of
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError
from jbf.learning.objectives import Case, Treatment
from jbf.models.laws import Support
from jbf.models.series import Future

Picks = Int[np.ndarray, " case"]
Draw = Int[np.ndarray, "3 case"]
"""The arguments of `Origins.cases`."""

_HELD_OUT_VALUES = 512  # A small panel holds out more than two horizons, to validate on this many.


class TooFewValues(JbfError):
    """The panel has nothing to learn from, or nothing to validate on."""


@dataclasses.dataclass(frozen=True, eq=False)
class Origins:
    """Series i has `count[i]` observed values. The first `early[i]` teach; the rest validate."""

    panel: Panel
    setup: Setup
    horizon: int
    length: int
    """The padded length of a history."""
    periods: Int[np.ndarray, " observed"]
    offsets: Int[np.ndarray, " series+1"]
    count: PerSeries
    early: PerSeries
    varied: PerSeries
    """How many values it takes for the series to vary, without which it has no scale."""
    change: Float[np.ndarray, " series"]
    """The mean absolute change of the early values."""

    @classmethod
    def of(cls, panel: Panel, setup: Setup, horizon: int, longest: int) -> "Origins":
        """Holds out the last quarter of each series, but no more of a large panel than it needs."""
        seen = np.flatnonzero(~np.isnan(panel.values))
        rows = np.searchsorted(panel.offsets, seen, side="right") - 1
        count = np.bincount(rows, minlength=len(panel))
        offsets, most = offsets_of(count), max(2 * horizon, _HELD_OUT_VALUES // max(len(panel), 1))
        early = np.maximum(count - np.clip(count // 4, 1, most), 0)

        rank, values = np.arange(len(seen)) - offsets[rows], panel.values[seen]
        changes = np.abs(np.diff(setup.transform.forward(values), prepend=0))
        moved = (rank > 0) & (changes > 0)
        varied = count + 1
        np.minimum.at(varied, rows[moved], rank[moved] + 1)
        if setup.model.takes_counts and moved.any():  # An item that never sold tells of rates too.
            varied[:] = 1
        taught = moved & (rank < early[rows])
        change = np.bincount(rows[taught], changes[taught], len(panel)) / np.maximum(early - 1, 1)

        first, stop = panel.observed_span()
        span = int(np.max(stop - first, initial=2))
        periods = seen + (panel.starts - panel.offsets[:-1])[rows]
        sizes = min(horizon, span - 1) or 1, min(-(-span // 16) * 16, longest) or 16
        return cls(panel, setup, *sizes, periods, offsets, count, early, varied, change)

    @property
    def teaching(self) -> Int[np.ndarray, " row"]:
        """The series that vary before their last early value."""
        return np.flatnonzero(self.varied < self.early)

    def batches(self, rng: np.random.Generator, size: int, *, cold: bool) -> Iterator[Case]:
        """Random origins from the second half of the early values.

        With `cold` they run from before the first value, and most are near it.
        """
        teaching = np.flatnonzero(self.varied <= self.early) if cold else self.teaching

        def draw() -> Draw:
            rows = rng.choice(teaching, size)
            early, share = self.early[rows], rng.random(size)
            least = 0 if cold else np.maximum(self.varied[rows], early // 2)
            counts = least + ((early - least) * share ** (1 + cold)).astype(int)
            return np.array([rows, counts, early])

        return self._batched(draw, size)

    def histories(self, rng: np.random.Generator, size: int) -> Iterator[Case]:
        """All the early values of random series, with nothing to forecast."""
        teaching = np.flatnonzero(self.varied <= self.early)

        def draw() -> Draw:
            rows = np.resize(rng.choice(teaching, min(size, len(teaching)), replace=False), size)
            return np.array([rows, self.early[rows], self.early[rows]])

        return self._batched(draw, size)

    def held_out(self, rng: np.random.Generator, size: int, most: int) -> tuple[list[Case], Picks]:
        """Up to `most` batches of the later origins, and which of the cases share outcomes."""
        least = np.maximum(self.early, self.varied)
        edges = offsets_of(np.maximum(self.count - least, 0))
        picks = rng.choice(edges[-1], min(edges[-1], size * most), replace=False)
        rows = np.searchsorted(edges, picks, side="right") - 1
        counts = least[rows] + picks - edges[rows]
        groups, treatments = (
            picks - (counts - least[rows]) % self.horizon,
            self._treat(rows, counts),
        )
        batches, order = list[Case](), np.zeros(0, int)
        for treatment in np.unique(treatments):
            alike = np.flatnonzero(treatments == treatment)
            order = np.append(np.resize(order, len(batches) * size), alike)
            for begin in range(0, len(alike), size):
                places = begin + np.arange(size)
                part = alike[np.minimum(places, len(alike) - 1)]
                # What fills up a batch has no outcome, and so no loss.
                known = np.where(places < len(alike), self.count[rows[part]], counts[part])
                batches.append(self.cases(rows[part], counts[part], known))
        return batches, groups[order]

    def cases(self, rows: Picks, counts: Picks, known: Picks) -> Case:
        """Histories of `counts` values, each scored on the values after it up to number `known`."""
        last = self.periods[self.offsets[rows] + known - 1]
        return self.cut(rows, *self.spans(rows, counts), last)

    def cut(self, rows: Picks, first: Picks, stop: Picks, last: Picks) -> Case:
        """Histories from period `first` up to `stop`, each scored as far as period `last`.

        They must all have one treatment.
        """
        panel, dating, ids = self.panel, self.setup.dating, self.panel.ids[rows]
        triage = triage_of(self.setup, panel, rows, first, stop)
        transform = self.setup.transform.sparing(counts_of(triage, slice(None)))
        values, regressors = panel.dense(rows, first, self.length)
        past = (values, dating.regressors(regressors, first, ids), stop - first, transform)
        scaling = Scaling.of(*past)
        series, centre, scale = scaling.series(*past), scaling.centre[:, 0], scaling.scale[:, 0]

        actual, regressors = panel.dense(rows, stop, self.horizon)
        regressors = dating.regressors(regressors, stop, ids)
        actual = (transform.forward(actual) - centre[:, None]) / scale[:, None]
        hidden = stop[:, None] + np.arange(self.horizon) > last[:, None]
        hidden |= np.logical_or.accumulate(~np.isfinite(regressors).all(axis=2), axis=1)
        regressors = np.where(hidden[..., None], 0, scaling.regressors(regressors))

        changes = np.abs(np.diff(series.values, axis=1))
        change = np.nansum(changes, axis=1) / np.maximum(np.sum(changes >= 0, axis=1), 1)
        change = np.where(change > 0, change, self._typical_change / scale)
        lowest = np.fmin.reduce(series.values, axis=1)
        floored = self.setup.bound.floors_at_zero & ~(lowest < -centre / scale)
        floor = np.where(floored, -centre / scale, -np.inf)
        series = series._replace(dates=dating.dates(first, self.length, ids))
        dates = dating.dates(stop, self.horizon, ids)
        future = Future._make((regressors, np.zeros_like(actual), dates))
        actual, treatment = np.where(hidden, np.nan, actual), triage.treatment[0]
        support = None
        if triage.support is not None and any(map(np.any, triage.support)):
            support = Support._make(np.broadcast_to(flag, len(rows)) for flag in triage.support)
        return Case._make((series, future, actual, change, floor, Treatment(treatment), support))

    def _batched(self, draw: Callable[[], Draw], size: int) -> Iterator[Case]:
        """A batch has one treatment, so an origin waits until there are enough like it."""
        waiting: dict[int, Draw] = {}
        while True:
            drawn = draw()
            treatments = self._treat(*drawn[:2])
            for treatment in np.unique(treatments):
                queue = waiting.get(treatment, drawn[:, :0])
                queue = np.hstack([queue, drawn[:, treatments == treatment]])
                if queue.shape[1] >= size:
                    yield self.cases(*queue[:, :size])
                    queue = queue[:, size:]
                waiting[treatment] = queue

    def spans(self, rows: Picks, counts: Picks) -> tuple[Picks, Picks]:
        """The first period of each history, and one past its last."""
        begin = self.offsets[rows]
        stop = np.where(counts > 0, self.periods[begin + counts - 1] + 1, self.periods[begin])
        return np.maximum(self.periods[begin], stop - self.length), stop

    def _treat(self, rows: Picks, counts: Picks) -> Picks:
        return triage_of(self.setup, self.panel, rows, *self.spans(rows, counts)).treatment

    @functools.cached_property
    def _typical_change(self) -> float:
        return float(np.median(self.change[self.change > 0]))
