"""Which series a picture shows, and how much of their past."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Int

from jbf.api.forecasting.state import ForecastState
from jbf.data import Note, Panel
from jbf.data.ids import find_ids
from jbf.data.notes import label, listing
from jbf.errors import JbfError

_MOST = 60


def chosen_rows(panel: Panel, series: Any, default: int) -> Int[np.ndarray, " row"]:
    """The rows of one id or of a list of ids, or else the first `default` rows."""
    if series is None:
        return np.arange(min(len(panel), default))
    is_one = np.isscalar(series) or (isinstance(series, tuple) and len(panel.layout.id_names) > 1)
    ids = np.fromiter([series] if is_one else series, object)
    if not 0 < len(ids) <= _MOST:
        raise JbfError(
            f"A picture holds 1 to {_MOST} series, not {len(ids):,}. The HTML report has them all."
        )
    rows = find_ids(ids, panel.ids)
    if (rows < 0).any():
        unknown, known = listing(ids[rows < 0].tolist()), listing(panel.ids.tolist())
        raise JbfError(f"There is no series {unknown}. The ids are {known}.")
    return rows


def is_rollup(forecast: ForecastState) -> bool:
    """Whether a forecast holds every level of a hierarchy, so that its ids begin with the level."""
    parent = forecast.parent and forecast.parent[0]
    return parent is not None and parent.levels is not None and len(forecast.ids) > len(parent.ids)


def short_id(forecast: ForecastState, row: int) -> Any:
    """A series' id, without a hierarchy's level unless that is all there is, as for the total."""
    key = forecast.ids[row]
    return _without_level(key) if is_rollup(forecast) else key


def with_short_ids(notes: tuple[Note, ...], forecast: ForecastState) -> tuple[Note, ...]:
    """A forecast's notes, naming their series as `short_id` does."""
    if not is_rollup(forecast):
        return notes
    ids = set(forecast.ids.tolist())
    return tuple(
        replace(note, series=tuple(_without_level(it) if it in ids else it for it in note.series))
        for note in notes
    )


def _without_level(key: tuple[Any, ...]) -> tuple[Any, ...]:
    return key[1:] if any(it is not None for it in key[1:]) else key


def id_named(forecast: ForecastState, text: str) -> Any:
    """The id that a picture would write as `text`."""
    names = [label(short_id(forecast, row), 999) for row in range(len(forecast.ids))]
    if text not in names:
        raise JbfError(f"There is no series {label(text)}. The ids are {listing(names)}.")
    return forecast.ids.tolist()[names.index(text)]


def usual_history(horizon: int, season: int) -> int:
    """Enough periods to show the pattern, and few enough to leave the forecast room."""
    return max(5 * horizon, 3 * season, 60)
