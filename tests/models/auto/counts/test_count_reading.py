"""The filters, the exposure, and the choice of the series that are counts."""

import jax
import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.core.running import running_sum
from jbf.models.auto.count_pool import CountPool
from jbf.models.auto.counts import are_countable, count_kinds
from jbf.models.auto.counts.exposure import fit_exposure
from jbf.models.auto.counts.filters import HALF_LIVES, run_filters
from jbf.models.histories import Histories
from jbf.models.series import ColumnBlock, DesignLayout

TIME, SIZES = np.arange(1080), (1, 7, 12, 3)
SLOTS = np.int32(
    np.c_[0 * TIME, TIME % 7, TIME % 360 // 30, (TIME % 40 == 3) + 2 * (TIME % 40 == 9)]
)
NOT_POOLED = np.zeros(7 + 12 + 3 + 2, np.float32)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@jax.jit
def exposure_of(sales, regressors, shared):
    return fit_exposure(sales * (sales > 0), sales >= 0, SLOTS, SIZES, regressors, shared)


def effects_of(sales, regressors):
    exposure, _ = exposure_of(sales, regressors, NOT_POOLED)
    return [exposure.effects(SLOTS, SIZES, times * regressors) for times in (1, 1e9)]


@pytest.mark.parametrize("length", [1, 64, 65, 1001])
def test_running_sums(rng, length):
    values = rng.integers(1000, size=(2, length))
    np.testing.assert_array_equal(running_sum(values), values.cumsum(axis=1))


def test_a_filter_is_a_weighted_mean_of_what_it_has_seen(rng):
    values, seen = np.float32(rng.poisson(3, 200)), rng.random(200) < 0.8
    total, weight, error = run_filters((values * seen)[:, None], np.float32(seen)[:, None])
    for memory, half_life in enumerate(HALF_LIVES):
        means = pd.Series(values[seen]).ewm(halflife=half_life).mean()
        misses = (values[seen][1:] - means[:-1]) ** 2
        assert total[0, memory] / weight[0, memory] == pytest.approx(means.iloc[-1], rel=1e-4)
        assert error[0, memory] == pytest.approx(misses.ewm(alpha=0.007).mean().iloc[-1], rel=1e-3)


def test_the_exposure_finds_each_kind_of_effect(rng):
    price, promoted = np.exp(0.15 * rng.normal(size=1080)), rng.random(1080) < 0.15
    right = [
        0.5 * (TIME % 7 >= 5),
        1.0 * (SLOTS[:, 3] == 1),
        0.7 * promoted - 2 * np.log(price),
        0.6 * (SLOTS[:, 2] == 11),
    ]
    sales = rng.poisson(6 * np.exp(sum(right) + TIME / 2000))
    found, far = effects_of(np.float32(sales), np.float32(np.c_[price, promoted]))
    for estimate, effect in zip(found[:4], right, strict=True):
        assert np.std(estimate - effect) < 0.35 * np.std(effect)
    assert np.abs(far).max() <= 4


def test_the_exposure_finds_little_in_a_drifting_level(rng):
    sales = rng.poisson(2 * np.exp(np.cumsum(rng.normal(0, 0.02, 1080))))
    found, _ = effects_of(np.float32(sales), np.float32(rng.normal(size=(1080, 2))))
    assert np.std(found[:4], axis=1).max() < 0.07


def test_slow_items_together_show_effects_that_a_new_one_then_has(rng):
    def item():
        price, promoted = np.exp(0.15 * rng.normal(size=1080)), rng.random(1080) < 0.15
        right = [
            0.5 * (TIME % 7 >= 5),
            0.7 * (SLOTS[:, 3] == 2),
            0.7 * promoted - 1.5 * np.log(price),
            0.6 * (SLOTS[:, 2] == 11),
        ]
        sales = rng.poisson(0.1 * np.exp(sum(right)))
        return np.float32(sales), np.float32(np.c_[price, promoted]), right

    design = DesignLayout((ColumnBlock("holiday_named", "holidays", ("a", "b"), 0),), SIZES, 1, 1)
    pool = CountPool(jbf.Auto().replace(design=design, regressors=("price", "promoted")))
    shown = [jax.device_get(exposure_of(*item()[:2], NOT_POOLED)[1]) for _ in range(200)]
    start = jbf.pure.learned_prior()
    assert not pool.pooled(start, shown[0]).is_pooled
    prior = pool.pooled(start, jax.tree.map(lambda *parts: np.sum(parts, axis=0), *shown))

    # Ten days at one price, with no promotion and no holiday.
    sales, regressors, right = item()
    sales[:-10], history = -1, np.float32(np.c_[np.ones(1080), np.zeros(1080)])
    exposure, _ = exposure_of(sales, history, np.float32(pool.effects(prior)))
    for estimate, effect in zip(exposure.effects(SLOTS, SIZES, regressors)[:4], right, strict=True):
        assert np.std(estimate - effect) < 0.45 * np.std(effect)


def test_which_series_are_counts(rng):
    sales = rng.poisson(2, 200)
    counts = [
        sales,
        rng.poisson(0.05, 200),
        np.zeros(9),
        (rng.random(200) < 0.2) * rng.poisson(400, 200),
        np.r_[sales, np.nan, -1, 3],
        np.r_[rng.poisson(30, 100), sales, sales],
    ]
    other_whole = [
        [],
        [4],
        np.arange(1, 15),
        np.full(30, 5),
        rng.poisson(500, 200),
    ]
    rounded = [
        rng.poisson(60, 200) * (np.arange(200) % 7 < 5),
        np.r_[np.zeros(100), rng.poisson(60, 30), np.zeros(20)],
    ]
    others = [sales / 2, sales - 2, sales * 1e300]
    series = counts + other_whole + rounded + others
    histories = Histories(np.concatenate(series), np.cumsum([0, *map(len, series)]))
    kinds = count_kinds(histories)
    assert kinds.counted.tolist() == [True] * len(counts) + [False] * 10
    assert np.flatnonzero(kinds.rounded).tolist() == [11, 12]
    assert are_countable(histories).tolist() == [True] * 13 + [False] * 3
    assert not np.any(count_kinds(Histories(np.zeros(0), np.zeros(2, int))))
