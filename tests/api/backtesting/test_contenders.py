import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jbf
from jbf.api.backtesting import replay
from jbf.api.backtesting.result import backtest_cards
from tests.api.backtesting.test_backtest import table

MODELS = {"mean": jbf.Constant(), "recent": jbf.Constant(discount=0.6)}
WINDOWS = {"horizon": 4, "windows": 2}


def test_each_model_scores_as_it_does_alone():
    entries = MODELS | {"flat prior": {"model": jbf.Constant(), "prior": jbf.Jeffreys()}}
    both = jbf.backtest(table(), entries, **WINDOWS)
    assert list(both.overall.model) == [*entries, "seasonal_naive"]
    for name, entry in entries.items():
        alone = jbf.backtest(
            table(), **entry if name not in MODELS else {"model": entry}, **WINDOWS
        )
        for part in ("overall", "by_step", "by_series", "calibration", "forecasts"):
            found = getattr(both, part).query("model == @name").drop(columns="model")
            expected = getattr(alone, part).drop(columns="model", errors="ignore").head(len(found))
            assert len(found)
            pd.testing.assert_frame_equal(found.reset_index(drop=True), expected)
    wide = jbf.to_nixtla(both, level=[80])
    np.testing.assert_array_equal(wide["recent-hi-80"], both.forecasts["0.9"][24:48])


def test_the_comparison_of_one_series_is_students_paired_test():
    data = table((30,))
    result = jbf.backtest(data, MODELS, horizon=4, windows=4)
    rows, losses = result.forecasts, 0
    for level in np.arange(1, 10) / 10:
        error = rows.actual - rows[str(level)]
        losses += 2 * np.maximum(level * error, (level - 1) * error) / 9
    scales = [data.y[:stop].diff(4).abs().mean() for stop in (14, 18, 22, 26)]
    losses = dict(zip(MODELS, losses.to_numpy().reshape(2, 4, 4).mean(2) / scales, strict=True))
    best, other, _ = result.comparison.itertuples()
    test = stats.ttest_rel(losses[other.model], losses[best.model])
    assert (best.verdict, pytest.approx(best.SQL)) == ("best", losses[best.model].mean())
    assert other.difference / other.standard_error == pytest.approx(test.statistic, rel=1e-5)
    assert (other.low, other.high) == pytest.approx(tuple(test.confidence_interval()), rel=1e-3)


def driven(rng, series, weights):
    """Every series has the same two drivers, and so shares the shock of the one left out."""
    drivers = np.tile(rng.normal(size=(30, 2)), (series, 1))
    values = drivers @ weights + 0.3 * rng.normal(size=len(drivers))
    ids, times = np.divmod(np.arange(len(values)), 30)
    return pl.DataFrame(
        {"id": ids, "t": times, "y": values, "a": drivers[:, 0], "b": drivers[:, 1]}
    )


def verdict_on_b(data, **windows):
    models = {name: {"model": jbf.Constant(), "regressors": name} for name in "ab"}
    reading = {"id": "id", "time": "t", "target": "y", "regressors": ["a", "b"]}
    return jbf.backtest(data, models, **reading, **windows)


@pytest.mark.parametrize("windows", [{"windows": 3}, {"windows": 9, "step": 1}])
def test_equal_models_tie_though_the_series_share_their_shocks(windows):
    rng, trials = np.random.default_rng(0), 60
    results = (verdict_on_b(driven(rng, 8, [1, 1]), horizon=4, **windows) for _ in range(trials))
    mistakes = sum(result.comparison["verdict"][1] != "tie" for result in results)
    assert mistakes <= stats.binom.ppf(0.999, trials, 0.05)


def test_a_plainly_worse_model_is_called_worse():
    data = driven(np.random.default_rng(0), 8, [2, 0])
    result = verdict_on_b(data, horizon=4, windows=5)
    assert result.comparison["model", "verdict"].rows()[:2] == [("a", "best"), ("b", "worse")]
    assert result.verdict.startswith("b is worse than a: +")
    assert "b is worse" in repr(result)


def test_one_window_speaks_only_for_its_dates_and_one_series_for_nothing():
    data = driven(np.random.default_rng(0), 8, [2, 0])
    panel, alone = (verdict_on_b(rows, horizon=4, windows=1) for rows in (data, data.head(30)))
    assert panel.comparison["verdict"][1] == "worse on these dates"
    assert alone.comparison["verdict"][1] == "unknown"
    assert all("cannot speak for other dates" in result.verdict for result in (panel, alone))


