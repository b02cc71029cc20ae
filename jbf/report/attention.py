"""Which series a planner should look at, and why."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jbf.api.forecasting.state import ForecastState
from jbf.data.ids import find_ids
from jbf.report.reasons import first_span

_WORSE = 1.25
_FEWEST_INSIDE = 0.75
_ODD = 2.0  # In half widths of the 95% interval, so about four standard deviations.
_CHANGE = 0.2


class Flag(NamedTuple):
    """A finding on some series. One that is not `urgent` is only a remark."""

    title: str
    text: str
    urgent: bool
    series: Bool[np.ndarray, " series"]
    score: str | None = None
    """The score that tells how far a series went, which the page puts in place of `text`."""


def outlook(
    forecast: ForecastState, quantiles: Float[np.ndarray, "series step 5"], remainders: np.ndarray
) -> dict[str, Float[np.ndarray, " series"]]:
    """Two scores that need no backtest, NaN unless they stand out. `quantiles` are the page's.

    `odd` is what the components leave of the last value. `change` compares the next periods with
    as many before them, where the 80% interval leaves those out.
    """
    span = first_span(forecast)
    recent = forecast.history.dense(slice(None), forecast.periods[:, 0] - span, span)[0].mean(
        axis=1
    )
    with np.errstate(all="ignore"):
        reach = np.max(quantiles[:, :span, 4] - quantiles[:, :span, 0], axis=1) / 2
        _, low, median, high, _ = quantiles[:, :span].mean(axis=1).T
        change = np.where((recent > 0) & ((recent < low) | (recent > high)), median / recent - 1, 0)
    return {
        "odd": np.where((reach > 0) & (np.abs(remainders) > _ODD * reach), remainders, np.nan),
        "change": np.where(np.abs(change) > _CHANGE, change, np.nan),
    }


def flags(
    forecast: ForecastState, scores: Mapping[str, Float[np.ndarray, " series"]]
) -> list[Flag]:
    """The findings that apply to any series, the gravest first. `scores` are NaN if untested."""
    ok, starts = forecast.verdict.ok, forecast.periods[:, 0]
    noted = list(_from_notes(forecast))
    found = [
        *(flag for flag in noted if flag.urgent),
        Flag(
            "Odd last value",
            "Its last value is far from what its level, seasons and regressors explain.",
            True,
            ok & ~np.isnan(scores["odd"]),
            "odd",
        ),
        Flag(
            "Worse than naive",
            f"In the backtest, its quantile loss was over {_WORSE} times the seasonal naive's.",
            True,
            ok & (scores["versus_naive"] > _WORSE),
            "versus_naive",
        ),
        Flag(
            "Intervals missed",
            f"In the backtest, under {_FEWEST_INSIDE:.0%} of its values fell inside the 95% "
            "interval. Look for a change of level or of pattern.",
            True,
            ok & (scores["cover95"] < _FEWEST_INSIDE),
            "cover95",
        ),
        Flag(
            "Change ahead",
            f"Its next periods differ from its latest by over {_CHANGE:.0%}. Open it to see why.",
            False,
            ok & ~np.isnan(scores["change"]),
            "change",
        ),
        Flag(
            "Not backtested",
            "Nothing checks its forecast: it is a sum, or too short or too regular to score.",
            False,
            ok & np.isnan(scores["cover95"]),
        ),
        Flag(
            "Ends early",
            "Its values stop before those of other series, and its forecast starts there.",
            False,
            ok & (starts < starts[ok].max()) & forecast.history.calendar.dated,
        ),
        *(flag for flag in noted if not flag.urgent),
    ]
    return [flag for flag in found if flag.series.any()]


def _from_notes(forecast: ForecastState) -> Iterator[Flag]:
    failures = set(forecast.verdict.status)
    for note in forecast.verdict.notes:
        urgent = note in forecast.verdict.alarms
        series = find_ids(forecast.ids, np.fromiter(note.series, object)) >= 0
        title = note.code.removeprefix("warning_").replace("_", " ")
        title = f"No forecast: {title}" if note.code in failures else title.capitalize()
        text = note.message[:1].upper() + note.message[1:]
        yield Flag(title, text, urgent, series | (urgent and forecast.history.layout.single))
