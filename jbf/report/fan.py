"""Fan charts: each series' history, then its median and central intervals."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from jbf.api.arguments import probabilities_of
from jbf.api.forecasting.law import are_whole
from jbf.data import Calendar
from jbf.data.notes import label
from jbf.errors import whole
from jbf.report import canvas
from jbf.report.selection import chosen_rows, short_id, usual_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jbf.api.forecasting.state import ForecastState

_LARGEST = 1e306  # Matplotlib's ticks overflow near the largest float.


def fan_charts(
    forecast: ForecastState,
    series: Any = None,
    levels: Any = (0.5, 0.8, 0.95),
    history: int | None = None,
) -> Figure:
    """One panel for each of `series`, with the last `history` periods before the forecast."""
    panel, rows = forecast.history, chosen_rows(forecast.history, series, 12)
    levels = np.unique(probabilities_of(levels, "Each level"))[::-1]
    if history is None:
        history = usual_history(forecast.horizon, panel.calendar.season)
    history = 0 if forecast.is_total else whole(history, "history", 0)
    probabilities = np.r_[(1 - levels) / 2, 0.5, (1 + levels[::-1]) / 2]
    ok, quantiles = forecast.verdict.ok, None
    if ok[rows].any():
        quantiles = forecast.law.only(rows).summarise(probabilities, False)[0]

    figure, grid = canvas.panels(len(rows), *((9, 4.2) if len(rows) == 1 else ()))
    for axes, row in zip(grid, rows, strict=True):
        periods = forecast.periods[row]
        past = panel.take(row).window(periods[0] - history, periods[0])
        values = np.where(np.isfinite(past.values), past.values, np.nan).clip(-_LARGEST, _LARGEST)
        fan = (
            quantiles[row].clip(-_LARGEST, _LARGEST) if quantiles is not None and ok[row] else None
        )
        counts = fan is not None and bool(are_whole(np.r_[values, fan.ravel()]))
        _draw_history(axes, np.arange(past.starts[0], past.ends[0]), values, counts)
        if fan is not None:
            joined = values[-1:] if past.ends[0] == periods[0] else values[:0]
            if counts:
                _draw_fan(axes, *as_steps(periods, fan), levels, joined[:0])
                axes.locator_params(axis="y", integer=True)
            else:
                _draw_fan(axes, periods, fan, levels, joined[~np.isnan(joined)])
            limit_range(axes, values, fan)
        canvas.title(axes, title_of(forecast, row))
        label_axes(axes, panel.calendar, 8 if len(rows) == 1 else 4)
    hidden = series is None and len(rows) < len(panel)
    canvas.legend(figure, f"The first {len(rows)} of {len(panel):,} series" if hidden else "")
    return figure


def title_of(forecast: ForecastState, row: int) -> str:
    layout = forecast.history.layout
    target = layout.options.target
    name = label(short_id(forecast, row), 36)
    if layout.single:
        name = label(target if isinstance(target, str) else ", ".join(target or ["Forecast"]))
    if not forecast.verdict.ok[row]:
        return f"{name} (no forecast: {forecast.verdict.status[row]})"
    return f"{name} (total)" if forecast.is_total else name


def as_steps(periods: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each count lies flat across its period, as a slope would pass through fractions."""
    return (periods[:, None] + [-0.5, 0.5]).ravel(), np.repeat(values, 2, axis=0)


def _draw_history(axes: Axes, periods: np.ndarray, values: np.ndarray, counts: bool) -> None:
    if counts:
        periods, values = as_steps(periods, values)
    seen = np.pad(~np.isnan(values), 1)
    if seen.any():
        alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
        axes.plot(periods, values, color=canvas.INK, linewidth=1.2, label="history")
        axes.plot(periods[alone], values[alone], ".", color=canvas.INK, markersize=4)


def _draw_fan(
    axes: Axes,
    periods: np.ndarray,
    fan: Float[np.ndarray, "step quantile"],
    levels: Float[np.ndarray, " level"],
    last: np.ndarray,
) -> None:
    """The fan opens from the `last` value, if there is one. A lone step is drawn as a box."""
    from matplotlib.colors import to_rgb

    if len(last):
        periods, fan = np.r_[periods[0] - 1, periods], np.vstack([0 * fan[0] + last, fan])
    elif len(periods) == 1:
        axes.update_datalim([(periods[0] + side, fan[0, 0]) for side in (-1.5, 1.5)])
        periods, fan = periods + np.array([-0.35, 0.35]), fan[[0, 0]]
    for at, level in enumerate(levels):
        strength = 0.14 + 0.4 * at / len(levels)
        colour = 1 - strength * (1 - np.array(to_rgb(canvas.BLUE)))
        name = f"{100 * level:g}% interval"
        axes.fill_between(periods, fan[:, at], fan[:, -1 - at], color=colour, lw=0, label=name)
    axes.plot(periods, fan[:, len(levels)], color=canvas.BLUE, linewidth=1.6, label="median")


def limit_range(axes: Axes, values: np.ndarray, fan: np.ndarray) -> None:
    """An explosive tail runs off the chart, so that it does not flatten all else."""
    middle = fan.shape[1] // 2
    core = np.r_[values, fan[0], fan[:, middle - 1 : middle + 2].ravel()]
    low, high = np.nanmin(core), np.nanmax(core)
    bottom, top = axes.get_ylim()
    if high > low:
        axes.set_ylim(max(bottom, low - 2 * (high - low)), min(top, high + 2 * (high - low)))


def label_axes(axes: Axes, calendar: Calendar, ticks: int) -> None:
    """Periods lie evenly along the axis, so closed days leave no gaps. Ticks fall on the season."""
    axes.margins(x=0.01)
    if not axes.has_data():
        axes.set(xticks=[], yticks=[])
        return
    low, high = axes.get_xlim()
    ticks = ticks // 2 + 1 if len(calendar.label(round(low))) > 10 else ticks
    season = calendar.season
    spacings = [size for size in (1, 2, 3, 4, 6, 12) if season % size == 0]
    spacings += [season * size * 10**power for power in range(9) for size in (1, 2, 5)]
    spacing = next(size for size in sorted(spacings) if (high - low) / size <= ticks)
    places = np.arange(np.ceil(low / spacing), high // spacing + 1).astype(int) * spacing
    axes.set_xticks(places, [calendar.label(place) for place in places])
    axes.yaxis.set_major_formatter(functools.partial(_number, axes=axes))


def _number(value: float, _: int, axes: Axes) -> str:
    low, high = axes.get_ylim()
    size = max(abs(low), abs(high))
    digits = 3 + int(np.ceil(np.log10(size / (high - low))))
    value = round(value / size, 14) * size + 0.0
    return f"{value:,.0f}" if high - low > 50 and size < 1e10 else f"{value:,.{digits}g}"
