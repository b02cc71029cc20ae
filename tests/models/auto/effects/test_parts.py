"""Shocks, the regressors' columns, and the regression on earlier days."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jbf.models.auto.effects.drivers import Drivers, driver_blocks
from jbf.models.auto.effects.lags import lag_forecast
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.auto.effects.screening import needs_regression
from jbf.models.auto.effects.shocks import find_shocks
from jbf.models.histories import Histories

pytestmark = pytest.mark.usefixtures("x64")

TIME = np.arange(120)
shocks_of = jax.jit(find_shocks, static_argnums=(2, 3))


def marked(disturbance, seed):
    noise = np.random.default_rng(seed).normal(0, 0.03, 120)
    values = 0.01 * TIME + 0.3 * np.sin(np.pi * TIME / 6) + noise + disturbance
    return set(np.flatnonzero(shocks_of(values, np.ones(120, bool), Rhythm.of(12, None), 12)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [-1.5, 0.6])
def test_a_shock_that_has_ended_is_found(size, seed):
    found = marked(size * ((TIME >= 80) & (TIME < 87)), seed)
    assert set(range(80, 87)) <= found <= set(range(76, 91))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "disturbance",
    [0 * TIME, TIME >= 80, TIME >= 114, np.isin(TIME % 12, [3, 4, 5]), TIME % 17 < 3],
    ids=["nothing", "a new level", "a shock that goes on", "a season", "a habit"],
)
def test_what_is_no_past_shock_is_left(disturbance, seed):
    assert not marked(1.0 * disturbance, seed)


def test_padding_does_not_move_a_shocks_edges():
    values, rhythm = (
        np.random.default_rng(0).standard_t(2, (30, 120)).cumsum(axis=1),
        Rhythm.of(1, None),
    )
    values += 40 * ((TIME > 105) & (TIME < 112))
    find = jax.jit(jax.vmap(lambda row: find_shocks(row, jnp.isfinite(row), rhythm)))
    padded = find(np.pad(values, ((0, 0), (30, 50)), constant_values=np.nan))
    assert padded.any()
    np.testing.assert_array_equal(padded[:, 30:150], find(values))


def test_a_price_that_hardly_moved_makes_no_leap():
    prices = jnp.asarray(np.where(TIME == 7, 9.98, 9.99)[:, None])
    drivers = jax.jit(Drivers.of)(prices, jnp.ones(120, bool), jnp.zeros(1), jnp.zeros(1))
    assert -12 < drivers.standardised(jnp.array([[8.0]]))[0, 0] < 0


def test_a_regressor_levels_off_beyond_what_was_seen():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.uniform(2, 4, 120), rng.normal(size=120), TIME % 5 == 0, 0 * TIME])
    drivers = jax.jit(Drivers.of)(
        jnp.asarray(table), jnp.ones(120, bool), jnp.zeros(4), jnp.zeros(4)
    )
    assert drivers.logged.tolist() == [True, False, False, False]
    assert drivers.flag.tolist() == [False, False, True, True]
    inside = drivers.standardised(jnp.asarray(table))
    price = np.log(table[:, 0])
    np.testing.assert_allclose(inside[:, 0], (price - price.mean()) / price.std(), atol=1e-9)
    far = drivers.standardised(jnp.array([[1e9] * 4, [-1e9] * 4]))
    assert (far[0] > inside.max(axis=0)).all() and (np.abs(far) < 7).all()


@pytest.mark.parametrize("season", [24, 7, 52, 1])
@pytest.mark.parametrize("count", [0, 2, 13])
def test_every_column_of_a_regressor_has_a_name(season, count):
    rhythm, table = Rhythm.of(season, None), jnp.ones((20, count))
    drivers = jax.jit(Drivers.of)(table, jnp.ones(20, bool), jnp.zeros(count), jnp.zeros(count))
    columns = jax.eval_shape(
        lambda: drivers.columns(rhythm, table, jnp.zeros((20, 4), int), (1,) * 4)
    )
    names = [
        n for block in driver_blocks(rhythm, list(map(str, range(count)))) for n in block.names
    ]
    assert columns.shape[1] == len(set(names))


@pytest.mark.parametrize("level", [1e9, 30.0, 0.0])
def test_both_scales_can_be_undone(level):
    values = jnp.asarray(np.random.default_rng(0).normal(0, 5, 120))
    scales = Scales.of(values, jnp.ones(120, bool), jnp.asarray(-level))
    assert scales.positive == (level > 0)
    np.testing.assert_allclose(scales.inverse(scales.forward(values)), [values] * 2, atol=1e-9)


def test_lags_learn_how_much_of_each_hour_carries_over():
    days = np.random.default_rng(0).normal(size=(300, 24))
    for day in range(1, 300):
        days[day] += 0.8 * days[day - 1]
    values, none = jnp.asarray(days.ravel()), jnp.zeros((300 * 24 + 48, 2))
    centre, error = lag_forecast(
        Rhythm.of(24, None), values, values, values < 99, none, none[:, :0]
    )
    right = np.r_[0.8 * days[-1], 0.64 * days[-1]]
    assert np.sqrt(np.mean((centre - right) ** 2)) < 0.3
    usual = np.sqrt(2 / np.pi * np.array([1, 1.64]))
    np.testing.assert_allclose(error.reshape(2, 24).mean(axis=1), usual, rtol=0.15)


def test_only_months_that_follow_their_days_need_the_regression():
    months = pd.date_range("2015-01-01", periods=72, freq="MS")
    first = months.to_numpy("datetime64[D]")
    working = np.busday_count(first, first + months.days_in_month.to_numpy())
    season = np.exp(
        0.2 * np.sin(np.pi * months.month / 6) + np.random.default_rng(0).normal(0, 0.01, 72)
    )
    columns = {"length": np.log(months.days_in_month), "working days": working / 21.7}
    values = [season, season * months.days_in_month, season * working, season[:20]]
    histories = Histories(
        np.concatenate(values),
        np.array([0, 72, 144, 216, 236]),
        lambda name: np.resize(columns[name], 236),
    )
    assert needs_regression(histories, 12).tolist() == [False, True, True, True]
