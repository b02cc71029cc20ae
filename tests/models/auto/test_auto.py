"""`Auto` with the shipped prior, through `jbf.fit`. One panel, so that little compiles."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.errors import JbfError
from jbf.models.auto import Trained

SIZE, HORIZON = 96, 12
TIME = np.arange(SIZE + HORIZON)
LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
TRUTH = 100 + 0.3 * TIME + 10 * np.sin(2 * np.pi * TIME / 12)
PLAIN = (TRUTH + np.random.default_rng(0).normal(size=len(TIME)))[:SIZE]
PAST = TIME[:SIZE]
CYCLE = np.array([1.0, 5, 2, 8, 3, 3, 9, 4, 7, 6, 2, 5])[TIME % 12]

NAMED = {
    "plain": PLAIN,
    "tiny": PLAIN * 1e-9,
    "huge": PLAIN * 1e9,
    "far_from_zero": PLAIN + 1e9,
    "negative": PLAIN - 500,
    "outlier": PLAIN + 5000 * (PAST == 70),
    "late_outlier": PLAIN + 200 * (PAST == SIZE - 2),
    "last_jump": PLAIN + 50 * (PAST == SIZE - 1),
    "last_slip": PLAIN * np.where(PAST == SIZE - 1, 10, 1),
    "slip_after_gap": PLAIN * np.r_[np.ones(SIZE - 3), np.nan, np.nan, 10],
    "last_zero": PLAIN * (PAST < SIZE - 1),
    "shift": PLAIN - 50 * (PAST < 80),
    "scattered_gaps": np.where(PAST % 7 == 3, np.nan, PLAIN),
    "long_gap": np.where((PAST > 60) & (PAST < 90), np.nan, PLAIN),
    "line": PAST + 1.0,
    "cycle": CYCLE[:SIZE],
    "growth": np.exp(0.04 * PAST + 0.03 * (PLAIN - TRUTH[:SIZE])) * (1 + 0.03 * CYCLE[:SIZE]),
    "spike_in_zeros": 20.0 * (PAST == 4),
    "falling": np.arange(1000.0, 100, -100),
    "one_point": np.array([7.0]),
    "two_points": np.array([7.0, 9.0]),
    "four_points": np.array([0.006, 0.005, 0.01, 0.007]),
}
ROW = {name: row for row, name in enumerate(NAMED)}


def simulated(count):
    """A local level with a season: a family that the prior should be calibrated on."""
    rng = np.random.default_rng(1)
    level = np.cumsum(rng.normal(size=(count, len(TIME))) * rng.uniform(0.1, 1, (count, 1)), axis=1)
    season = rng.normal(size=(count, 12))[:, TIME % 12] * rng.uniform(0, 3, (count, 1))
    return 100 + level + season + rng.normal(size=level.shape)


SIMULATED = simulated(64 - len(NAMED))


def panel():
    named = [np.pad(y, (0, SIZE - len(y)), constant_values=np.nan) for y in NAMED.values()]
    return np.vstack([named, SIMULATED[:, :SIZE]])


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return jbf.fit(panel(), season=12)


@pytest.fixture(scope="module")
def quantiles(fit):
    return fit.forecast(HORIZON).quantiles(LEVELS)


def test_every_forecast_is_finite_ordered_and_floored(quantiles):
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles, axis=2) >= 0).all()
    assert (np.delete(quantiles, ROW["negative"], axis=0) >= 0).all()


@pytest.mark.parametrize(("name", "factor"), [("tiny", 1e-9), ("huge", 1e9)])
def test_units_do_not_matter(quantiles, name, factor):
    np.testing.assert_allclose(quantiles[ROW[name]] / factor, quantiles[ROW["plain"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "offset"),
    [("plain", 0), ("far_from_zero", 1e9), ("negative", -500)]
    + [(name, 0) for name in ("outlier", "late_outlier", "shift", "scattered_gaps", "long_gap")],
)
def test_trend_and_season_survive(quantiles, name, offset):
    low, _, median, _, high = quantiles[ROW[name]].T - offset
    assert np.abs(median - TRUTH[SIZE:]).mean() < 2
    assert 3 < (high - low).mean() < 25


def test_a_jump_at_the_very_end_may_be_a_slip_or_a_new_level(quantiles):
    lowest, *_, highest = quantiles[ROW["last_jump"]].T
    assert np.all((lowest < TRUTH[SIZE:]) & (TRUTH[SIZE:] + 50 < highest))
    for name in ("last_slip", "slip_after_gap", "last_zero"):
        np.testing.assert_allclose(quantiles[ROW[name], :, 2], TRUTH[SIZE:], rtol=0.05)


def test_exact_patterns_go_on(quantiles):
    np.testing.assert_allclose(quantiles[ROW["line"], :, 2], TIME[SIZE:] + 1, rtol=0.005)
    np.testing.assert_allclose(quantiles[ROW["cycle"], :, 2], CYCLE[SIZE:], atol=0.05)


def test_short_and_sparse_series(quantiles):
    medians = quantiles[..., 2]
    np.testing.assert_allclose(medians[ROW["one_point"]], 7, rtol=1e-4)
    assert quantiles[ROW["one_point"], 0, -1] > 8
    assert medians[ROW["spike_in_zeros"]].max() < 0.2
    assert medians[ROW["falling"], 0] < 200
    assert 0.002 < medians[ROW["four_points"]].min() <= medians[ROW["four_points"]].max() < 0.02


def test_intervals_hold(quantiles):
    actual, own = SIMULATED[:, SIZE:], quantiles[len(NAMED) :]
    covered = ((own[..., 1] <= actual) & (actual <= own[..., 3])).mean(axis=1)
    error = covered.std() / len(covered) ** 0.5
    assert covered.mean() == pytest.approx(0.8, abs=0.03 + 3 * error)


@pytest.mark.parametrize("kept", [0.06, 0.15, 0.3])
def test_intervals_hold_when_most_values_are_missing(kept):
    values = simulated(64)
    seen = (np.random.default_rng(4).random((64, SIZE)) < kept) | (PAST % (SIZE - 1) == 0)
    fit = jbf.fit(np.where(seen, values[:, :SIZE], np.nan), season=12)
    low, high = np.moveaxis(fit.forecast(HORIZON).quantiles([0.1, 0.9]), 2, 0)
    assert 0.75 < np.mean((low <= values[:, SIZE:]) & (values[:, SIZE:] <= high)) < 0.97


def test_paths_have_the_marginal_quantiles(fit, quantiles):
    rows, count = [ROW["plain"], ROW["growth"], ROW["two_points"], -1], 4000
    paths = fit.forecast(HORIZON).paths(count, seed=0)[rows]
    upper = (paths[..., None] <= quantiles[rows][:, None, :, 2:]).mean(axis=1)
    level = np.array(LEVELS[2:])
    assert (np.abs(upper - level) < 4.5 * np.sqrt(2 * level * (1 - level) / count)).all()
    assert np.corrcoef(paths[2, :, -2:].T)[0, 1] > 0.5


def test_float32_agrees(quantiles):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        single = jbf.fit(panel(), season=12, dtype="float32").forecast(HORIZON).quantiles(LEVELS)
    width = quantiles[..., -1:] - quantiles[..., :1]
    assert (np.abs(single - quantiles) <= 0.02 * width + 1e-4).all()


def test_a_large_panels_float32_stages_agree(fit, quantiles, request):
    exact = np.dstack([quantiles, fit.forecast(HORIZON).mean])
    request.getfixturevalue("as_large_panels")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        forecast = jbf.fit(panel(), season=12).forecast(HORIZON)
    error = np.abs(np.dstack([forecast.quantiles(LEVELS), forecast.mean]) - exact)
    allowed = 1e-4 * np.ptp(quantiles, axis=2, keepdims=True).max(axis=1, keepdims=True)
    allowed[[ROW["line"], ROW["cycle"]]] *= 100  # With no noise, their intervals are next to none.
    assert error[-1].any() and (error <= allowed).all()


DELICATE = {
    "outlier": PLAIN + 1e11 * (PAST == 40),
    "last_outlier": PLAIN + 1e11 * (PAST == SIZE - 1),
    "outlier_among_gaps": np.where(PAST % 2, np.nan, PLAIN + 1e11 * (PAST == 40)),
    "blip": 7.3 + 7.3 * (PAST == 40),
    "counts": np.random.default_rng(0).poisson(2, SIZE) * 1.0,
}


@pytest.mark.parametrize("values", DELICATE.values(), ids=DELICATE)
def test_a_series_that_float32_would_spoil_keeps_its_precision(values, request):
    exact = jbf.fit(values, season=12).forecast(HORIZON).quantiles(LEVELS)
    request.getfixturevalue("as_large_panels")
    found = jbf.fit(values, season=12).forecast(HORIZON).quantiles(LEVELS)
    np.testing.assert_array_equal(found, exact)


def test_rounding_gives_no_direction_to_equal_values():
    tied = np.repeat(PLAIN[::2], 2)
    rising, falling = (
        jbf.fit(tied + sign * 1e-11 * PAST, season=12).forecast(HORIZON).quantiles(LEVELS)
        for sign in (1, -1)
    )
    np.testing.assert_allclose(rising, falling, rtol=1e-6)


def test_padding_and_horizon_do_not_matter(quantiles):
    alone = jbf.fit(NAMED["falling"], season=12).forecast(4).quantiles(LEVELS)
    np.testing.assert_allclose(alone, quantiles[ROW["falling"], :4], rtol=1e-4, atol=1e-3)


# Version 2 also weighs effects that multiply, which the slip leaves in the running.
@pytest.mark.parametrize(("version", "tolerance"), [(1, 1.5), (2, 2)])
def test_regressors_are_used_whatever_they_are(version, tolerance):
    rng = np.random.default_rng(2)
    price = rng.normal(size=60)
    sales = 50 + np.cumsum(rng.normal(0, 0.2, 60)) + 6 * price
    sales[[10, 30]] = np.nan, 500
    columns = {"price": price, "copy": 2 * price, "constant": 1.0, "noise": rng.normal(size=60)}
    table = pd.DataFrame(
        {"ds": pd.date_range("2020-01", periods=60, freq="MS"), "y": sales} | columns
    )
    fit = jbf.fit(table[:54], jbf.Auto(version=version), target="y", regressors=list(columns))
    median = fit.forecast(6, future=table[54:].drop(columns="y")).quantiles([0.5])
    np.testing.assert_allclose(median.ravel(), sales[54:], atol=tolerance)


def test_a_long_season_and_a_long_horizon():
    time = np.arange(1700)
    truth = 50 + 10 * np.sin(2 * np.pi * time / 365) + 3 * (time % 7 == 0)
    values = truth + np.random.default_rng(3).normal(size=len(time))
    median = jbf.fit(values[:1300], season=365).forecast(400).quantiles([0.5])[:, 0]
    assert np.abs(median - truth[1300:]).mean() < 1


def test_the_summary_says_what_the_weights_favour(fit):
    figures = fit.summary().statistics.iter_rows(named=True)
    words = [jbf.Auto().bind(season=12).describe(row) for row in figures]
    assert "rising trend and strong seasonality" in words[ROW["plain"]]
    assert "log scale" in words[ROW["growth"]]
    assert "no seasonality" in words[ROW["line"]]
    assert "1 outlier" in words[ROW["outlier"]]
    assert "1 level shift" in words[ROW["shift"]]


def test_arrays_of_another_shape_are_refused(fit):
    gate = fit.prior.gate | {"hidden": np.zeros((3, 3))}
    with pytest.raises(JbfError, match="not those of a prior for Auto"):
        Trained(components=fit.prior.components, gate=gate)
