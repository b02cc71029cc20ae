"""What a fit makes of dates: a design for a model that reads them, or holidays as regressors."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from jbf.data import Calendar, Limits, Note, Panel
from jbf.data.design.design import Design
from jbf.data.design.holidays import Holidays, Whose, year_of
from jbf.data.design.regressors import Column, HolidayRegressors, holiday_columns
from jbf.data.design.spans import Spans, days_in_period
from jbf.data.notes import listing
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError, whole
from jbf.models.histories import Histories
from jbf.models.series import ColumnBlock, Dates, DesignLayout

Span = tuple[int, int]
"""The first period of some data, and one past their last."""

_LONGEST_PERIOD = 200  # In days. Every year has the same holidays.
_BLOCK = 2**22


@dataclasses.dataclass(frozen=True, eq=False)
class Dating:
    """At most one of `design` and `columns` is there."""

    calendar: Calendar
    seasons: tuple[int, ...]
    holidays: Holidays
    span: Span
    design: Design | None = None
    columns: HolidayRegressors | None = None
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        if self.holidays and not self.calendar.dated:
            raise JbfError(
                "Holidays need dates, and these data have none. Give a table with a column of "
                "dates (--time names it), or leave the holidays out."
            )

    def with_design(self) -> "Dating":
        """For a model that reads dates."""
        design = Design.of(self.calendar, self.seasons, self.holidays, self.span)
        return dataclasses.replace(self, design=design)

    def with_columns(self, panel: Panel, *, proper: bool) -> "Dating":
        """For any other. An improper prior cannot take a column that the values do not settle."""
        if not self._has_holidays:
            return self
        columns = holiday_columns(self.holidays, self.calendar, by_name=proper)
        dating = self.with_these(columns)
        if proper:
            return dating
        varies = dating._varies(panel)
        lost = [column.name for column, kept in zip(columns, varies, strict=True) if not kept]
        message = (
            f"left out {listing(lost, 8)}, which some series never saw, so that Jeffreys' prior "
            "cannot resolve it. The default prior can."
        )
        dating = self.with_these(column for column in columns if column.name not in lost)
        return dataclasses.replace(dating, notes=(Note("holiday_left_out", message),) * bool(lost))

    def with_these(self, columns: Iterable[Column]) -> "Dating":
        """With given columns, such as those of a saved fit."""
        regressors = HolidayRegressors(self.calendar, self.holidays, tuple(columns))
        return dataclasses.replace(self, columns=regressors if regressors.columns else None)

    def covering(self, span: Span) -> "Dating":
        """For more data, in which a design may find more holidays to name."""
        span = min(self.span[0], span[0]), max(self.span[1], span[1])
        wider = dataclasses.replace(self, span=span)
        return wider.with_design() if self.design and self.holidays else wider

    @property
    def layout(self) -> DesignLayout | None:
        """What a model must know of the design before it is compiled."""
        return layout_of(self.design) if self.design else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the regressors that stand for holidays."""
        return tuple(column.name for column in self.columns.columns) if self.columns else ()

    def dates(self, first: PerSeries, width: int, ids: np.ndarray) -> Dates | None:
        """`width` periods of some series from their `first`, if the model reads dates."""
        return Dates._make(self.design.runs(first, width, ids)) if self.design else None

    def regressors(
        self, own: Float[np.ndarray, "series time own"], first: PerSeries, ids: np.ndarray
    ) -> Float[np.ndarray, "series time regressor"]:
        """The user's regressors from period `first` on, and after them the holidays'."""
        if not self.columns:
            return own
        return np.concatenate([own, self.columns.runs(first, own.shape[1], ids)], axis=2)

    def remarks(self) -> tuple[Note, ...]:
        """What could not be used of the holidays, whichever the series."""
        notes = (*self.holidays.notes, *self.notes)
        if self.holidays and not self._has_holidays:
            message = f"the holidays were not used: they do not show in {self.calendar.name} data."
            return (*notes, Note("holidays_unused", message))
        if self.holidays.countries:
            first, last = map(year_of, self._days)
            if blank := [y for y in range(first, last + 1) if not self.holidays.public(y)]:
                years = " to ".join(map(str, sorted({blank[0], blank[-1]})))
                message = f"no holiday of {listing(self.holidays.countries)} is known for {years}."
                notes += (Note("holidays_unknown", f"{message} Add them as events of your own."),)
        return notes

    def strangers(self, ids: np.ndarray) -> set[Whose]:
        """The ids in the user's events that match none of these."""
        if not self.holidays.by_series:
            return set()
        return self.holidays.by_series.keys() - set().union(*self.holidays.matches(ids))

    def to_stored(self) -> dict[str, Any]:
        """What a saved fit needs to give the same columns."""
        columns = self.columns.columns if self.columns else ()
        return {"span": self.span, "columns": columns} | self.holidays.to_stored(*self._days)

    @property
    def _days(self) -> tuple[int, int]:
        first, last = Spans.of(self.calendar, np.array([self.span[0], self.span[1] - 1])).first
        return int(first), int(last)

    @property
    def _has_holidays(self) -> bool:
        return bool(self.holidays) and days_in_period(self.calendar) <= _LONGEST_PERIOD

    def _varies(self, panel: Panel) -> np.ndarray:
        """Whether each column varies in each series of at least the median length."""
        seen = np.isfinite(panel.values)
        counts = Histories(panel.values, panel.offsets).count(seen)
        rows = np.flatnonzero(counts >= max(np.median(counts), 1))
        varies, width = np.ones(len(self.names), bool), int(panel.lengths.max())
        for part in np.array_split(rows, len(rows) * width * len(varies) // _BLOCK + 1):
            if len(part):
                values = panel.dense(part, panel.starts[part], width)[0][..., None]
                table = self.regressors(values[..., :0], panel.starts[part], panel.ids[part])
                table = np.where(np.isfinite(values), table, np.nan)
                varies &= (np.fmax.reduce(table, 1) > np.fmin.reduce(table, 1)).all(axis=0)
        return varies


def stored_choices(stored: Mapping[str, Any] | None) -> dict[str, Any]:
    """The keywords of `Setup.of` that undo `Dating.to_stored`."""
    if stored is None:
        return {}
    first, stop = map(int, stored["span"])
    columns = [Column(*column) for column in stored["columns"]]
    return {"holidays": Holidays.from_stored(stored), "span": (first, stop), "columns": columns}


def span_of(panel: Panel) -> Span:
    """The periods that a panel's rows cover."""
    filled = (panel.lengths > 0) | (not len(panel.values))
    return int(panel.starts[filled].min()), int(panel.ends[filled].max())


def stranger_notes(strangers: Iterable[Whose]) -> tuple[Note, ...]:
    """The note on `Dating.strangers`, if there are any."""
    ids = sorted("/".join(part or "*" for part in whose) for whose in strangers)
    message = f"the events of {listing(ids, 5)} were not used, since no series has such an id."
    return (Note("unknown_event_id", message),) if ids else ()


def seasons_of(season: Any, limits: Limits) -> tuple[int, ...]:
    """One season or several, without repeats. The first is the main one."""
    given = season if isinstance(season, tuple | list) else [season]
    if not given:
        raise JbfError("season is empty. Give one such as 12 or (24, 168), or 1 for none.")
    seasons = tuple(dict.fromkeys(whole(one, "season") for one in given))
    limits.check("season", max(seasons), "The season")
    return seasons


def layout_of(design: Design) -> DesignLayout:
    """What a model must know of a design before it is compiled."""
    blocks = tuple(ColumnBlock(b.kind, b.effect, b.names, b.cycle) for b in design.blocks)
    days = days_in_period(design.calendar) if design.calendar.dated else 0.0
    return DesignLayout(blocks, design.slot_sizes, days, design.per_day)
