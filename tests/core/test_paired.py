import numpy as np
import pytest
from scipy import stats

from jbf.core.paired import critical_value, paired_difference

TRIALS = 600


def equal_forecasters(rng, series, origins, horizon, shared, own=0.0):
    """Windows' mean differences, of noise on each date, a shock to all, and each series' taste."""
    dates = int(np.max(origins)) + horizon
    cells = rng.normal(size=(series, dates)) + shared * rng.normal(size=dates)
    steps = np.broadcast_to(origins, (series, np.shape(origins)[-1]))[..., None] + range(horizon)
    windows = cells[np.arange(series)[:, None, None], steps].mean(axis=2)
    return windows + own * rng.normal(size=(series, 1))


@pytest.mark.parametrize("dof", [1.0, 2.0, 7.5, 100.0, np.inf])
def test_two_contenders_have_students_critical_value(dof):
    assert critical_value(dof, 2) == pytest.approx(stats.t.ppf(0.975, dof), rel=1e-3)


def test_one_of_many_equals_falls_behind_the_best_once_in_forty():
    means = np.random.default_rng(0).normal(size=(100_000, 12))
    spread = np.sqrt(np.random.default_rng(1).chisquare(3, len(means)) / 3)
    behind = (means.max(axis=1) - means[:, 0]) / 2**0.5 > critical_value(3.0, 12) * spread
    assert behind.mean() == pytest.approx(0.025, abs=4 * np.sqrt(0.025 / len(means)))


@pytest.mark.parametrize("shape", [(1, 6), (9, 1)])
def test_windows_end_to_end_and_series_on_one_window_get_students_test(shape):
    values = np.random.default_rng(0).normal(size=shape)
    found = paired_difference(values, 4 * np.arange(shape[1]), 4)
    low, high = stats.ttest_1samp(values.ravel(), 0).confidence_interval()
    assert found.error == pytest.approx(stats.sem(values.ravel()))
    assert (found.mean, found.margin) == pytest.approx(((high + low) / 2, (high - low) / 2), 1e-3)
    assert found.for_other_dates == (shape[1] > 1)


@pytest.mark.parametrize(
    ("series", "origins", "shared", "own"),
    [
        (1, 8 * np.arange(3), 0.0, 0.0),
        (1, np.arange(30), 0.0, 0.0),
        (40, 8 * np.arange(2), 1.0, 0.0),
        (40, 8 * np.arange(3), 1.0, 0.0),
        (40, 2 * np.arange(12), 1.0, 0.0),
        (40, 8 * np.arange(3) + np.arange(40)[:, None] // 3, 1.0, 0.0),
        (40, 8 * np.arange(6), 0.0, 2.0),
    ],
    ids=["alone", "overlap", "two", "shocks", "shocks and overlap", "ragged", "tastes"],
)
def test_equal_forecasters_differ_one_time_in_twenty(series, origins, shared, own):
    rng = np.random.default_rng(0)
    trials = (equal_forecasters(rng, series, origins, 8, shared, own) for _ in range(TRIALS))
    found = [paired_difference(differences, origins, 8) for differences in trials]
    rate = np.mean([abs(one.mean) > one.margin for one in found])
    assert rate == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / TRIALS))
    assert all(one.for_other_dates for one in found)


def test_windows_that_nearly_coincide_count_as_one():
    values = np.random.default_rng(0).normal(size=(5, 3))
    assert not paired_difference(values, np.arange(3), 12).for_other_dates
    assert paired_difference(values, np.arange(3), 12, independent=True).for_other_dates
    assert np.isnan(paired_difference(values[:1], np.arange(3), 12).margin)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_and_windows_that_were_not_scored_change_nothing(unit):
    values = np.random.default_rng(0).normal(size=(5, 4))
    padded = np.pad(values * unit, ((1, 0), (1, 0)), constant_values=np.nan)
    expected = np.array(paired_difference(values, 3 * np.arange(4), 3)[:3]) * unit
    np.testing.assert_allclose(paired_difference(padded, 3 * np.arange(5), 3, 2.0)[:3], expected)
    assert paired_difference(0 * values, 3 * np.arange(4), 3) == (0, 0, 0, True)
