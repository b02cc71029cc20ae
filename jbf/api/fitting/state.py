"""What a fit holds, for all its series at once."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, UInt32

from jbf.api.fitting.bounds import Bounds, Habits
from jbf.api.fitting.scaling import Readout, Scaling, Transform, outside
from jbf.api.fitting.setup import Setup
from jbf.data import Note, Panel
from jbf.data.panel import offsets_of, runs
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack, take
from jbf.engine.chunk import Chunk, PerSeries
from jbf.engine.device import Device
from jbf.engine.transfers import sending
from jbf.models.histories import Histories
from jbf.models.laws import Support
from jbf.models.protocol import Finding, Model, Posterior, Triage, has_known_variance, implements
from jbf.models.series import Dates, Series

Findings = dict[Finding, Bool[np.ndarray, " series"]]

TAIL_LENGTH = 48
"""How many of a series' latest values outlast an update or a save, unless the window is longer."""


class Tally(NamedTuple):
    """Counts over each series' whole history, of which the fit may keep only the end."""

    observed: PerSeries
    zeros: PerSeries
    infinite: PerSeries
    outside: PerSeries
    """Values outside the transform's domain, or no counts for a model of counts."""
    incomplete: PerSeries
    """Values whose regressors are not all known."""
    low: Float[np.ndarray, " series"]
    high: Float[np.ndarray, " series"]

    @classmethod
    def of(cls, panel: Panel, transform: Transform) -> "Tally":
        values, histories = panel.values, Histories(panel.values, panel.offsets)
        seen, finite = ~np.isnan(values), np.isfinite(values)
        marks = (
            seen,
            values == 0,
            seen & ~finite,
            finite & outside(transform, values),
            seen & ~np.isfinite(panel.regressors).all(axis=1),
        )
        ends = (histories.reduce(end, values, np.nan) for end in (np.fmin, np.fmax))
        return cls._make([*map(histories.count, marks), *ends])

    def exceeds(self, bounds: Bounds) -> Bool[np.ndarray, " series"]:
        """Whether some value lies outside the bounds."""
        return (self.low < bounds.low) | (self.high > bounds.high)

    def plus(self, other: "Tally") -> "Tally":
        counts = (mine + theirs for mine, theirs in zip(self[:-2], other[:-2], strict=True))
        return Tally._make([*counts, np.fmin(self.low, other.low), np.fmax(self.high, other.high)])


