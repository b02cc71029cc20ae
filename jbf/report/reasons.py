"""The components as the page holds them: each series' largest, averaged over spans of steps."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jbf.api.explaining.components import Explanation
from jbf.api.explaining.naming import REMAINDER, distinct_names
from jbf.api.forecasting.state import ForecastState

Span = tuple[int, int]
"""A first step, counted from 0, and one past the last."""

PROBABILITY = 0.8

_MOST_SLOTS, _FEWEST_SLOTS, _BYTES = 12, 5, 16


class Reasons(NamedTuple):
    """The first slot is the level. What a series has no slot for is summed as "other"."""

    names: list[str]
    spans: list[Span]
    """The whole horizon and then, as far as there is room, each season and each step."""
    slots: Int[np.ndarray, "series slot"]
    """Places in `names`."""
    figures: Float[np.ndarray, "series slot span 3"]

    @classmethod
    def of(cls, forecast: ForecastState, explanation: Explanation, room: int) -> "Reasons":
        """In about `room` bytes of base64."""
        components, entries = explanation
        count, names = len(forecast.ids), [*distinct_names(components), "other"]
        step = entries.period - forecast.periods[entries.row, 0]
        entries, step = entries.take(step >= 0), step[step >= 0]
        sizes = np.zeros((count, len(names)))
        np.add.at(sizes, (entries.row, entries.component), np.abs(entries.figures).max(axis=1))
        sizes[:, 0] = np.inf
        needed, cells = int((sizes > 0).sum(axis=1).max()), room // (_BYTES * count)
        width = min(needed, _MOST_SLOTS, max(cells, _FEWEST_SLOTS))

        slots = np.argsort(-sizes, axis=1, kind="stable")[:, :width]
        slots[(sizes > 0).sum(axis=1) > width, -1] = len(components)
        slots.sort(axis=1)
        places = np.full(sizes.shape, width - 1)
        np.put_along_axis(places, slots, np.arange(width), axis=1)
        cell = entries.row * width + places[entries.row, entries.component]

        spans: list[Span] = []
        parts = []
        for length in _lengths(forecast):
            firsts = np.arange(0, forecast.horizon, length)
            if spans and (len(spans) + len(firsts)) * width > cells:
                break
            stops = np.minimum(firsts + length, forecast.horizon)
            spans += zip(firsts.tolist(), stops.tolist(), strict=True)
            part = np.zeros((count * width, len(firsts), 3))
            means = entries.figures / (stops - firsts)[step // length, None]
            np.add.at(part, (cell, step // length), means)
            parts.append(part.reshape(count, width, -1, 3))
        return cls(names, spans, slots, np.concatenate(parts, axis=2))


def last_remainders(
    forecast: ForecastState, explanation: Explanation
) -> Float[np.ndarray, " series"]:
    """What the components leave of the value just before each forecast, or 0."""
    components, entries = explanation
    is_last = entries.period == forecast.periods[entries.row, 0] - 1
    own = entries.take(is_last & (entries.component == components.index(REMAINDER)))
    return np.bincount(own.row, own.figures[:, 0], len(forecast.ids))


def first_span(forecast: ForecastState) -> int:
    """How many steps are "next": a season, such as a week of days, or the whole horizon."""
    season = forecast.history.calendar.season
    return season if 1 < season < forecast.horizon else forecast.horizon


def _lengths(forecast: ForecastState) -> list[int]:
    return sorted({forecast.horizon, first_span(forecast), 1}, reverse=True)
