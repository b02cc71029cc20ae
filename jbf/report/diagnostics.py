"""Pictures of how well a model did: a backtest's calibration, and a tuning run's curve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jbf.api.backtesting.result import Backtest, backtest_replays, backtest_table
from jbf.data.notes import label
from jbf.report import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibration(backtest: Backtest) -> Figure:
    """Observed against nominal coverage, and the loss at each step, beside the seasonal naive's."""
    figure, (coverage, loss) = canvas.panels(2, 4.6, 3.7)
    coverage.plot([0, 1], [0, 1], ":", color=canvas.MUTED, linewidth=1, label="as promised")
    tables = (
        backtest_table(backtest, name, service=False).partition_by("model")
        for name in ("calibration", "by_step")
    )
    colours = (*canvas.colours(len(backtest_replays(backtest))), canvas.MUTED)
    for intervals, steps, colour in zip(*tables, colours, strict=True):
        name = label(intervals["model"][0].replace("_", " ").strip(), 24)
        style: dict[str, Any] = {"color": colour, "label": name, "markersize": 4}
        coverage.plot(intervals["nominal"], intervals["observed"], "o-", **style)
        loss.plot(steps["step"], steps["SQL"].to_numpy(), "o-" if len(steps) < 40 else "-", **style)
    for axis in (coverage.xaxis, coverage.yaxis):
        axis.set_major_formatter("{x:.0%}")
    coverage.set(xlim=(0, 1), ylim=(0, 1.02))
    loss.set_ylim(0, 1.05 * loss.get_ylim()[1])
    loss.locator_params(axis="x", integer=True, min_n_ticks=1)
    canvas.title(coverage, "Calibration", x="central interval", y="values inside it")
    canvas.title(loss, "Error by step", x="steps ahead", y="scaled quantile loss")
    canvas.legend(figure)
    return figure


def tuning_curve(record: Mapping[str, Any]) -> Figure:
    """The loss of each training batch and of the held-out origins, and the step that was kept."""
    figure, (training, validation) = canvas.panels(2, 4.6, 3.4)
    steps, losses = np.asarray(record["steps"]), np.asarray(record["loss"], float)
    training.plot(steps, losses, color=canvas.MUTED, alpha=0.4, linewidth=0.8, label="each batch")
    if (width := len(losses) // 10) > 1:
        smooth = (np.convolve(x, np.ones(width) / width, "valid") for x in (steps, losses))
        training.plot(*smooth, color=canvas.INK, linewidth=1.4, label=f"mean of {width}")
    checked, held_out = (np.asarray(record[name]) for name in ("validation_steps", "validation"))
    validation.plot(checked, held_out, "o-", color=canvas.BLUE, markersize=3.5, label="held out")
    kept = checked == record["best_step"]
    validation.plot(checked[kept], held_out[kept], "o", color=canvas.ORANGE, ms=8, label="kept")
    name = f"loss ({str(record['objective']).replace('_', ' ')})"
    for axes, text in ((training, "Training"), (validation, "Validation")):
        axes.locator_params(axis="x", integer=True)
        canvas.title(axes, text, x="step", y=name)
    canvas.legend(figure)
    return figure