@dataclasses.dataclass(frozen=True, eq=False)
class FitState:
    """Series i runs from period `first[i]` up to `stop[i]`; `history` may hold only its end.

    It is the `Workload` that the engine cuts into chunks.
    """

    setup: Setup
    history: Panel
    first: PerSeries
    stop: PerSeries
    origin: int | None
    """The period after which every forecast starts, or None for each series' own last value."""
    tally: Tally
    scaling: Scaling
    posterior: Posterior
    """Stacked over series, on the device. None for a model with a window."""
    findings: Findings
    """The model's own."""
    notes: tuple[Note, ...] = ()
    """On the data as a whole, or on the last update."""

    def __len__(self) -> int:
        return len(self.first)

    @property
    def device(self) -> Device:
        return self.setup.device

    @property
    def model(self) -> Model:
        return self.setup.bound

    @property
    def observed(self) -> PerSeries:
        return self.tally.observed

    @property
    def lengths(self) -> PerSeries:
        return self.stop - self.visible

    @property
    def treatments(self) -> PerSeries:
        return self.triage.treatment

    @property
    def delicate(self) -> Bool[np.ndarray, " series"] | bool:
        return self.triage.delicate

    @functools.cached_property
    def triage(self) -> Triage:
        """What the model makes of the visible values, without running a program."""
        return triage_of(self.setup, self.history, np.arange(len(self)), self.visible, self.stop)

    def arguments(self, length: int, horizon: int, model: Model) -> tuple[Model, Any]:
        return self.setup.arguments(length, horizon, model)

    def known(self, rows: PerSeries, length: int) -> Any:
        return self.series(rows, length) if self.model.window else take(self.posterior, rows)

    @functools.cached_property
    def visible(self) -> PerSeries:
        """The first period of each series that is both kept and within the model's window."""
        first = np.maximum(self.first, self.history.starts)
        first = np.maximum(first, self.stop - (self.setup.bound.window or np.iinfo(np.int32).max))
        return np.minimum(first, self.stop)

    def series(self, rows: PerSeries, length: int, first: PerSeries | None = None) -> Series:
        """The periods of some series from `first` (by default, all that is visible), scaled."""
        first = (self.visible if first is None else first)[rows]
        series = self.scaling.take(rows).series(*self.unscaled(rows, first, length))
        return series._replace(dates=self.dates(rows, first, length))

    def unscaled(self, rows: PerSeries, first: PerSeries, length: int) -> tuple[Any, ...]:
        """Some series, each from its own `first`, as `Scaling` takes them."""
        values, regressors = self.history.dense(rows, first, length)
        regressors = self.setup.dating.regressors(regressors, first, self.history.ids[rows])
        transform = self.setup.transform.sparing(counts_of(self.triage, rows))
        return values, regressors, self.stop[rows] - first, transform

    def dates(self, rows: PerSeries, first: PerSeries, width: int) -> Dates | None:
        """`width` periods of some series, each from its own `first`, if they are read."""
        treated = (self.model.replace(treatment=int(it)) for it in np.unique(self.treatments[rows]))
        if not any(model.reads_dates for model in treated):
            return None
        return self.setup.dating.dates(first, width, self.history.ids[rows])

    @functools.cached_property
    def is_flat(self) -> Bool[np.ndarray, " series"]:
        """Whether a series never varied, under a model that takes its spread from the series."""
        setup = self.setup
        own_scale = setup.prior.unit_free and not has_known_variance(setup.model)
        return (self.tally.low == self.tally.high) & (own_scale and not setup.model.takes_counts)

    @functools.cached_property
    def support(self) -> Support:
        """The model's `Support` of each series, as arrays on the host."""
        if self.triage.support is not None:
            whole, censored = (np.broadcast_to(flag, len(self)) for flag in self.triage.support)
            return Support(whole | self.triage.rounded, censored)
        if not implements(self.model, Model.support):
            return Support(*np.zeros((2, len(self)), bool))

        def work(chunk: Chunk) -> Support:
            return chunk.fetch(chunk.run(programs.support))

        rows = np.arange(len(self))
        return stack(map_chunks(sending(self), rows, work, "Forecasting"), len(self))

    @functools.cached_property
    def counted(self) -> Bool[np.ndarray, " series"]:
        """Whether the model's own law is of whole numbers, which a rounded one's is not."""
        return np.asarray(self.support.whole) & np.logical_not(self.triage.rounded)

    def readout(self, rows: PerSeries, floor: bool) -> Readout:
        """Each repeat of a flat series' value shrinks the spread, which is otherwise a guess."""
        repeats = np.where(self.is_flat[rows], self.tally.observed[rows] - 1, 0)
        scale = self.scaling.scale[rows, 0] * 0.4 ** np.minimum(repeats, 24)
        whole, censored = take(self.support, rows)
        habits = take(self.habits, rows)
        floored = (~(self.tally.low[rows] < 0) | habits.has_returns) & floor | censored
        transform = self.setup.transform.sparing(counts_of(self.triage, rows))
        low = np.maximum(self.setup.bounds.low, np.where(floor, habits.reached, -np.inf))
        limits = np.column_stack([low, np.full(len(rows), self.setup.bounds.high)])
        limits = np.where(whole[:, None], np.floor(limits * [-1, 1]) * [-1, 1] + 0.0, limits)
        own = limits if np.isfinite(limits).any() else None
        return Readout(self.scaling.centre[rows, 0], scale, floored, transform, whole, own)

    @functools.cached_property
    def habits(self) -> Habits:
        """What the visible values keep to, under a model that looks for that."""
        if not self.model.infers_bounds:
            return Habits(np.full(len(self), -np.inf), np.zeros(len(self), bool))
        return Habits.of(histories_of(self.history, np.arange(len(self)), self.visible, self.stop))

    @functools.cached_property
    def _hashes(self) -> np.ndarray:
        return np.ascontiguousarray(self.history.id_hashes()).view("<u8")[:, 0]

    def keys(self, rows: PerSeries, seed: int) -> UInt32[np.ndarray, "row 2"]:
        """A random key for each series that depends on its id and the seed alone."""
        mixed = _mix(self._hashes[rows] ^ _mix(np.array([seed % 2**64], np.uint64)))
        return mixed.astype("<u8").view("<u4").reshape(-1, 2)

    def trimmed(self) -> "FitState":
        """Without the history that neither the model nor the next update needs."""
        kept = max(TAIL_LENGTH, self.setup.bound.window or 0)
        first = np.maximum(self.first, self.stop - kept)
        return self.alike(history=self.history.window(first, self.history.ends))

    def alike(self, **changes: Any) -> "FitState":
        """With changes that leave the setup and the visible values alone, and so the triage."""
        state = dataclasses.replace(self, **changes)
        if "triage" in vars(self):
            vars(state)["triage"] = self.triage
        return state


def triage_of(
    setup: Setup, panel: Panel, rows: PerSeries, first: PerSeries, stop: PerSeries
) -> Triage:
    """`Model.triage` of some series of a panel, each from period `first` up to `stop`."""
    model, design = setup.bound, setup.dating.design
    if not (model.window and implements(model, Model.triage)):
        return Triage(np.zeros(len(rows), int))
    histories = histories_of(panel, rows, first, stop)
    if design is not None:
        column = functools.partial(design.column, first=first, stop=stop)
        histories = dataclasses.replace(histories, column=column)
    return model.triage(histories)


def histories_of(panel: Panel, rows: PerSeries, first: PerSeries, stop: PerSeries) -> Histories:
    """The values of some series of a panel, each from period `first` up to `stop`."""
    cells = runs(panel.offsets[rows] + first - panel.starts[rows], stop - first)
    return Histories(panel.values[cells], offsets_of(stop - first))


def counts_of(triage: Triage, rows: PerSeries | slice) -> Bool[np.ndarray, " row"] | None:
    """Which of some series the model counts, and so must see as they are."""
    support = triage.support
    return support and np.broadcast_to(support.whole, triage.treatment.shape)[rows]


def _mix(x: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64 (Steele, Lea and Flood): one to one, and every bit matters."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
