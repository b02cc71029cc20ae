"""`jbf.plot`: the picture that suits a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jbf.api.backtesting.result import Backtest
from jbf.api.fit import Fit
from jbf.api.forecast import Forecast, forecast_state
from jbf.data import check_output
from jbf.data.writing.files import PathLike
from jbf.errors import JbfError
from jbf.models.protocol import Prior
from jbf.report import canvas, diagnostics, fan, posterior, windows
from jbf.report.components import component_charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    result: Forecast | Fit | Backtest | Prior,
    path: PathLike | None = None,
    *,
    series: Any = None,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    history: int | None = None,
    components: bool = False,
) -> Figure:
    """Draws a result, and returns the matplotlib figure.

    A `Forecast` gives fan charts, a `Fit` its prior against its posterior, a `Backtest` its
    calibration and its error by step, and a tuned prior its tuning curve. With `series`, a
    `Backtest` gives each window's forecasts over what happened.

    Args:
        path: Where to save it, as .png, .svg, .pdf or .jpg.
        series: The id, or for a forecast or a backtest a list of ids, to draw. By default a
            forecast shows its first 12 series, and a fit the first that did not fail.
        levels: The central intervals of a fan chart.
        history: How many past periods a fan chart shows.
        components: For a forecast, draw one series' level, seasons, holidays and regressors.
    """
    if path is not None:
        canvas.image_format(path)
        check_output(path)
    if series is not None and isinstance(result, Prior):
        raise JbfError("This picture is of all the series together. Leave out series=.")
    if components and not isinstance(result, Forecast):
        raise JbfError("Only a forecast has components. Pass fit.forecast(horizon).")
    match result:
        case Forecast() if components:
            figure = component_charts(forecast_state(result), series, history)
        case Forecast():
            figure = fan.fan_charts(forecast_state(result), series, levels, history)
        case Fit():
            figure = posterior.prior_against_posterior(result, series)
        case Backtest() if series is not None:
            figure = windows.past_windows(result, series, levels, history)
        case Backtest():
            figure = diagnostics.calibration(result)
        case Prior() if result.tuning is not None:
            figure = diagnostics.tuning_curve(result.tuning)
        case _:
            raise JbfError(
                f"Cannot plot this {type(result).__name__}. Pass a forecast, a fit, a backtest, or "
                "a prior from jbf.tune."
            )
    if path is not None:
        canvas.save(figure, path)
    return figure
