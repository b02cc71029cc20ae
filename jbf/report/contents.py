"""The data behind the HTML page, as JSON whose size is bounded by the number of series.

Arrays are base64 of little-endian numbers. The charts get the room that the rest leaves, so a large
panel shows the end of each history and the start of each forecast.
"""

import base64
import json
from typing import Any

import numpy as np
from jaxtyping import Float

from jbf.api.backtesting.result import Backtest, backtest_replay, backtest_table
from jbf.api.explaining.components import Explanation
from jbf.api.forecasting.law import are_whole
from jbf.api.forecasting.state import ForecastState
from jbf.data.notes import label, printable
from jbf.data.panel import runs
from jbf.report.attention import flags, outlook
from jbf.report.reasons import Reasons, first_span, last_remainders
from jbf.report.selection import short_id, usual_history
from jbf.report.tree import tree_of

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)

_ROOM = 9_500_000  # Bytes, for up to 10,000 series; more series get as much each.
_BYTES_PER_VALUE = 16 / 3
_FEWEST_VALUES, _LONGEST_HISTORY, _MOST_LABELS, _MOST_STEPS_SCORED = 30, 1000, 20_000, 400


def contents(
    forecast: ForecastState,
    backtest: Backtest | None,
    heading: dict[str, Any],
    explanation: Explanation,
) -> str:
    """All that the page's script shows, safe to place inside a script element."""
    quantiles = forecast.summarise(np.array(QUANTILES), False)[0]
    # A median that is zero but for rounding would be written as 3E-19.
    quantiles[np.abs(quantiles) < 1e-9 * np.abs(quantiles[..., :1])] = 0
    scores, starts = _scores(backtest, len(forecast.ids)), forecast.periods[:, 0]
    scores |= outlook(forecast, quantiles, last_remainders(forecast, explanation))
    notes = [note for note in forecast.verdict.notes if not note.series]
    notes += [
        note for note in (backtest.notes if backtest else ()) if note not in forecast.verdict.notes
    ]
    with np.errstate(over="ignore"):
        level = quantiles[..., QUANTILES.index(0.5)].mean(axis=1)
    page = heading | {
        "ids": [label(short_id(forecast, row), 200) for row in range(len(forecast.ids))],
        "horizon": forecast.horizon,
        "season": forecast.history.calendar.season,
        "soon": first_span(forecast),
        "starts": _packed(starts, "<f8"),
        "level": _packed(level, "<f8"),
        "scores": {name: _packed(values, "<f4") for name, values in scores.items()},
        "flags": [
            flag._replace(text=printable(flag.text))._asdict()
            | {"series": _packed(np.packbits(flag.series, bitorder="little"), "u1")}
            for flag in flags(forecast, scores)
        ],
        "failed": int(np.sum(~forecast.verdict.ok)),
        "notes": [str(note) for note in notes],
        "backtest": backtest and _pooled(backtest),
        "hierarchy": backtest and _levels(backtest),
        "reasons": _reasons(forecast, explanation),
        "tree": _tree(forecast),
    }
    return _json(page | _charts(forecast, quantiles, used=len(_json(page).encode())))