def test_a_model_ties_with_itself():
    result = jbf.backtest(table(), {"one": jbf.Constant(), "two": jbf.Constant()}, **WINDOWS)
    assert tuple(result.comparison.iloc[1])[2:] == (0, 0, 0, 0, "tie")


def test_what_one_model_cannot_forecast_is_left_out_for_all():
    data = table()
    data.loc[0, "y"] = -1.0
    with pytest.warns(jbf.JbfWarning, match="under logs, the transform"):
        result = jbf.backtest(data, MODELS | {"logs": jbf.Constant(transform="log")}, **WINDOWS)
    rest = jbf.backtest(data[data.unique_id != "s0"], MODELS, **WINDOWS)
    assert list(result.overall.windows) == [4] * 4
    np.testing.assert_allclose(result.overall.SQL[:2], rest.overall.SQL[:2])


def test_models_of_different_seasons_share_the_scale_of_the_dates():
    entries = {str(season): {"model": jbf.Constant(), "season": season} for season in (1, 2)}
    expected = jbf.backtest(table(), jbf.Constant(), **WINDOWS).overall.SQL
    found = jbf.backtest(table(), entries, **WINDOWS).overall.SQL
    np.testing.assert_allclose(found, expected[[0, 0, 1]])


def test_each_score_is_the_mean_of_its_windows_parts():
    data = table()
    data.loc[[28, 29, 50], "y"] = 0, np.nan, np.nan
    result = jbf.backtest(data, MODELS, **WINDOWS)
    card = backtest_cards(result)["mean"]
    parts, counts = card.by_window(), card.scored.sum(axis=2)
    for name, windows in parts.items():
        assert np.average(windows, weights=counts) == pytest.approx(result.overall[name][0])
    errors = np.abs(card.actual - card.quantile(0.5))
    np.testing.assert_allclose(parts["MAE"], np.nanmean(errors, axis=2))
    rmse = result.overall.RMSE[0]
    np.testing.assert_allclose(parts["RMSE"], (np.nanmean(errors**2, axis=2) / rmse + rmse) / 2)


def test_totals_wait_until_a_service_is_asked_for(monkeypatch):
    calls, ranks = [], replay.total_ranks
    monkeypatch.setattr(replay, "total_ranks", lambda *args: calls.append(1) or ranks(*args))
    lazy = jbf.backtest(table(), MODELS, **WINDOWS)
    repr(lazy), lazy.comparison, lazy.forecasts, lazy.calibration
    assert not calls
    copy = pickle.loads(pickle.dumps(lazy))
    monkeypatch.setattr(replay, "_MOST_WAITING", 0)
    eager = jbf.backtest(table(), MODELS, **WINDOWS)
    assert len(calls) == 4
    for other in (copy, eager):
        pd.testing.assert_frame_equal(other.by_step, lazy.by_step)


def test_the_picture_draws_each_windows_median_over_what_happened():
    result = jbf.backtest(table(), MODELS, **WINDOWS)
    (axes,) = result.plot(series="s1", history=0).axes
    rows = result.forecasts.query("unique_id == 's1'")
    for name, own in (*rows.groupby("model")["0.5"], ("what happened", rows.actual[:8])):
        drawn = [line.get_ydata() for line in axes.lines if line.get_label() == name]
        np.testing.assert_allclose(np.concatenate(drawn), own)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({}, "no models"),
        ([jbf.Constant()], "in a mapping"),
        ({"seasonal_naive": jbf.Constant()}, "another name"),
        ({"a": "ar"}, "In the model a: 'ar' is no model"),
        ({"a": {"holiday": "DE"}}, "Did you mean holidays"),
        ({"a": {"horizon": 2}}, "cannot differ"),
        ({"a": {"regressors": "price"}}, "price was not read"),
        ({"a": {"model": jbf.Constant(), "pool": True}}, "In the model a: .* cannot pool"),
    ],
)
def test_bad_entries_are_named(models, message):
    with pytest.raises(jbf.JbfError, match=message):
        jbf.backtest(table(), models, **WINDOWS)


def test_several_models_are_compared_and_drawn_at_every_level():
    data = table((30, 30, 30)).assign(region=lambda rows: rows.unique_id == "s0")
    data["region"] = data.region.map({True: "north", False: "south"})
    result = jbf.backtest(data, MODELS, id=["region", "unique_id"], levels=["total"], **WINDOWS)
    assert list(result.by_level.series) == [1, 3] * 3
    assert len(result.comparison) == 3 and repr(result).count("\ntotal ") == 2
    assert result.plot().axes[0].get_title("left") == "total"
