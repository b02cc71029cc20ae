"""A forecast's components, one under another: why each step is as high as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from jbf.api.explaining.components import explain
from jbf.api.explaining.naming import REMAINDER, distinct_names
from jbf.data.notes import label, listing
from jbf.errors import JbfError, whole
from jbf.report import canvas, fan
from jbf.report.selection import chosen_rows, usual_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jbf.api.forecasting.state import ForecastState

Curve = Float[np.ndarray, "period 3"]

_LEVEL, _MOST_PANELS, _MOST_NAMED = 0.9, 6, 5
_SMALL = 0.05  # Of the largest effect.
_BAND = "#c9dbf0"


def component_charts(forecast: ForecastState, series: Any, history: int | None) -> Figure:
    """One series with its level and, all on one scale below it, the effects that matter."""
    row = _row(forecast, series)
    if history is None:
        history = usual_history(forecast.horizon, forecast.history.calendar.season)
    history = whole(history, "history", 0)
    components, entries = explain(forecast, _LEVEL, history, np.array([row]))
    if not forecast.verdict.ok[row]:
        raise JbfError(
            f"{label(forecast.ids[row])} has no forecast ({forecast.verdict.status[row]}), and so "
            "no components. Choose another series."
        )
    periods = np.arange(entries.period.min(), entries.period.max() + 1)
    curves = np.zeros((len(components), len(periods), 3))
    curves[:, ~np.isin(periods, entries.period)] = np.nan
    curves[entries.component, entries.period - periods[0]] = entries.figures

    names = np.array(distinct_names(components))
    is_holiday = np.array([component.kind == "holiday" for component in components])
    panels: dict[str | None, Curve] = {}
    for place in np.unique(entries.component)[1:]:
        if is_holiday[place]:
            panels[None] = curves[is_holiday].sum(axis=0)
        elif components[place] != REMAINDER:
            panels[names[place]] = curves[place]
    sizes = {name: np.nanmax(np.abs(curve[:, 0])) for name, curve in panels.items()}
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_PANELS]
    shown = [it for it in panels if it in largest and sizes[it] > _SMALL * sizes[largest[0]]]

    figure = canvas.new_figure(9, 3.4 + 1.15 * len(shown))
    grid = figure.subplots(1 + len(shown), squeeze=False, height_ratios=[2.6] + [1] * len(shown))
    top, *below = map(canvas.styled, grid[:, 0])
    _draw_forecast(top, forecast, row, periods, curves[0])
    for axes, name in zip(below, shown, strict=True):
        axes.sharey(below[0])
        _draw_effect(axes, periods, panels[name])
        canvas.title(axes, "holidays" if name is None else label(name))
        if name is None:
            _name_holidays(axes, periods, curves[is_holiday], names[is_holiday])
    for axes in (top, *below):
        axes.set_xlim(periods[0] - 0.5, periods[-1] + 0.5)
        axes.axvspan(forecast.periods[row, 0] - 0.5, periods[-1] + 0.5, color="#f3f5f8", zorder=0)
        fan.label_axes(axes, forecast.history.calendar, 8)
        axes.tick_params(labelbottom=axes is grid[-1, 0])
    hidden = [name or "holidays" for name in panels if name not in shown]
    canvas.legend(figure, f"Smaller, and not shown: {listing(hidden, 4)}" if hidden else "")
    return figure


def _row(forecast: ForecastState, series: Any) -> int:
    if series is None:
        return int(np.argmax(forecast.verdict.ok))
    row, *more = chosen_rows(forecast.history, series, 1).tolist()
    if more:
        raise JbfError("A picture of components is of one series. Give one id, or use the report.")
    return row


def _draw_forecast(
    axes: Axes, forecast: ForecastState, row: int, periods: np.ndarray, level: Curve
) -> None:
    ahead = forecast.periods[row]
    past = forecast.history.take(row).window(periods[0], ahead[0])
    tails = np.array([1 - _LEVEL, 1, 1 + _LEVEL]) / 2
    quantiles = forecast.law.only(np.array([row])).summarise(tails, False)[0][row]
    if len(ahead) == 1:
        ahead, quantiles = ahead + np.array([-0.4, 0.4]), quantiles[[0, 0]]
    if len(past.values):
        times = np.arange(past.starts[0], past.ends[0])
        axes.plot(times, past.values, color=canvas.INK, linewidth=1, label="history")
    axes.plot(ahead, quantiles[:, 1], color=canvas.BLUE, linewidth=1.6, label="median")
    axes.plot(periods, level[:, 0], color=canvas.ORANGE, linewidth=1.6, label="level")
    axes.fill_between(ahead, *quantiles.T[::2], color=_BAND, lw=0, label=f"{_LEVEL:.0%} interval")
    axes.fill_between(periods, *level.T[1:], color=canvas.ORANGE, alpha=0.15, lw=0)
    canvas.title(axes, fan.title_of(forecast, row))


def _draw_effect(axes: Axes, periods: np.ndarray, curve: Curve) -> None:
    """Each effect lies flat across its period, so that a single day shows."""
    edges, curve = fan.as_steps(periods, curve)
    axes.axhline(0, color=canvas.MUTED, linewidth=0.6)
    axes.fill_between(edges, *curve.T[1:], color=_BAND, lw=0)
    axes.plot(edges, curve[:, 0], color=canvas.BLUE, linewidth=1.2)


def _name_holidays(
    axes: Axes, periods: np.ndarray, curves: Float[np.ndarray, "name period 3"], names: np.ndarray
) -> None:
    """Names the largest peaks above them or else below, as far as there is room."""
    sizes, letter = np.nan_to_num(np.abs(curves[..., 0])), len(periods) / 130
    above: list[tuple[float, float]] = []
    below: list[tuple[float, float]] = []
    for place in np.argsort(-sizes.max(axis=1))[:_MOST_NAMED]:
        at, text = int(np.argmax(sizes[place])), label(names[place], 28)
        reach = letter * (len(text) + 2) / 2
        middle = float(np.clip(at, reach, len(periods) - reach))
        free = [row for row in (above, below) if all(abs(middle - x) > reach + r for x, r in row)]
        if not (free and sizes[place, at] > 0):
            continue
        free[0].append((middle, reach))
        x, (_, low, high) = periods[0] + middle, curves[place, at]
        if free[0] is above:
            axes.text(x, max(high, 0), text, ha="center", va="bottom", **canvas.plain(8))
        else:
            y, line = min(low, 0) - 0.2 * sizes.max(), 0.4 * sizes.max()
            axes.text(x, y, text, ha="center", va="top", **canvas.plain(8))
            axes.update_datalim([(x, y - line)])
