"""The components of the closed-form models, of sums and of failed series."""

import holidays
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import jbf

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")

HORIZON, LENGTH = 6, 96
MONTHS = pd.date_range("2017-01", periods=LENGTH + HORIZON, freq="MS")
_rng = np.random.default_rng(0)
DEAL, PRICE = 1.0 * (_rng.random(len(MONTHS)) < 0.3), _rng.normal(10, 1, len(MONTHS))
NOISE = _rng.normal(size=(4, len(MONTHS)))
WAVE = np.sin(2 * np.pi * np.arange(1, len(MONTHS) + 1) / 12)


def table(values, **regressors):
    values = np.where(np.arange(len(MONTHS)) < LENGTH, np.atleast_2d(values), np.nan)
    return pd.concat(
        pd.DataFrame(
            {"region": f"r{at // 2}", "shop": f"s{at}", "month": MONTHS, "y": y} | regressors
        )
        for at, y in enumerate(values)
    )


def forecast_of(values, model, prior=None, **regressors):
    options = {"id": ["region", "shop"], "target": "y", "regressors": list(regressors)}
    return jbf.fit(table(values, **regressors), model, prior, **options).forecast(HORIZON)


def wide(components, column="effect"):
    return components.pivot(index="month", columns="component", values=column)


def assert_adds_up(forecast, time="month"):
    components, medians = forecast.components(), forecast.to_frame([0.5])
    keys = list(components.columns[: components.columns.get_loc(time) + 1])
    totals = components.groupby(keys, dropna=False).effect.sum().reset_index()
    both = medians.merge(totals, on=keys, how="left")
    np.testing.assert_allclose(both.effect, both["0.5"], rtol=1e-8, atol=1e-8)
    assert ((components.low <= components.effect) & (components.effect <= components.high)).all()
    return components


def test_a_regression_gives_the_effects_and_intervals_of_least_squares():
    time = np.arange(1, len(MONTHS) + 1)
    values = 50 + 0.1 * time + 4 * WAVE + 6 * DEAL - 2 * PRICE + NOISE[0]
    forecast = forecast_of(
        values, jbf.Regression(fourier=1), jbf.Jeffreys(), deal=DEAL, price=PRICE
    )
    components = assert_adds_up(forecast)
    assert list(components.columns[2:]) == ["month", "component", "effect", "low", "high"]
    cosine, moved = np.cos(2 * np.pi * time / 12), PRICE - PRICE[:LENGTH].mean()
    columns = np.column_stack([time**0, time, WAVE, cosine, DEAL, moved])
    oracle = sm.OLS(values[:LENGTH], columns[:LENGTH]).fit()
    for name, own in {"level": [0, 1], "year": [2, 3], "deal": [4], "price": [5]}.items():
        rows = columns * np.isin(np.arange(6), own)
        expected = oracle.get_prediction(rows)
        expected = np.column_stack([expected.predicted_mean, expected.conf_int(alpha=0.1)])
        found = components[components.component == name][["effect", "low", "high"]]
        np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(wide(components).remainder[:LENGTH], oracle.resid, atol=1e-6)


def test_effects_that_multiply_share_the_gain_by_their_logarithms():
    values = 100 * np.exp(0.4 * DEAL - 0.1 * PRICE + 1e-4 * NOISE[0])
    model = jbf.Constant(transform="log")
    found = wide(assert_adds_up(forecast_of(values, model, jbf.Jeffreys(), deal=DEAL, price=PRICE)))
    deal, price = 0.4 * DEAL, -0.1 * (PRICE - PRICE[:LENGTH].mean())
    level = 100 * np.exp(-0.1 * PRICE[:LENGTH].mean())
    gain = level * np.expm1(deal + price)
    np.testing.assert_allclose(found.level, level, rtol=1e-3)
    np.testing.assert_allclose(found.deal, gain * deal / (deal + price), atol=0.01)


@pytest.mark.parametrize("model", [jbf.AR(1), jbf.ARIMA((1, 0, 0))], ids=repr)
def test_an_effect_in_a_recursion_outlasts_its_period(model):
    values = 40 + lfilter([1], [1, -0.6], 8 * DEAL + 0.5 * NOISE)
    components = assert_adds_up(forecast_of(values, model, deal=DEAL))
    found = components[components.component == "deal"]
    truth = np.tile(lfilter([8], [1, -0.6], DEAL), len(values))
    np.testing.assert_allclose(found.effect, truth, atol=1.2)
    assert ((found.low <= truth) & (truth <= found.high)).mean() > 0.6
    assert (found.high - found.low).max() < 4


def test_a_season_that_a_model_follows_by_its_lags_is_a_component():
    level = np.linspace(100, 200, len(MONTHS))
    values = level * np.exp(0.3 * WAVE + 0.01 * NOISE[0])
    model = jbf.ARIMA((0, 1, 1), (0, 1, 1), transform="log")
    found = wide(assert_adds_up(forecast_of(values, model)))
    np.testing.assert_allclose(found.level, level, rtol=0.03)
    np.testing.assert_allclose(found.year / level, np.expm1(0.3 * WAVE), atol=0.03)


def test_counts_have_their_rate_as_the_level_and_round_by_the_remainder():
    values = np.random.default_rng(0).poisson(0.3, len(MONTHS))
    found = wide(assert_adds_up(forecast_of(values, jbf.Poisson())))
    rate = (values[:LENGTH].sum() + 0.5) / LENGTH
    np.testing.assert_allclose(found.level, rate, rtol=1e-6)
    np.testing.assert_allclose(found.remainder[LENGTH:], -rate, rtol=1e-6)


