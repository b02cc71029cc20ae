"""Auto computes nothing until it forecasts, so these fits compile no program."""

import numpy as np
import pandas as pd
import pytest

import jbf

DAYS = pd.date_range("2021-01-01", "2024-06-30")
DATES = DAYS.strftime("%m-%d")
FIXED = DATES.isin(["05-01", "10-03"])


def shop(dips, seed=0):
    rng = np.random.default_rng(seed)
    mean = (100 + 30 * (DAYS.weekday == 5) + 20 * np.sin(DAYS.dayofyear / 58)) * (1 - 0.6 * dips)
    return pd.DataFrame({"ds": DAYS, "y": mean * rng.lognormal(0, 0.05, len(DAYS))})


def chain(length=28, count=20, shared=0.3, own=0.0, shocks=0.0, seed=0):
    rng = np.random.default_rng(seed)
    weeks = shared * np.sin(np.arange(7)) + own * rng.normal(size=(count, 7))
    logs = weeks[:, np.arange(length) % 7] + shocks * rng.normal(size=length)
    values = 100 * np.exp(logs + rng.normal(0, 0.1, logs.shape))
    ids, days = np.repeat(np.arange(count), length), np.tile(DAYS[:length], count)
    return pd.DataFrame({"unique_id": ids, "ds": days, "y": values.ravel()})


def hinted(data, *arguments, **options):
    notes = jbf.fit(data, *arguments, **options).notes
    return {note.code: note.message for note in notes if note.code.startswith("try_")}


def test_dips_on_the_same_dates_suggest_holidays_and_are_named():
    assert "2024-05-01, 2023-10-03." in hinted(shop(FIXED))["try_holidays"]
    assert "try_holidays" in hinted(shop(FIXED).query("ds.dt.weekday < 6"))
    assert "2022-10-03" in hinted(shop(FIXED), origin="2023-09-01")["try_holidays"]


def test_holidays_that_move_are_found_too():
    good_fridays = pd.to_datetime(["2021-04-02", "2022-04-15", "2023-04-07", "2024-03-29"])
    thanksgivings = pd.to_datetime(["2021-11-25", "2022-11-24", "2023-11-23"])
    message = hinted(shop(DAYS.isin([*good_fridays, *thanksgivings])))["try_holidays"]
    assert "2024-03-29, 2023-11-23." in message


def test_dips_that_the_fit_explains_suggest_nothing():
    assert not hinted(shop(FIXED), holidays="DE")
    assert not hinted(shop(FIXED).assign(closed=FIXED), regressors="closed")
    assert hinted(shop(FIXED).assign(promotion=DAYS.day == 12), regressors="promotion")
    assert not hinted(shop(DAYS.day == 1))
    year_end = shop(DATES.isin(["12-25", "01-01"]))
    assert not hinted(year_end) and hinted(year_end, jbf.Auto(version=1))


@pytest.mark.parametrize("rate", [0.005, 0.04, 0.2 * (DAYS.weekday == 6), 0.1 * (DAYS.month < 3)])
def test_dips_at_random_suggest_nothing(rate):
    dips = np.random.default_rng(0).random((15, len(DAYS))) < rate
    assert sum(bool(hinted(shop(row, seed))) for seed, row in enumerate(dips)) <= 1


@pytest.mark.filterwarnings("ignore::jbf.JbfWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [0.0, -5.0, np.inf, np.nan])
def test_an_odd_series_neither_stops_a_hint_nor_gives_one(value):
    odd = shop(FIXED).assign(unique_id=99, y=value)
    assert "try_holidays" in hinted(pd.concat([shop(FIXED).assign(unique_id=0), odd]))
    assert "try_pool" in hinted(pd.concat([chain(), odd.head(28)]))
    assert not np.isfinite(value) or not hinted(odd)


def test_short_series_that_share_a_season_suggest_pooling():
    assert hinted(chain())["try_pool"].startswith("20 series are short")


@pytest.mark.parametrize(
    "data",
    [
        chain(count=5),
        chain(length=200),
        chain(length=8),
        chain(shared=0),
        chain(shared=0, own=0.3),
        chain(shared=0, shocks=0.3),
    ],
    ids=["few", "long", "one cycle", "no season", "own seasons", "shared shocks"],
)
def test_pooling_is_not_suggested_where_it_would_not_help(data):
    assert not hinted(data)


def test_pooling_is_not_suggested_to_a_model_that_cannot():
    assert not hinted(chain(), jbf.Auto(version=1))
