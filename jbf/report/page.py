"""`jbf.write_report`: one HTML page that holds its own data, style and script."""

import base64
import hashlib
import html
import os
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from jbf.api.backtesting.backtest import NothingScored, backtest
from jbf.api.backtesting.result import Backtest
from jbf.api.explaining.components import Explanation, explain
from jbf.api.fit import Fit, fit, fit_state
from jbf.api.forecast import Forecast, every_level_of, forecast_state
from jbf.data import atomic_write, check_output, printable
from jbf.data.notes import counted
from jbf.data.writing.files import PathLike
from jbf.errors import JbfError, JbfWarning, whole
from jbf.models.protocol import Model, Prior
from jbf.report.contents import contents
from jbf.report.reasons import PROBABILITY

RECONCILED = "They are reconciled with their sums, and every level is shown."

_SCRIPTS = (
    "data.js",
    "charts.js",
    "overview.js",
    "reasons.js",
    "detail.js",
    "tree.js",
    "series.js",
)


def write_report(
    data: Any,
    path: PathLike,
    model: Model | None = None,
    prior: Prior | PathLike | None = None,
    *,
    horizon: int = 12,
    windows: int = 3,
    step: int | None = None,
    future: Any = None,
    floor: bool | None = None,
    levels: Sequence[Sequence[str] | str] | None = None,
    title: str | None = None,
    **options: Any,
) -> Forecast:
    """Fits, forecasts and backtests, writes it all as one page, and returns the forecast.

    The page needs no network. It shows the series that need attention, each forecast with its
    components, and the backtest against the seasonal naive forecast.

    Args:
        path: The page, ending in .html.
        horizon: Steps to forecast, and in each window of the backtest.
        windows: As in `backtest`, and so is `step`.
        future: As in `Fit.forecast`, and so is `floor`.
        levels: As in `Forecast.reconcile`. The page then shows and scores every level.
        title: The heading; by default it names the data's file.
        **options: Those of `fit`.
    """
    check_page_name(path)
    check_output(path, [data, future, prior, options.get("holidays")])
    horizon = whole(horizon, "The horizon")
    windows = whole(windows, "The number of windows")
    fitted = fit(data, model, prior, **options)
    forecast = fitted.forecast(horizon, future=future, floor=floor, seed=options.get("seed", 0))
    settings: dict[str, Any] = {
        "horizon": horizon,
        "windows": windows,
        "step": step,
        "floor": floor,
    }
    shown, remark = forecast, ""
    if levels is not None:
        forecast, settings["levels"] = forecast.reconcile(levels), levels
        shown, remark = every_level_of(forecast), RECONCILED
    scores, excuse = _backtested(fitted, prior, settings | {"origin": options.get("origin")})
    if title is None:
        is_file = isinstance(data, str | os.PathLike) and data != "-"
        title = f"Forecasts for {Path(data).name}" if is_file else "Forecast report"
    write_page(path, title, fitted, shown, scores, excuse, remark)
    return forecast


def check_page_name(path: PathLike) -> None:
    """Refuses a name that a browser would not open as a page."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise JbfError(f"The report is a web page, so {path} must end in .html.")


def write_page(
    path: PathLike,
    title: str,
    fitted: Fit,
    forecast: Forecast,
    scores: Backtest | None,
    excuse: str,
    remark: str = "",
) -> None:
    """`excuse` says why there are no `scores`, and `remark` ends the line under the title."""
    description = f"{_description(fitted, forecast.horizon)} {remark}".rstrip()
    heading = {"description": description, "excuse": printable(excuse)}
    heading["model"] = type(fitted.model).__name__
    explanation = explain(forecast_state(forecast), PROBABILITY, history=1)
    page = page_of(printable(title), forecast, scores, heading, explanation)
    with atomic_write(path) as temporary:
        temporary.write_bytes(page.encode())


def _backtested(fitted: Fit, prior: Any, settings: dict[str, Any]) -> tuple[Backtest | None, str]:
    """The backtest, or why there is none. The page itself lists the series that were left out."""
    setup = fit_state(fitted).setup
    names = ("bounds", "pool", "inference", "seed", "device", "limits")
    settings = settings | {name: getattr(setup, name) for name in names}
    settings |= {"season": setup.dating.seasons, "holidays": setup.dating.holidays}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JbfWarning)
        try:
            return backtest(fit_state(fitted).history, setup.model, prior, **settings), ""
        except NothingScored as error:
            return None, str(error)


def _description(fitted: Fit, horizon: int) -> str:
    calendar = fit_state(fitted).history.calendar
    season = f", season {fitted.season}" if fitted.season > 1 else ""
    series, ahead = f"{len(fitted.ids):,} {calendar.name} series", counted(horizon, "period")
    model = f"{fitted.model!r} under {fit_state(fitted).setup.prior_label}"
    return printable(f"{series}{season}, forecast {ahead} ahead by {model}.")


def page_of(
    title: str,
    forecast: Forecast,
    scores: Backtest | None,
    heading: dict[str, Any],
    explanation: Explanation,
) -> str:
    """The whole page. Its security policy lets its one script run, and nothing load."""
    folder = resources.files("jbf.report") / "assets"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    return Template((folder / "page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        style=(folder / "page.css").read_text("utf-8"),
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        script=script,
        data=contents(forecast_state(forecast), scores, heading, explanation),
    )
