"""`jbf.plot`: the picture that suits a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jbf.api.forecast import Forecast
from jbf.data import check_output
from jbf.data.files import PathLike
from jbf.errors import JbfError
from jbf.report import canvas, fan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    result: Any,
    path: PathLike | None = None,
    *,
    series: Any = None,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    history: int | None = None,
) -> Figure:
    """Draws a result."""
    if path is not None:
        canvas.image_format(path)
        check_output(path)
    if not isinstance(result, Forecast):
        raise JbfError(f"Cannot plot a {type(result).__name__}.")
    figure = fan.fan_charts(result, series, levels, history)
    if path is not None:
        canvas.save(figure, path)
    return figure
