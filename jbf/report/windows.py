"""A backtest's picture: what was forecast in each past window, over what happened."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jbf.api.arguments import probabilities_of
from jbf.api.backtesting.replay import SOLVED, Replay
from jbf.api.backtesting.result import Backtest, backtest_replay, backtest_replays
from jbf.api.backtesting.scorecard import COVERAGES
from jbf.data.notes import label
from jbf.errors import JbfError, whole
from jbf.report import canvas, fan
from jbf.report.selection import chosen_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LARGEST = 1e306  # Matplotlib's ticks overflow near the largest float.


def past_windows(backtest: Backtest, series: Any, levels: Any, history: int | None) -> Figure:
    """A panel for each of `series`, with each model's median and one of its intervals."""
    replay, replays = backtest_replay(backtest), backtest_replays(backtest)
    panel, coverage = replay.panel, _coverage(levels)
    rows = chosen_rows(panel, series, 0)
    if history is None:
        history = max(2 * replay.horizon, panel.calendar.season, 12)
    history = whole(history, "history", 0)
    figure, grid = canvas.panels(len(rows), *((9, 4.2) if len(rows) == 1 else (4.8, 2.8)))
    for axes, row in zip(grid, rows, strict=True):
        starts = replay.starts[row]
        past = panel.take(row).window(starts[0] - history, starts[-1] + replay.horizon)
        values = np.where(np.isfinite(past.values), past.values, np.nan).clip(-_LARGEST, _LARGEST)
        periods = np.arange(past.starts[0], past.ends[0])
        style: dict[str, Any] = {"color": canvas.INK, "linewidth": 1.1, "markersize": 2.5}
        axes.plot(periods, values, ".-", label="what happened", zorder=3, **style)
        drawn = _draw_windows(axes, replays, row, coverage)
        if drawn:
            fan.limit_range(axes, values, np.vstack(drawn)[:, [1]])
        name = label(panel.ids[row], 36) if not panel.layout.single else "Past forecasts"
        canvas.title(axes, name if drawn else f"{name} (not scored: {backtest.status[row]})")
        fan.label_axes(axes, panel.calendar, 8 if len(rows) == 1 else 4)
    footnote = f"Medians and {coverage:.0%} intervals"
    some = f", for {len(rows)} of {len(panel):,} series" * (len(rows) < len(panel))
    canvas.legend(figure, footnote + some)
    return figure


def _coverage(levels: Any) -> float:
    """Bands of several windows and models lie on each other, so each gets one: 80% if it may."""
    kept = [it for it in probabilities_of(levels, "Each level") if it in COVERAGES]
    if not kept:
        raise JbfError("A backtest keeps the levels 0.2, 0.4, 0.6, 0.8 and 0.95. Choose one.")
    return min(kept, key=lambda level: abs(level - 0.8))


def _draw_windows(
    axes: Axes, replays: Mapping[str, Replay], row: int, coverage: float
) -> list[np.ndarray]:
    """Gives the quantiles that it drew, each shaped (step, 3)."""
    places = [SOLVED.index(round(0.5 + side * coverage / 2, 6)) for side in (-1, 0, 1)]
    drawn = []
    for (name, replay), colour in zip(replays.items(), canvas.colours(len(replays)), strict=True):
        starts, horizon = replay.starts[row], replay.horizon
        layers = len(replays) * np.count_nonzero(starts < starts[0] + horizon)
        for at, start in enumerate(starts, row * len(starts)):
            if not replay.scored[at]:
                continue
            quantiles = replay.quantiles[at][:, places].clip(-_LARGEST, _LARGEST)
            periods = start + np.arange(horizon)
            if horizon == 1:
                periods, quantiles = start + np.array([-0.35, 0.35]), quantiles[[0, 0]]
            low, median, high = quantiles.T
            axes.fill_between(periods, low, high, color=colour, lw=0, alpha=0.22 / layers**0.6)
            axes.plot(periods, median, color=colour, lw=1.4, label=label(name.lstrip("_"), 24))
            axes.plot(periods[0], median[0], "o", color=colour, markersize=3.5 * (horizon > 1))
            drawn.append(quantiles)
    return drawn
