"""The effects of a fit in words, as in "promotion: +42% (35% to 50%)"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jbf.api.explaining.breakdown import Breakdown
from jbf.api.explaining.naming import Component, Naming, distinct_names
from jbf.api.explaining.terms import references
from jbf.api.fitting.state import FitState
from jbf.data.design.seasons import WEEKDAYS
from jbf.data.design.spans import Spans, month_and_day, weekday
from jbf.data.notes import counted, label
from jbf.engine.batching import map_chunks
from jbf.engine.chunk import Chunk, PerSeries

_MOST_HOLIDAYS = 8
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


def effects_in_words(
    state: FitState, rows: PerSeries, shown: int, probability: float
) -> dict[int, list[str]]:
    """A line for each effect, for those of the `rows` that are among the first `shown` series."""
    naming = Naming.of(state, int(state.stop.max()))

    def work(chunk: Chunk) -> dict[int, list[str]]:
        parts = Breakdown.of(state, naming, chunk, None, chunk.length, probability)
        wanted = ((at, row) for at, row in enumerate(chunk.rows.tolist()) if row < shown)
        return {row: list(_Teller(state, naming, parts, at, row).lines()) for at, row in wanted}

    pieces = map_chunks(state, rows, work, "Summarising", lengths=state.lengths)
    return {row: lines for _, found in pieces for row, lines in found.items() if state.lengths[row]}


class _Teller(NamedTuple):
    """Series `row` of the fit, which is `at` that place in its `parts`."""

    state: FitState
    naming: Naming
    parts: Breakdown
    at: int
    row: int

    def lines(self) -> Iterator[str]:
        """The regressors, the holidays that plainly matter, and the seasons that do."""
        components = self.naming.components
        names = dict(zip(components, map(label, distinct_names(components)), strict=True))
        history, width = self.state.history, self.parts.closed.shape[1]
        values, table = history.dense([self.row], self.parts.first[self.at], width)
        seen, sources = np.isfinite(values[0]), history.regressor_sources
        for name, source, column, reference in zip(
            history.regressor_names, sources, table[0].T, references(table)[0], strict=True
        ):
            component, column = Component("regressor", source), np.where(seen, column, np.nan)
            title = names[component] if name == source else label(name)
            yield f"{title}: {self._regressor(self._changes(component), column, reference)}"

        holidays = []
        for component in (it for it in components if it.kind == "holiday" and seen.any()):
            changes = self._changes(component)[seen]
            peak = changes[np.argmax(np.abs(changes[:, 0]))]
            if _is_plain(peak):
                holidays.append((-abs(peak[0]), f"{names[component]}: {self._text(peak)}"))
        yield from (line for _, line in sorted(holidays)[:_MOST_HOLIDAYS])
        if len(holidays) > _MOST_HOLIDAYS:
            rest = counted(len(holidays) - _MOST_HOLIDAYS, "more holiday")
            yield f"and {rest}: see Forecast.components"

        for component in (it for it in components if it.kind == "season" and seen.any()):
            changes = self._changes(component)
            order = np.flatnonzero(seen)[np.argsort(changes[seen, 0])]
            ends = order[len(order) // 50], order[-1 - len(order) // 50]  # Not a lone odd day.
            if any(_is_plain(changes[end]) for end in ends):
                low, high = (f"{self._text(changes[e])} {self._when(component, e)}" for e in ends)
                yield f"{names[component]}: from {low} to {high}"

    @property
    def _in_percent(self) -> bool:
        """A share of the level means little where the values may be negative."""
        levels = self.parts.levels()[self.at, -max(self.state.lengths[self.row], 1) :, 0]
        is_signed = (
            self.state.tally.low[self.row] < 0 and not self.state.habits.has_returns[self.row]
        )
        return not is_signed and bool((levels > 0).all())

    def _changes(self, component: Component) -> Float[np.ndarray, "period 3"]:
        """What a component alone does to the level, with its interval."""
        place, own = self.naming.components.index(component), slice(self.at, self.at + 1)
        scale, level = self.parts.scale.take(own), self.parts.effects[own, 0]
        effect, error = (part[own, place] for part in (self.parts.effects, self.parts.errors))
        moves = (effect + side * error for side in (0, -1, 1))
        changes = np.vstack([move * scale.slope(level, move) for move in moves]).T
        level = scale.values(level).T
        changes = np.where(place == self.parts.closed[own].T, -level, changes)
        with np.errstate(all="ignore"):
            return 100 * (changes / level) if self._in_percent else changes

    def _regressor(self, changes: np.ndarray, column: np.ndarray, reference: float) -> str:
        """A flag's effect when it is on, and a number's in its top tenth."""
        known = column[np.isfinite(column)]
        if not len(known) or known.min() == known.max():
            return "it never varied"
        if np.isin(known, (0, 1)).all():
            return self._text(np.median(changes[column == 1], axis=0))
        high = column >= np.quantile(known[known > reference], 0.8, method="lower")
        place = np.flatnonzero(high)[np.argsort(changes[high, 0])[high.sum() // 2]]
        return f"{self._text(changes[place])} at {column[place]:.4g}, against {reference:.4g}"

    def _text(self, change: np.ndarray) -> str:
        effect, low, high = change
        if not self._in_percent:
            return f"{effect:+.3g} ({low:.3g} to {high:.3g})"
        if low == high == -100:
            return "closed"
        digits = int(abs(effect) < 3)
        return f"{effect:+.{digits}f}% ({low:z.{digits}f}% to {high:z.{digits}f}%)"

    def _when(self, component: Component, place: np.intp) -> str:
        calendar, period = self.state.history.calendar, int(self.parts.first[self.at] + place)
        if not calendar.dated or component.name not in ("day", "week", "year"):
            return f"at {calendar.label(period)}"
        spans, time = Spans.of(calendar, np.array([period])), calendar.label(period).split()[1:]
        if component.name == "year":
            return f"in {_MONTHS[month_and_day(spans.middle.astype(int))[0][0] - 1]}"
        day = [f"on {WEEKDAYS[weekday(spans.first)[0]]}s"] * (component.name == "week")
        return " ".join([*day, *["at"] * bool(time), *time])


def _is_plain(change: np.ndarray) -> bool:
    """Whether the interval leaves out zero."""
    return bool(change[1] > 0 or change[2] < 0)
