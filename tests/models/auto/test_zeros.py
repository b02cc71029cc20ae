"""Histories whose zeros have a known cause, all of one shape so that one program reads them."""

import jax
import numpy as np
import pytest

from jbf.models.auto.zeros import describe_zeros, read_zeros, zeros_ahead

STEPS, HORIZON, SIZES = 1200, 48, (24, 7, 12, 3)


@jax.jit
def _read(values, length, slots, flags, slots_ahead, flags_ahead, counted):
    zeros = read_zeros(values, length, slots, SIZES, flags, counted)
    return zeros, zeros_ahead(zeros, slots_ahead, flags_ahead)


def read(values, counted=False, flag=None, **named):
    """Slots and the flag are functions of the time."""
    length, time = len(values), np.arange(STEPS + HORIZON)
    slots = [named.get(name, np.zeros_like)(time) for name in ("day", "week", "year", "holiday")]
    slots = np.stack(slots, axis=1).astype(np.int32)
    flags = (flag or np.zeros_like)(time)[:, None].astype(np.float32)
    padded = np.r_[values, np.zeros(STEPS - length)].astype(np.float32)
    ahead = slice(length, length + HORIZON)
    return _read(padded, length, slots[:STEPS], flags[:STEPS], slots[ahead], flags[ahead], counted)


def weekday(time):
    return time % 7


def month(time):
    return time % 360 // 30


def ahead_of(values):
    return len(values) + np.arange(HORIZON)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_history_without_zeros_has_none_to_come(rng):
    zeros, ahead = read(rng.normal(100, 5, 300), week=weekday)
    assert not zeros.structural.any()
    assert not ahead.chance.any()
    assert describe_zeros(zeros.tally) == ""


@pytest.mark.parametrize("mean", [0.05, 0.3, 1.2, 3])
@pytest.mark.parametrize("length", [40, 1000])
def test_ordinary_small_counts_are_left_alone(rng, mean, length):
    readings = [read(rng.poisson(mean, length), True, week=weekday, year=month) for _ in range(40)]
    assert np.mean([zeros.structural.sum() for zeros, _ in readings]) < 0.06 * length
    assert np.mean([ahead.chance for _, ahead in readings]) < 0.015


def test_zeros_among_signed_values_are_values(rng):
    zeros, ahead = read(rng.normal(0, 2, 500).round(), week=weekday)
    assert not zeros.structural.any()
    assert ahead.chance.max() < 0.05


@pytest.mark.parametrize("values", [np.zeros(50), np.full(50, np.nan), np.zeros(0)])
def test_a_history_without_a_sale_keeps_its_zeros(values):
    zeros, ahead = read(values, week=weekday)
    assert not zeros.structural.any()
    assert not ahead.chance.any()


def test_before_a_launch(rng):
    zeros, ahead = read(np.r_[np.zeros(200), rng.poisson(40, 30)], week=weekday, year=month)
    assert describe_zeros(zeros.tally) == "200 before the launch"
    assert not ahead.chance.any()


def test_the_end_of_a_life(rng):
    zeros, ahead = read(np.r_[rng.poisson(100, 36), np.zeros(20)], year=lambda t: t % 12)
    assert describe_zeros(zeros.tally) == "20 in a stop that goes on"
    assert ahead.chance[2] > 0.95
    assert ahead.chance[11] > 0.8


def test_months_without_a_sale_are_more_final_than_days():
    def chance(sizes):
        values, slots = jax.device_put(
            (np.repeat([100.0, 0], [36, 8]), np.zeros((44, 4), np.int32))
        )
        zeros = read_zeros(values, 44, slots, sizes, np.zeros((44, 0)))
        return zeros_ahead(zeros, slots[:3], np.zeros((3, 0))).chance[-1]

    chance = jax.jit(chance, static_argnums=0)
    assert chance((1, 7, 1, 1)) < 0.95 < chance((1, 1, 12, 1))


def test_a_stock_out_ends_like_the_earlier_ones(rng):
    values = rng.poisson(50, 300)
    values[60:64] = values[170:176] = values[295:] = 0
    zeros, ahead = read(values, True, week=weekday, year=month)
    assert (zeros.tally.out_of_stock, zeros.tally.stopped_now) == (10, 5)
    assert ahead.chance[0] > 0.8
    assert ahead.chance[13] < 0.45


@pytest.mark.parametrize(("start", "end"), [(0, 400), (370, 400), (0, 370), (100, 300)])
def test_sundays_close_and_reopen(rng, start, end):
    time = np.arange(400)
    closed = (time % 7 == 6) & (time >= start) & (time < end)
    values = rng.normal(300, 9, 400) * ~closed
    zeros, ahead = read(values, week=weekday, year=month)
    assert zeros.tally.closed_days == closed.sum()
    right = (ahead_of(values) % 7 == 6) & (end == 400)
    np.testing.assert_allclose(ahead.chance, right, atol=0.05)


