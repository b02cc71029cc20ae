"""Nixtla's columns, scored and plotted by the real utilsforecast."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from utilsforecast import losses
from utilsforecast.evaluation import evaluate
from utilsforecast.plotting import plot_series

import jbf

MONTHS = pd.date_range("2020", periods=30, freq="MS")
VALUES = np.random.default_rng(0).normal(100, 5, (32, 30))
TABLE = pd.DataFrame(
    {"unique_id": np.repeat([f"s{n:02}" for n in range(32)], 30), "ds": np.tile(MONTHS, 32)}
).assign(y=VALUES.ravel())
TRAIN = TABLE[TABLE.ds < MONTHS[24]]


def test_utilsforecast_scores_and_plots_a_forecast():
    forecast = jbf.fit(TRAIN, jbf.Constant()).forecast(6)
    table = jbf.to_nixtla(forecast, level=[80])
    assert list(table) == ["unique_id", "ds", "jbf", "jbf-lo-80", "jbf-hi-80"]
    scores = evaluate(table.merge(TABLE), [losses.mae, losses.coverage], level=[80])
    lower, median, upper = np.moveaxis(forecast.quantiles([0.1, 0.5, 0.9]), -1, 0)
    actual = VALUES[:, 24:]
    expected = np.abs(actual - median), (lower <= actual) & (actual <= upper)
    np.testing.assert_allclose(scores.jbf, np.mean(expected, axis=2).ravel())
    figure = plot_series(TRAIN, table, ids=["s00"], level=[80])
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_ydata()[-6:], median[0])


def test_utilsforecast_scores_a_backtest_as_jbf_does():
    data = pl.from_pandas(TABLE).rename({"unique_id": "store", "ds": "month", "y": "sales"})
    backtest = jbf.backtest(data, jbf.Constant(), horizon=6, windows=1)
    table = jbf.to_nixtla(backtest)
    assert table["cutoff"].unique().to_list() == [MONTHS[23]]
    scores = evaluate(table, [losses.mae, losses.coverage], level=[95], agg_fn="mean")
    found = dict(scores.select("metric", "jbf").rows())
    own = backtest.overall.row(0, named=True)
    assert found == pytest.approx({"mae": own["MAE"], "coverage_level95": own["cover95"]})
    with pytest.raises(jbf.JbfError, match="20, 40, 60, 80 and 95"):
        jbf.to_nixtla(backtest, level=[90])


def test_there_is_always_one_id_column():
    one = jbf.fit(VALUES[0], jbf.Constant()).forecast(6)
    assert jbf.to_nixtla(one, name="m", level=[]).columns == ["unique_id", "ds", "m"]
    several = jbf.fit(TRAIN.assign(region="north"), jbf.Constant(), id=["region", "unique_id"])
    assert jbf.to_nixtla(several.forecast(6)).unique_id[0] == "north/s00"
    with pytest.raises(jbf.JbfError, match="percentages"):
        jbf.to_nixtla(one, level=[0.8])
