"""A sweep's picture: the ranked runs, and the score against each swept key."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from jbf.api.backtesting.standings import BEST, TIE, WORSE
from jbf.config.values import show
from jbf.data import atomic_write
from jbf.data.notes import label
from jbf.jobs.sweep.sweep import Outcome
from jbf.report import canvas
from jbf.report.picture import rendered

_MOST_RUNS, _MOST_KEYS, _MOST_LINES = 15, 3, 6
_MOST_TICKS = 10
_CLOSEST_TICKS = 0.06  # Of the axis.


def plot_sweep(outcome: Outcome, path: Path) -> None:
    """Makes `path` the picture of the runs that have a score, unless it is that already."""
    table = outcome.ranked.drop_nulls(outcome.rank_by)
    if table.is_empty():
        path.unlink(missing_ok=True)
        return
    content = rendered(_figure(outcome, table), "png")
    if not path.is_file() or path.read_bytes() != content:
        with atomic_write(path) as temporary:
            temporary.write_bytes(content)


def _figure(outcome: Outcome, table: pl.DataFrame) -> Figure:
    varied = [key for key in outcome.swept if table[key].n_unique() > 1] or outcome.swept[:1]
    shown = varied[:_MOST_KEYS]
    height = 1.3 + 0.22 * min(table.height, _MOST_RUNS)
    figure = canvas.new_figure(max(8.0, 4.2 * len(shown)), height + 3.4)
    grid = figure.add_gridspec(2, height_ratios=[height, 3.4])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _ranking(canvas.styled(top.add_subplot()), table, varied, outcome.rank_by)
    for at, key in enumerate(shown, 1):
        others = [other for other in varied if other != key]
        axes = canvas.styled(bottom.add_subplot(1, len(shown), at))
        _against(axes, table, key, others, outcome.rank_by)
    return figure


def _ranking(axes: Any, table: pl.DataFrame, keys: list[str], score: str) -> None:
    """A run's bar is the margin of its difference from the best, so a tie's reaches the line."""
    best = table.head(_MOST_RUNS).with_row_index("place")
    for (verdict,), runs in best.group_by("verdict", maintain_order=True):
        colour = {BEST: canvas.ORANGE, TIE: canvas.BLUE}.get(verdict, canvas.MUTED)
        margins = ((runs["high"] - runs["low"]) / 2).to_numpy()
        axes.hlines(runs["place"], runs[score] - margins, runs[score] + margins, colour, lw=1)
        style = {"color": colour, "markerfacecolor": colour if verdict in (BEST, TIE) else "white"}
        name = "ties with the best" if verdict == TIE else verdict or "other windows"
        axes.plot(runs[score], runs["place"], "o", label=name, zorder=3, **style)
    if best["against"].n_unique() == 1:
        axes.axvline(best[score][0], color=canvas.ORANGE, linewidth=0.8, linestyle=":")
    names = [_name(row) for row in best[keys].rows(named=True)]
    axes.set_yticks(best["place"], names, **canvas.plain(8.5))
    axes.set_ylim(best.height - 0.4, -0.6)
    _keep_dots_apart(axes, best[score].to_numpy())
    bars = "; bars are 95% margins from the best" * best["high"].is_not_null().any()
    heading = f"The best {best.height} of {table.height:,} runs"
    canvas.title(axes, heading, x=f"{score} (lower is better{bars})")
    if best["verdict"].is_not_null().any():
        _legend(axes, loc="upper left", bbox_to_anchor=(1, 1))


def _keep_dots_apart(axes: Any, scores: np.ndarray) -> None:
    """Margins from few windows can be so long that they would crowd the runs into a point."""
    scores = scores[np.isfinite(scores)]
    if len(scores) and (spread := np.ptp(scores)):
        left, right = axes.get_xlim()
        axes.set_xlim(max(left, scores.min() - spread), min(right, scores.max() + spread))


def _against(axes: Any, table: pl.DataFrame, key: str, others: list[str], score: str) -> None:
    """Dots, joined where the other keys are the same. Those worse than the best are hollow."""
    is_number = table[key].dtype.is_numeric() and not table[key].has_nulls()
    names = [] if is_number else list(dict.fromkeys(map(show, table[key].sort())))
    groups = table.sort(*others, key).partition_by(others) if others else [table.sort(key)]
    is_few = len(groups) <= _MOST_LINES
    colours = canvas.colours(len(groups)) if is_few else [canvas.BLUE] * len(groups)
    for group, colour in zip(groups, colours, strict=True):
        places = np.array(group[key] if is_number else [names.index(show(x)) for x in group[key]])
        name = label(", ".join(show(group[other][0]) for other in others), 24)
        scores = group[score].to_numpy()
        axes.plot(places, scores, "o-", ms=4.5, lw=1, color=colour, label=name)
        worse = group["verdict"].str.starts_with(WORSE).fill_null(False).to_numpy()
        axes.plot(places[worse], scores[worse], "o", ms=4.5, color=colour, markerfacecolor="white")
    if is_number:
        _number_ticks(axes, table[key].unique().sort().to_numpy())
    else:
        names = [label(name, 26) for name in names]
        is_crowded = max(map(len, names)) * len(names) > 45
        slant = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axes.set_xticks(range(len(names)), names, **slant, **canvas.plain(8.5))
        axes.margins(x=0.2)
    axes.ticklabel_format(axis="y", useOffset=False)
    if others and is_few:
        heading = label(", ".join(others), 50)
        _legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, title=heading)
    canvas.title(axes, "", x=key, y=score)


def _number_ticks(axes: Any, values: np.ndarray) -> None:
    """At the values that were tried, if there is room, and always as plain numbers."""

    def closest(places: np.ndarray) -> float:
        return np.diff(places).min() / np.ptp(places) if len(places) > 1 else 1.0

    is_few, is_log = len(values) <= _MOST_TICKS, values[0] > 0 and values[-1] > 30 * values[0]
    if is_few and values[0] > 0 and closest(values) < _CLOSEST_TICKS:
        is_log = is_log or closest(np.log(values)) >= _CLOSEST_TICKS
    if is_log:
        axes.set_xscale("log")
        is_narrow = values[-1] < 1000 * values[0]
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.locator_params(axis="x", integer=values.dtype.kind == "i")
    if is_few and closest(np.log(values) if is_log else values) >= _CLOSEST_TICKS:
        axes.set_xticks(values)
    axes.xaxis.set_major_formatter("{x:g}")


def _legend(axes: Any, **place: Any) -> None:
    box = axes.legend(**place, frameon=False, alignment="left", columnspacing=1, handlelength=1)
    for text in (*box.get_texts(), box.get_title()):
        text.set(**canvas.plain(8))


def _name(point: dict[str, Any]) -> str:
    return label(", ".join(f"{key}={show(value)}" for key, value in point.items()), 100)