def test_nights_and_weekends_together(rng):
    def is_open(time):
        return (time % 24 >= 9) & (time % 24 < 17) & (time // 24 % 7 < 5)

    values = rng.poisson(4, 24 * 33) * is_open(np.arange(24 * 33))
    _, ahead = read(values, True, day=lambda t: t % 24, week=lambda t: t // 24 % 7)
    assert ahead.chance.min() > 0.95
    _, ahead = read(values[:-72], True, day=lambda t: t % 24, week=lambda t: t // 24 % 7)
    np.testing.assert_allclose(ahead.chance, ~is_open(ahead_of(values[:-72])), atol=0.05)


def test_out_of_season_is_not_the_end_of_a_life(rng):
    values = rng.poisson(30, 46) * (np.arange(46) % 12 < 6)
    zeros, ahead = read(values, year=lambda t: t % 12)
    assert zeros.tally.out_of_season == 22
    np.testing.assert_allclose(ahead.chance, ahead_of(values) % 12 >= 6, atol=0.1)


@pytest.mark.parametrize("means_open", [True, False])
def test_a_flag_closes(rng, means_open):
    shut = rng.random(STEPS + HORIZON) < 0.08
    values = rng.normal(500, 9, 400) * ~shut[:400]
    _, ahead = read(values, flag=lambda t: shut != means_open, week=weekday)
    np.testing.assert_allclose(ahead.chance, shut[ahead_of(values)], atol=0.03)


@pytest.mark.parametrize("promoted", [0, 0.15])
def test_zeros_that_lack_the_flag_are_not_closed_by_it(rng, promoted):
    """An export has no row, and so no flag, for a day with no sale."""
    values = rng.poisson(0.5, 500)
    flag = 1.0 * (rng.random(STEPS + HORIZON) < promoted)
    flag[:500][values == 0] = np.nan
    flag[500:510] = 1
    zeros, ahead = read(values, True, flag=lambda t: flag, week=weekday)
    assert zeros.tally.closed_by_regressor == 0
    assert ahead.chance.max() < 0.05


def test_a_hurdle_s_zeros_that_lack_the_flag_come_with_it_and_without(rng):
    values = rng.normal(500, 9, 500) * (rng.random(500) > 0.3)
    flag = 1.0 * (np.arange(STEPS + HORIZON) % 5 == 0)
    flag[:500][values == 0] = np.nan
    _, ahead = read(values, flag=lambda t: flag)
    np.testing.assert_allclose(ahead.chance[5:], 0.3, atol=0.12)


def test_a_flag_still_closes_where_some_of_its_values_are_missing(rng):
    shut = rng.random(STEPS + HORIZON) < 0.08
    flag = np.where(np.isin(np.arange(len(shut)), np.arange(5, 400, 20)), np.nan, shut)
    values = rng.normal(500, 9, 400) * ~shut[:400]
    _, ahead = read(values, flag=lambda t: flag)
    np.testing.assert_allclose(ahead.chance, shut[ahead_of(values)], atol=0.03)


def test_one_holiday_closes_and_another_does_not(rng):
    def holiday(time):
        return (time % 365 == 10) + 2 * (time % 365 == 20)

    values = rng.normal(500, 9, 730) * (holiday(np.arange(730)) != 1)
    _, ahead = read(values, holiday=holiday, week=weekday)
    np.testing.assert_allclose(ahead.chance, holiday(ahead_of(values)) == 1, atol=0.1)


def test_a_stock_out_during_a_promotion_does_not_close_the_next(rng):
    values = rng.normal(500, 9, 400)
    values[100:120] = 0
    _, ahead = read(values, flag=lambda t: t % 300 == 110)
    assert ahead.closed.max() == 0


def test_rain_follows_its_chain(rng):
    dry = [True]
    for _ in range(STEPS - 1):
        dry.append(rng.random() < (0.8 if dry[-1] else 0.4))
    dry[-1] = False
    values = rng.exponential(4, STEPS) * ~np.array(dry)
    zeros, ahead = read(values, week=weekday, year=month)
    np.testing.assert_array_equal(zeros.structural, dry)
    right = 2 / 3 * (1 - 0.4 ** np.arange(1, HORIZON + 1))
    np.testing.assert_allclose(ahead.chance, right, atol=0.12)


def test_paths_have_the_stated_margins_and_keep_their_runs(rng):
    values = rng.poisson(50, 300) * (np.arange(300) % 7 != 6)
    values[60:90] = values[170:186] = values[295:] = 0
    _, ahead = read(values, week=weekday)
    paths = np.asarray(ahead.sample(jax.random.key(0), 20_000))
    np.testing.assert_allclose(paths.mean(axis=0), ahead.chance, atol=4 * 0.5 / 20_000**0.5)
    assert np.corrcoef(paths[:, 10], paths[:, 11])[0, 1] > 0.8
