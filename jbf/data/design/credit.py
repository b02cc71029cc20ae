"""Which holiday is to be credited with an effect that all holidays share."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped

from jbf.data.design.events import Event
from jbf.data.design.holidays import Holidays
from jbf.data.design.pages import Pages
from jbf.data.design.spans import Spans
from jbf.data.time.calendar import Calendar

_NEAR = 3  # Days. No shared column reaches further from its holiday.
_FAR = 10_000


@dataclass(frozen=True, eq=False)
class Credit:
    """The holidays and events from period `first` to period `last`."""

    calendar: Calendar
    holidays: Holidays
    first: int
    last: int

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """In alphabetical order."""
        days = Spans.of(self.calendar, np.array([self.first, self.last])).first
        events = (*self.holidays.between(*days), *self.holidays.users_events)
        return tuple(sorted({event.name for event in events}))

    def runs(
        self, first: Int[np.ndarray, " series"], width: int, ids: Shaped[np.ndarray, " series"]
    ) -> tuple[Float[np.ndarray, "series period name"], Float[np.ndarray, "series period 1"]]:
        """Each name's share of `width` periods from each series' `first`, and whether it is near.

        The days off that a period holds share it equally. Failing those, it is the nearest one's
        within three days, or that of another event within one. Any other period is the latest day
        off's, whose effect a model with lags may still carry.
        """
        shares, near = self._pages.runs(first, width, ids)
        return shares, near

    @functools.cached_property
    def _pages(self) -> Pages:
        return Pages(self._at, self.calendar, self.holidays, len(self.names))

    def _at(self, periods: Int[np.ndarray, " period"], own: Sequence[Event]) -> list[np.ndarray]:
        spans, places = Spans.of(self.calendar, periods), {n: i for i, n in enumerate(self.names)}
        events = {*own, *self.holidays.between(spans.first[0], spans.first[-1])}
        listed = [(e.day, e.day_off, places[e.name]) for e in events if e.name in places]
        day, is_off, place = np.array(listed, np.int64).reshape(-1, 3).T
        since, until = spans.first[:, None] - day, day - (spans.first + spans.length - 1)[:, None]
        distance = np.maximum(np.maximum(since, until), 0)
        rank = np.where(is_off & (since > 0), _FAR + since, np.inf)
        rank = np.where(distance <= np.where(is_off, _NEAR, 1), distance + 9 * (1 - is_off), rank)
        best = rank.min(axis=1, keepdims=True, initial=np.inf)
        shares = ((rank == best) & np.isfinite(rank)) @ np.eye(len(places))[place]
        return [shares / np.maximum(shares.sum(axis=1, keepdims=True), 1), 1.0 * (best < _FAR)]
