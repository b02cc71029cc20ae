"""What is decided once for all pieces, and the forecast of one piece under those decisions."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jbf.api.fit import Fit
from jbf.api.fitting.dating import Span, span_of
from jbf.api.fitting.estimate import estimate
from jbf.api.fitting.hints import hints
from jbf.api.fitting.pooling import Pool
from jbf.api.fitting.state import FitState
from jbf.api.fitting.status import Verdict, judge
from jbf.api.forecast import Forecast
from jbf.api.forecasting.state import ForecastState
from jbf.config.config import Config
from jbf.data import Calendar, Layout, Note, Panel, ReadOptions, atomic_write
from jbf.data.design.holidays import Whose
from jbf.data.early_ends import ENDS_EARLY, early_end_notes
from jbf.data.reading.assemble import find_calendar
from jbf.data.reading.build import build_panel, layout_of
from jbf.data.reading.partial import Ends, table_ends, with_row_calendar
from jbf.data.reading.records import Records, read_records
from jbf.data.tables.roles import Roles
from jbf.data.tables.word_columns import WordCounts, count_words, find_words
from jbf.data.time.times import locate
from jbf.data.writing.results import time_column
from jbf.jobs import calls
from jbf.jobs.pieces.dataset import table_of
from jbf.jobs.pieces.shuffle import Piece
from jbf.models.protocol import Prior


class Done(NamedTuple):
    """A piece's table on disk, its notes, and the codes of its failures."""

    path: Path
    notes: tuple[Note, ...]
    causes: set[str]
    any_ok: bool
    strangers: set[Whose]
    """The ids in the user's events that it does not have."""


@dataclasses.dataclass(frozen=True)
class PieceJob:
    """`latest` is one past the last observed period of all the data, if that matters.

    `ends` are the partial periods of all the data, and `present` is about where they stop.
    """

    config: Config
    name: str
    roles: Roles
    layout: Layout
    calendar: Calendar
    ends: Ends
    present: int | None
    latest: int | None = None
    span: Span | None = None
    """Of all the data, so that every piece has the same columns of holidays."""
    pooled: Prior | None = None

    @classmethod
    def of(cls, config: Config, name: str, roles: Roles, skeleton: pl.DataFrame) -> "PieceJob":
        """Settles the date format and the calendar on rows that hold every time in the data."""
        options = ReadOptions(**config.data.reading)
        records = read_records(table_of(skeleton, name), roles, options, config.limits)
        calendar = find_calendar(records, options.frequency)
        layout = with_row_calendar(layout_of(records, options), records, calendar)
        ends = table_ends(records, layout, calendar)
        periods = locate(records.stamps, calendar)[0][records.time[~np.isnan(records.values)]]
        periods = periods[periods != ends.last]
        present = int(periods.max()) + 1 if len(periods) else None
        return cls(config, name, roles, layout, calendar, ends, present)

    def count_words(self, piece: Piece) -> WordCounts:
        """How often the piece has each cell of the regressors that may hold words."""
        records = self._records(piece, dataclasses.replace(self.roles, regressors=()))
        return count_words(records.table, self.roles.regressors, records.observed_rows)

    def with_words(self, counts: Iterable[WordCounts]) -> "PieceJob":
        """With one vocabulary for all pieces: the one that reading the data whole would give."""
        totals: dict[str, Counter[str]] = {}
        for piece in counts:
            for name, cells in piece.items():
                totals.setdefault(name, Counter()).update(cells)
        words = find_words(totals, self.layout.options, self.config.limits)
        return dataclasses.replace(self, layout=dataclasses.replace(self.layout, words=words))

    @property
    def needs_latest(self) -> bool:
        return self.config.forecast.origin == "latest" or self.config.data.absent == "zero"

    def stop(self, piece: Piece) -> int | None:
        """One past the piece's last observed period."""
        first, stop = self._read(piece).observed_span()
        return int(stop[first < stop].max()) if (first < stop).any() else None

    def span_of(self, piece: Piece) -> Span:
        """The periods that the piece covers."""
        return span_of(self._read(piece))

    def pool(self, piece: Piece) -> Pool:
        """What the piece adds to the pooled prior."""
        return Pool.of(self._fitted(piece)[-1])

    def forecast(self, piece: Piece) -> Done:
        """Writes the piece's table beside its rows."""
        config, panel, state = self._fitted(piece)
        verdict = judge(state)
        any_ok = bool(verdict.ok.any())
        forecast = calls.forecast(config, Fit(state)) if any_ok else _blank(config, state, verdict)
        table = calls.table(config, forecast)
        path = piece.files[0].with_name(f"part-{piece.number:06d}.parquet")
        with atomic_write(path) as temporary:
            table.write_parquet(temporary)
        notes = tuple(note for note in forecast.notes if note.code != ENDS_EARLY)
        if config.forecast.origin is None:  # A piece cannot tell alone which series stop early.
            notes += early_end_notes(panel, state.stop, verdict.ok, self.present)
        if piece.number == 0:  # One piece is sample enough.
            notes += hints(state)
        dating, causes = state.setup.dating, set(forecast.status) - {"ok"}
        return Done(path, (*dating.remarks(), *notes), causes, any_ok, dating.strangers(panel.ids))

    def _fitted(self, piece: Piece) -> tuple[Config, Panel, FitState]:
        config, panel = self.config, self._read(piece)
        if config.forecast.origin == "latest" and self.latest is not None:
            origin = time_column(panel, np.array([self.latest - 1]))[0]
            config = config.changed({"forecast.origin": str(origin)})
        setup = calls.setup(config, panel, span=self.span, prior=self.pooled or config.prior)
        return config, panel, estimate(panel, setup, config.forecast.origin)

    def _records(self, piece: Piece, roles: Roles) -> Records:
        table, layout = table_of(piece.read(), self.name), self.layout
        limits, dated = self.config.limits, self.calendar.dated
        return read_records(table, roles, layout.options, limits, layout, dated)

    def _read(self, piece: Piece) -> Panel:
        records, limits = self._records(piece, self.roles), self.config.limits
        return build_panel(
            records, self.layout, self.calendar, limits, self.ends, latest=self.latest
        )


class _NoLaw(NamedTuple):
    shape: tuple[int, ...]

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[np.ndarray, ...]:
        return np.full((*self.shape, len(probabilities)), np.nan), np.full(self.shape, np.nan)


def _blank(config: Config, state: FitState, verdict: Verdict) -> Forecast:
    """Empty rows for a piece in which every series failed, which is no reason to stop the rest."""
    options = config.forecast
    steps = np.arange(options.horizon_for(state.setup.season, state.history.calendar.season))
    first = state.stop if state.origin is None else np.full(len(state), state.origin + 1)
    periods = first[:, None] + (np.array([options.total[-1] - 1]) if options.total else steps)
    law: Any = _NoLaw(periods.shape)
    return Forecast(ForecastState(law, state.history, periods, verdict, 1, 0, config.limits))