def test_what_all_days_off_share_goes_to_the_holiday_of_the_day():
    """Under Jeffreys' prior, no public holiday has a column of its own."""
    days = pd.date_range("2022-01-01", "2024-09-30", name="day")
    fairs = pd.DataFrame({"name": "fair", "date": ["2022-09-10", "2023-09-16", "2024-10-05"]})
    off = days.isin(pd.to_datetime(list(holidays.DE(subdiv="BY", years=range(2022, 2025)))))
    level = 100 - 60 * off + 40 * days.isin(pd.to_datetime(fairs.date))
    sales = pd.Series(np.random.default_rng(0).normal(level, 1), days)
    forecast = jbf.fit(sales, jbf.Constant(), jbf.Jeffreys(), holidays=["DE-BY", fairs]).forecast(5)
    found = assert_adds_up(forecast, "day").set_index(["day", "component"]).effect
    assert found["2024-10-03", "German Unity Day"] == pytest.approx(-60, abs=2)
    assert found["2024-10-05", "fair"] == pytest.approx(40, abs=3)
    assert found["2024-03-29", "Good Friday"] == pytest.approx(-60, abs=2)
    assert set(found["2024-07-15"].index) == {"level", "remainder"}


def test_words_are_one_component_and_no_name_hides_another():
    advert = np.array(["none", "none", "tv", "radio"])[np.arange(len(MONTHS)) % 4]
    values = 100 + 30 * (advert == "tv") + 10 * (advert == "radio") + 5 * DEAL + 0.1 * NOISE[0]
    options = {"target": "y", "regressors": ["advert", "level"], "id": "shop"}
    fit = jbf.fit(table(values, advert=advert, level=DEAL), jbf.Constant(), **options)
    found = wide(fit.forecast(HORIZON).components())
    assert set(found) == {"level", "advert", "level (regressor)", "remainder"}
    np.testing.assert_allclose(found.advert[:4], [0, 0, 30, 10], atol=0.2)
    assert "advert=tv: +30% (" in str(fit.summary())


def test_the_summary_gives_units_where_a_share_would_mean_nothing():
    fit = jbf.fit(
        table(5 * DEAL - 2 * (PRICE - 10) + 0.01 * NOISE[0], deal=DEAL, price=PRICE),
        jbf.Constant(),
        jbf.Jeffreys(),
        id="shop",
        target="y",
        regressors=["deal", "price"],
    )
    line = next(line for line in str(fit.summary()).splitlines() if "price: " in line).split()
    assert "deal: +5 (" in str(fit.summary())
    assert float(line[1]) == pytest.approx(-2 * (float(line[-3][:-1]) - float(line[-1])), abs=0.03)


@pytest.fixture(scope="module")
def shops():
    values = 100 * np.arange(1, 5)[:, None] + 20 * DEAL + 3 * NOISE + 3 * NOISE[0]
    return forecast_of(values, jbf.Constant(), deal=DEAL)


def test_a_sum_has_its_members_components(shops):
    members, total = shops.components(), assert_adds_up(shops.sum())
    own, found = (it[it.component == "deal"].groupby("month") for it in (members, total))
    np.testing.assert_allclose(found.effect.sum(), own.effect.sum())
    reach = np.sqrt(((own.obj.high - own.obj.effect) ** 2).groupby(own.obj.month).sum())
    np.testing.assert_allclose(found.high.sum() - found.effect.sum(), reach, atol=1e-9)


def test_reconciling_is_a_component_of_its_own(shops):
    both = shops.reconcile([[], ["region"]])
    found = assert_adds_up(both).query("component == 'reconciliation'")
    np.testing.assert_allclose(found.effect, (both.quantiles(0.5) - shops.quantiles(0.5)).ravel())
    assert_adds_up(both.sum("region"))
    with pytest.raises(jbf.JbfError, match="single periods"):
        both.total().components()


def test_a_failed_series_keeps_its_rows_and_the_history_can_be_cut():
    values = 100 + 20 * DEAL + NOISE
    values[1, 5] = np.inf
    forecast = forecast_of(values, jbf.Constant(), deal=DEAL)
    found = forecast.components(history=2)
    assert found.shop.unique().tolist() == ["s0", "s1", "s2", "s3"]
    assert found.query("shop == 's1'").effect.isna().tolist() == [True] * HORIZON
    assert found.query("shop == 's0'").month.unique().tolist() == list(MONTHS[LENGTH - 2 :])
    assert forecast.components(history=0).month.min() == MONTHS[LENGTH]
    regions = forecast.sum("region").components().groupby("region").effect.count()
    assert regions["r0"] == 0 < regions["r1"]


@pytest.mark.parametrize("seed", range(3))
def test_awkward_series_add_up_to_their_values(seed, tmp_path):
    rng = np.random.default_rng(seed)
    values = np.abs(rng.normal(size=(4, len(MONTHS)))) * 10.0 ** rng.integers(-9, 12, (4, 1))
    values[0] = values[0, 0]
    values[1, : LENGTH - 1 - seed] = values[2, LENGTH - 2 :] = np.nan
    values[3, rng.random(len(MONTHS)) < 0.4] = np.nan
    sales = table(values, deal=DEAL).dropna()
    jbf.fit(sales, jbf.AR(1), id="shop", regressors="deal", origin="latest").save(
        tmp_path / "a.jbf"
    )
    future = pd.DataFrame({"month": MONTHS, "deal": DEAL})
    components = assert_adds_up(jbf.load(tmp_path / "a.jbf").forecast(4, future=future, floor=True))
    assert np.isfinite(components[["effect", "low", "high"]]).all(axis=None)
    totals = components.groupby(["shop", "month"]).effect.sum().reset_index()
    both = sales.merge(totals)
    np.testing.assert_allclose(both.effect, both.y, rtol=1e-6)
