"""Gaps, outliers, level shifts and long seasons, on series whose truth is known."""

import functools

import jax
import numpy as np
import pytest

from jbf.models.auto.mixture.profile import estimate_profile
from jbf.models.auto.mixture.reference import bridge, interpolate, references
from jbf.models.auto.mixture.screen import screen
from jbf.models.auto.mixture.seasons import Seasons
from jbf.pure import Series

pytestmark = pytest.mark.usefixtures("x64")

SIZE = 64
TIME = np.arange(SIZE)


@functools.cache
def models():
    return jax.jit(references, static_argnums=(1, 2))(Seasons.of(12), SIZE, np.float64)


compiled_screen = jax.jit(screen)


def screened(values):
    return jax.tree.map(np.asarray, compiled_screen(models(), Seasons.of(12), Series.of(values)))


def seasonal(seed):
    noise = np.random.default_rng(seed).normal(size=SIZE)
    return 100 + 0.3 * TIME + 8 * np.sin(2 * np.pi * TIME / 12) + noise


def test_interpolation_is_numpys():
    values, observed = seasonal(0), np.random.default_rng(1).random(SIZE) < 0.6
    observed[[0, 1, -1]] = False
    expected = np.interp(TIME, TIME[observed], values[observed])
    np.testing.assert_allclose(jax.jit(interpolate)(values, observed), expected)


def test_gaps_are_put_at_their_conditional_means():
    values, observed = seasonal(0), ~np.isin(TIME, [5, 20, 21, 22, 40, 62])
    start = np.interp(TIME, TIME[observed], values[observed])
    bridged, innovations = jax.jit(bridge)(models(), start, observed, TIME >= 0)
    for model, pulse in enumerate(-np.diff(models().step, axis=1, append=0)):
        precision = pulse @ pulse.T
        pull = precision[~observed][:, observed] @ values[observed]
        expected = -np.linalg.solve(precision[~observed][:, ~observed], pull)
        np.testing.assert_allclose(bridged[model][~observed], expected, atol=1e-6)
        np.testing.assert_allclose(innovations[model], bridged[model] @ pulse, atol=1e-6)


def test_ordinary_series_are_left_as_they_are():
    for seed in range(20):
        history = screened(seasonal(seed))
        np.testing.assert_allclose(history.origin + history.unit * history.values, seasonal(seed))


@pytest.mark.parametrize("size", [30.0, -60.0, 1e7])
@pytest.mark.parametrize("where", [0, 31, SIZE - 2, SIZE - 1])
def test_an_outlier_is_found_and_measured(size, where):
    history = screened(seasonal(2) + size * (where == TIME))
    np.testing.assert_allclose(history.origin + history.unit * history.values, seasonal(2), atol=4)
    assert np.argmax(np.abs(history.disturbances.outliers)) == where


def test_a_level_shift_moves_the_past():
    history = screened(seasonal(3) + 40 * (TIME >= 45))
    restored = history.origin + history.unit * history.values
    np.testing.assert_allclose(restored, seasonal(3) + 40, atol=3)


def test_the_spikes_of_sparse_demand_are_kept():
    history = screened(20.0 * (TIME == 30))
    assert not history.disturbances.outliers.any()


@pytest.mark.parametrize("amplitude", [0.0, 5.0])
def test_a_long_profile_is_recovered_and_none_is_invented(amplitude):
    rng, time = np.random.default_rng(0), np.arange(1000)
    pattern = amplitude * (np.sin(2 * np.pi * time / 365) + 0.5 * np.cos(6 * np.pi * time / 365))
    values = 0.02 * time + pattern + rng.normal(size=1000)
    values[rng.integers(1, 999, 50)] = np.nan
    profile = jax.jit(estimate_profile, static_argnums=1)(Series.of(values), 365)
    assert np.std(profile.effects - pattern[:365]) < 0.25
