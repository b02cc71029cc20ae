"""Results under Nixtla's column names, which utilsforecast scores and plots. It needs no extra."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import jbf.data
from jbf.api.backtesting.replay import LEVELS
from jbf.api.backtesting.result import Backtest, backtest_replay, backtest_replays, backtest_table
from jbf.api.forecast import Forecast, forecast_state
from jbf.data import Panel
from jbf.data.notes import label
from jbf.errors import JbfError

if TYPE_CHECKING:
    import polars as pl


def to_nixtla(
    result: Forecast | Backtest, *, level: Sequence[float] = (80, 95), name: str = "jbf"
) -> Any:
    """A table of `unique_id`, `ds`, `name`, and `name-lo-80` and `name-hi-80` for each level.

    Levels are percentages, as in statsforecast. `name` holds the median. A backtest also has
    `cutoff` and `y`, as a cross-validation does, and several models go by their own names. The
    frame is of the kind that came in.
    """
    rows, layout = table(result, level, name), _renamed(_panel(result)).layout
    frame = jbf.data.to_native(rows, layout)
    if "cutoff" not in rows.columns:
        return frame
    import narwhals as nw

    # The cutoffs are compared with the times, so they take the same type.
    cutoffs = jbf.data.to_native(rows.select("unique_id", ds="cutoff"), layout)
    return nw.from_native(frame).with_columns(cutoff=nw.from_native(cutoffs)["ds"]).to_native()


def table(
    result: Forecast | Backtest, level: Sequence[float] = (80, 95), name: str = "jbf"
) -> pl.DataFrame:
    """`to_nixtla`, as polars with null for NaN."""
    panel = _renamed(_panel(result))
    if isinstance(result, Backtest):
        return _cross_validation(result, panel, level, name)
    forecast, wanted = forecast_state(result), _probabilities(level, name)
    values = forecast.summarise(np.array(list(wanted.values())), False)[0]
    columns = dict(zip(wanted, np.moveaxis(values, -1, 0), strict=True))
    return jbf.data.to_table(panel, forecast.periods, columns)


def _probabilities(level: Sequence[float], name: str) -> dict[str, float]:
    """Each column's quantile."""
    levels = np.unique(level)
    if levels.dtype.kind not in "iuf" or not np.all((levels >= 1) & (levels < 100)):
        raise JbfError(f"Levels are percentages from 1 to under 100, such as 80; found {level!r}.")
    if name in ("unique_id", "ds", "cutoff", "y"):
        raise JbfError(f"The table has a column {name} already. Choose another name.")
    lower = {f"{name}-lo-{x:g}": 0.5 - x / 200 for x in levels[::-1]}
    upper = {f"{name}-hi-{x:g}": 0.5 + x / 200 for x in levels}
    return {column: round(p, 12) for column, p in ({name: 0.5} | lower | upper).items()}


def _cross_validation(
    result: Backtest, panel: Panel, level: Sequence[float], name: str
) -> pl.DataFrame:
    import polars as pl

    if not set(_probabilities(level, name).values()) <= set(LEVELS):
        raise JbfError("A backtest keeps the levels 20, 40, 60, 80 and 95. Choose among those.")
    replay, models = backtest_replay(result), list(backtest_replays(result))
    ids = len(replay.panel.layout.id_names)
    owners = np.repeat(np.arange(len(panel)), replay.windows_scored * replay.horizon)
    parts = backtest_table(result, "forecasts").iter_slices(len(owners))
    columns: dict[str, Any] = {}
    for model, rows in zip(models if len(models) > 1 else [name], parts, strict=True):
        columns |= {"ds": rows[:, ids], "cutoff": rows["origin"], "y": rows["actual"]}
        columns |= {column: rows[str(p)] for column, p in _probabilities(level, model).items()}
    return jbf.data.series_table(panel, owners, columns).filter(pl.col("y").is_not_null())


def _panel(result: Any) -> Panel:
    if isinstance(result, Forecast):
        return forecast_state(result).history
    if isinstance(result, Backtest):
        return backtest_replay(result).panel
    raise JbfError(f"to_nixtla takes a forecast or a backtest, not a {type(result).__name__}.")


def _renamed(panel: Panel) -> Panel:
    """With one id column, even for one series. Several are joined by slashes."""
    ids, dtypes = panel.ids, panel.layout.id_dtypes
    if len(panel.layout.id_names) > 1:
        ids, dtypes = np.array([label(key, 1000) for key in ids], object), ()
    names: dict[str, Any] = {"id_names": ("unique_id",), "id_dtypes": dtypes, "time_name": "ds"}
    return dataclasses.replace(panel, ids=ids, layout=dataclasses.replace(panel.layout, **names))