def _room(forecast: ForecastState) -> int:
    return max(_ROOM, _ROOM * len(forecast.ids) // 10_000)


def _reasons(forecast: ForecastState, explanation: Explanation) -> dict[str, Any]:
    """The figures are float32, in units of each series' largest."""
    reasons = Reasons.of(forecast, explanation, _room(forecast) // 6)
    figures = reasons.figures.reshape(len(forecast.ids), -1)
    scale = np.max(np.abs(figures), axis=1, keepdims=True, initial=np.finfo(float).tiny)
    return {
        "names": [label(name) for name in reasons.names],
        "spans": reasons.spans,
        "slots": _packed(reasons.slots, "<u2"),
        "scales": _packed(scale, "<f8"),
        "figures": _packed(figures / scale, "<f4"),
    }


def _tree(forecast: ForecastState) -> dict[str, Any] | None:
    if (tree := tree_of(forecast)) is None:
        return None
    return {
        "levels": [label(name) for name in tree.levels],
        "depths": _packed(tree.depths, "<u2"),
        "edges": _packed(tree.edges, "<u4"),
    }


def _scores(backtest: Backtest | None, count: int) -> dict[str, Float[np.ndarray, " series"]]:
    if backtest is None:
        return dict.fromkeys(("MASE", "versus_naive", "cover95"), np.full(count, np.nan))
    model, naive = backtest_table(backtest, "by_series", service=False).partition_by("model")
    ratio = (model["SQL"] / naive["SQL"]).to_numpy()
    return {
        "MASE": model["MASE"].to_numpy(),
        "versus_naive": ratio,
        "cover95": model["cover95"].to_numpy(),
    }


def _pooled(backtest: Backtest) -> dict[str, Any]:
    """Each table as columns, for the model and then for the seasonal naive."""

    def columns(name: str) -> list[dict[str, list[Any]]]:
        parts = (
            part.drop("model")
            for part in backtest_table(backtest, name, service=False).partition_by("model")
        )
        return [
            {
                column.name: [x if x is not None and np.isfinite(x) else None for x in column]
                for column in part.head(_MOST_STEPS_SCORED)
                if name != "by_step" or column.name == "SQL"
            }
            for part in parts
        ]

    return {name: columns(name) for name in ("overall", "calibration", "by_step")}


def _levels(backtest: Backtest) -> list[list[Any]]:
    """Each level's name, series, MASE, loss over the naive's and coverage, if there are levels."""
    if backtest_replay(backtest).levels is None:
        return []
    model, naive = backtest_table(backtest, "by_level", service=False).partition_by("model")
    table = model.with_columns(SQL=model["SQL"] / naive["SQL"])
    rows = table.select("level", "series", "MASE", "SQL", "cover80", "cover95").rows()
    return [
        [label(name, 200), *(x if x is not None and np.isfinite(x) else None for x in figures)]
        for name, *figures in rows
    ]


def _charts(
    forecast: ForecastState, quantiles: Float[np.ndarray, "series step quantile"], used: int
) -> dict[str, Any]:
    """Each series' last `past` values and its first `steps` quantiles, as float32 in its units."""
    history, starts, count = forecast.history, forecast.periods[:, 0], len(forecast.ids)
    wanted = usual_history(forecast.horizon, history.calendar.season)
    past = int(np.clip((starts - history.starts).max(), 1, min(wanted, _LONGEST_HISTORY)))
    labels = _labels(forecast, past)
    room = (_room(forecast) - used - len(_json(labels))) / count
    room = max(int(room / _BYTES_PER_VALUE) - 4, _FEWEST_VALUES)
    steps = min(forecast.horizon, max(room - past, 3 * room // 5) // len(QUANTILES))
    past = min(past, room - steps * len(QUANTILES))

    values = history.dense(slice(None), starts - past, past)[0]
    values = np.hstack([values, quantiles[:, :steps].reshape(count, -1)])
    values[np.isinf(values)] = np.nan
    counts = are_whole(values) & forecast.verdict.ok
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    # Float32 keeps small changes in a high level only if that level is taken out first.
    centre = np.where(high / 2 - low / 2 < np.abs(low) / 100, low, 0)
    values -= centre[:, None]
    scale = 2.0 ** (np.frexp(np.fmax.reduce(np.abs(values), axis=1, initial=0))[1] - 1)
    return {
        "past": past,
        "steps": steps,
        "labels": labels,
        "counts": _packed(np.packbits(counts, bitorder="little"), "u1"),
        "units": _packed(np.column_stack([centre, scale]), "<f8"),
        "values": _packed(values / scale[:, None], "<f4"),
    }


def _labels(forecast: ForecastState, past: int) -> dict[int, str]:
    """The date of each period shown, or where those are too many, of each series' first step."""
    starts = np.unique(forecast.periods[:, 0])
    reach = past + forecast.horizon
    fresh = np.minimum(np.diff(starts, append=starts[-1] + reach), reach)
    periods = runs(starts - past, fresh) if fresh.sum() <= _MOST_LABELS else starts
    return {period: forecast.history.calendar.label(period) for period in periods.tolist()}


def _packed(array: np.ndarray, dtype: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.ascontiguousarray(array, dtype).tobytes()).decode()


def _json(value: Any) -> str:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return text.replace("<", "\\u003c")
