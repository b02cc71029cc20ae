"""Reconciled forecasts of simulated panels whose true law is known."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jbf

LEVELS = [[], ["region"], ["item"]]
SERIES, LENGTH, HORIZON = 12, 150, 6


def table_of(values, **columns):
    count, length = values.shape
    region, item = np.divmod(np.repeat(np.arange(count), length), 4)
    months = pd.date_range("2010-01", periods=length, freq="MS")
    ids = {"region": region, "item": np.array(list("abcd"))[item], "month": np.tile(months, count)}
    return pd.DataFrame(ids | {"y": values.ravel()} | {k: v.ravel() for k, v in columns.items()})


def fitted(table, model=None, prior=None, **options):
    """One series a chunk, so that panels and sums of any number share their programs."""
    reading = {"id": ["region", "item"], "target": "y"}
    return jbf.fit(table, model or jbf.AR(1), prior, chunk_size=1, **reading, **options)


def with_factor(seed=0, count=SERIES, loading=3.0):
    rng = np.random.default_rng(seed)
    return 50 + loading * rng.normal(size=LENGTH) + 4 * rng.normal(size=(count, LENGTH))


def width(forecast):
    """The standard deviation of a normal law with the same 90% interval."""
    return np.diff(forecast.intervals(0.9))[..., 0] / (2 * stats.norm.ppf(0.95))


@pytest.fixture(scope="module")
def plain():
    return fitted(table_of(with_factor())).forecast(HORIZON)


@pytest.fixture(scope="module")
def both(plain):
    return plain.reconcile(LEVELS)


@pytest.mark.parametrize("ask", [lambda it: it, lambda it: it.total(2, 5), jbf.Forecast.cumulative])
def test_paths_and_means_add_up_at_any_level(both, ask):
    paths, means = ask(both).paths(101, seed=3), ask(both).mean
    odd = {key: row % 5 for row, key in enumerate(both.ids)}
    for by, groups in [(None, [0] * 12), ("item", np.arange(12) % 4), (odd, np.arange(12) % 5)]:
        summing = np.eye(max(groups) + 1)[groups].T
        for sums in (ask(both.sum(by)), ask(both).sum(by)):
            np.testing.assert_allclose(
                sums.paths(101, seed=3), np.tensordot(summing, paths, 1), 1e-13
            )
            np.testing.assert_allclose(sums.mean, summing @ means, 1e-13)
            assert not sums.notes


def test_the_closed_forms_are_the_law_of_the_paths(both):
    paths, probabilities = both.paths(20_000), np.array([0.02, 0.3, 0.5, 0.9])
    quantiles = both.quantiles(probabilities)
    below = (paths[..., None] <= quantiles[:, None]).mean(axis=1)
    error = np.sqrt(probabilities * (1 - probabilities) / 10_000)
    assert (np.abs(below - probabilities) < 4.5 * error).all()
    np.testing.assert_allclose(paths.mean(axis=1), both.mean, atol=0.02)
    at = quantiles[..., 1]
    np.testing.assert_allclose(both.cdf(at), 0.3)
    slope = (both.cdf(at + 1e-6) - both.cdf(at - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(both.log_density(at)), slope, 1e-3)


def test_the_means_are_dense_mint_of_separate_forecasts(monkeypatch):
    from jbf.api.reconciling import past_errors

    monkeypatch.setattr(past_errors, "_WEIGHT_SPREAD", 0.0)
    monkeypatch.setattr(past_errors, "_PLAIN", 1e9)
    values = with_factor() + 2 * np.random.default_rng(1).normal(size=LENGTH).cumsum()
    sums = np.vstack([np.ones(12), np.eye(3).repeat(4, axis=1), np.tile(np.eye(4), 3)])
    summing, found = np.vstack([sums, np.eye(12)]), fitted(table_of(values)).forecast(1)
    base = jbf.fit(summing @ values, jbf.AR(1), chunk_size=1).forecast(1)
    variances, odds = width(base)[:, 0] ** 2, past_errors._USUAL_WEIGHT
    variances[:8] = np.minimum(variances[:8], sums @ variances[8:]) * odds / (1 - odds)
    weighted = summing.T / variances
    expected = np.linalg.solve(weighted @ summing, weighted @ base.mean)
    assert np.abs(expected - found.mean).max() > 0.5
    np.testing.assert_allclose(found.reconcile(LEVELS).mean, expected, atol=0.005)


def test_a_common_factor_gives_the_total_a_calibrated_interval():
    chances = {"plain": [], "both": []}
    truth = stats.norm(50 * SERIES, np.hypot(3 * SERIES, 4 * np.sqrt(SERIES)))
    for seed in range(12):
        plain = fitted(table_of(with_factor(seed))).forecast(HORIZON)
        for name, forecast in (("plain", plain), ("both", plain.reconcile(LEVELS))):
            chances[name].append(np.diff(truth.cdf(forecast.sum().intervals(0.95))).mean())
    error = stats.sem(chances["both"])
    assert abs(np.mean(chances["both"]) - 0.95) < 3 * error < 0.02
    assert np.mean(chances["plain"]) < 0.7


@pytest.mark.parametrize("loading", [0.0, 1.0])
def test_with_more_series_than_factors_each_sum_is_as_wide_as_its_history(loading):
    values = with_factor(count=200, loading=loading)
    both = fitted(table_of(values)).forecast(HORIZON).reconcile(LEVELS)
    for by, sums in [(None, values.sum(0)[None]), ("region", values.reshape(50, 4, -1).sum(1))]:
        ratio = width(both.sum(by))[:, -1] / sums.std(axis=1)
        assert abs(ratio.mean() - 1) < 0.06 and np.abs(ratio - 1).max() < 0.15


def test_series_that_trade_places_have_a_narrow_total():
    values = with_factor(loading=0)
    values -= 0.9 * values.mean(axis=0) - 45
    both = fitted(table_of(values)).forecast(HORIZON).reconcile(["total"])
    np.testing.assert_allclose(width(both.sum()), values.sum(axis=0).std(), 0.15)


def test_past_errors_join_the_series_of_a_sum_that_is_no_level():
    values = with_factor(loading=0)
    values[[0, 5]] += 12 * np.random.default_rng(1).normal(size=LENGTH)
    both = fitted(table_of(values)).forecast(HORIZON).reconcile(["total"])
    correlations = np.corrcoef(both.paths()[[0, 5, 7], :, 0])[0]
    assert correlations[1] > 0.4 and abs(correlations[2]) < 0.2


@pytest.mark.parametrize("decay", [0.0, 0.6, 0.97])
def test_totals_over_time_keep_the_models_width_at_every_level(decay):
    values = with_factor() - 50
    for time in range(1, LENGTH):
        values[:, time] += decay * values[:, time - 1]
    plain = fitted(table_of(values)).forecast(HORIZON)
    both, top = (
        plain.reconcile(LEVELS),
        jbf.fit(values.sum(0)[None], jbf.AR(1), chunk_size=1).forecast(HORIZON),
    )
    for found, expected in ((both, plain), (both.sum(), top)):
        np.testing.assert_allclose(width(found.cumulative()), width(expected.cumulative()), 0.13)


def test_a_floor_is_kept_with_its_mass():
    values = np.maximum(with_factor() - 49, 0)
    plain = fitted(table_of(values)).forecast(HORIZON, floor=True)
    both = plain.reconcile(LEVELS)
    assert both.paths().min() == 0 and both.probability(below=0).max() == 0
    np.testing.assert_allclose((both.paths() == 0).mean(axis=1), both.cdf(0), atol=0.03)
    np.testing.assert_allclose(np.exp(both.log_density(0)), both.cdf(0))
    # The floor lifts the members' means more than the total's, which pulls them back.
    assert values.sum(axis=0).mean() < both.sum().mean.mean() < plain.sum().mean.mean()


def test_bounds_hold_for_the_series_and_not_for_their_sums():
    values = np.clip(with_factor(), 45, 55)
    both = fitted(table_of(values), bounds=(45, 55)).forecast(HORIZON).reconcile(LEVELS)
    assert (both.paths().min(), both.paths().max()) == (45, 55) and not both.notes
    np.testing.assert_allclose(both.sum().mean, values.sum(axis=0).mean(), 0.015)


@pytest.mark.parametrize("model", [jbf.Poisson(), jbf.Auto(counts=True)], ids=["poisson", "auto"])
def test_counts_stay_whole_and_add_up_to_the_last_unit(model):
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.gamma(8, 0.1, LENGTH), (SERIES, LENGTH)).astype(float)
    plain = fitted(table_of(values), model).forecast(HORIZON)
    both = plain.reconcile(["total"])
    paths = both.paths()
    assert paths.min() == 0 and (paths == np.rint(paths)).all()
    np.testing.assert_array_equal(both.sum("item").paths(), paths.reshape(3, 4, -1, HORIZON).sum(0))
    np.testing.assert_allclose((paths == 0).mean(axis=1), np.exp(both.log_density(0)), atol=0.03)
    np.testing.assert_allclose(paths.mean(axis=1), both.mean, atol=0.05)
    np.testing.assert_allclose(both.sum().mean, values.sum(axis=0).mean(), 0.2)


def test_the_rollup_is_each_levels_table(both):
    rollup = both.rollup([0.1, 0.9])
    assert list(rollup) == ["level", "region", "item", "month", "mean", "0.1", "0.9"]
    levels = {"total": both.sum(), "region": both.sum("region"), "item": both.sum("item")}
    levels["region/item"] = both
    assert rollup.level.unique().tolist() == list(levels)
    for name, forecast in levels.items():
        rows = rollup[rollup.level == name].drop(columns="level").dropna(axis=1, how="all")
        expected = forecast.to_frame([0.1, 0.9])
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), expected, check_dtype=False)
    totals = both.total().rollup()
    assert totals["mean"][0] == pytest.approx(both.mean.sum(), rel=1e-13)


def test_the_paths_are_drawn_once_for_all_the_levels_sums(plain, monkeypatch):
    from jbf.api.reconciling.tables import Tables

    both, drawn, grid = plain.reconcile([[], ["region"]]), [], Tables.grid
    monkeypatch.setattr(Tables, "grid", lambda self, row: drawn.append(row) or grid(self, row))
    one = {key: key[0] or None for key in both.ids if key[0] != 2} | dict.fromkeys(both.ids[8:])
    both.sum(one).quantiles()
    assert sorted(drawn) == [4, 5, 6, 7]
    regions, total, _ = both.sum("region").paths(), both.sum().paths(), both.rollup()
    assert sorted(drawn) == list(range(SERIES))
    expected = both.paths().reshape(3, 4, -1, HORIZON).sum(axis=1)
    np.testing.assert_allclose(regions, expected, 1e-13)
    np.testing.assert_allclose(total, expected.sum(axis=0)[None], 1e-13)


def test_a_group_that_never_varies_leaves_the_others_their_width():
    values = with_factor()
    values[:4] = 0
    both = fitted(table_of(values), bounds=(0, None)).forecast(HORIZON).reconcile(LEVELS)
    np.testing.assert_allclose(width(both.sum()), values.sum(axis=0).std(), 0.15)


def test_levels_may_be_texts_and_the_frame_is_the_users_kind(both):
    table = pl.from_pandas(table_of(with_factor()))
    rollup = fitted(table).forecast(HORIZON).reconcile("total, region,item,item/region").rollup()
    assert rollup["region"].dtype == pl.Int64
    np.testing.assert_allclose(rollup["0.95"], both.rollup()["0.95"])


def test_every_question_is_answered(both):
    for forecast in (both, both.sum("region")):
        high = forecast.quantiles(0.9)
        np.testing.assert_allclose(forecast.probability(above=high), 0.1, atol=1e-3)
        np.testing.assert_allclose(forecast.first_crossing(above=high).sum(axis=1), 1)
        np.testing.assert_allclose(forecast.stock_level(0.9), forecast.total().quantiles(0.9)[:, 0])
        assert np.isfinite(forecast.turning_points().peak).all()
        assert "<table" in forecast._repr_html_()


def test_a_what_if_is_not_reconciled_away(plain, both):
    shifted = fitted(table_of(with_factor())).forecast(HORIZON, shift=5)
    moved = shifted.reconcile(LEVELS).mean - both.mean
    np.testing.assert_allclose(moved, shifted.mean - plain.mean, atol=0.01)


def test_ragged_members_need_an_origin_and_then_add_up_in_full():
    values = with_factor()
    values[0, :100] = values[1, -3:] = values[2, 120:130] = values[3, :-1] = np.nan
    fit = fitted(table_of(values).dropna())
    with pytest.raises(jbf.JbfError, match='origin="latest"'):
        fit.forecast(HORIZON).reconcile(LEVELS)
    total = fit.forecast(HORIZON, origin="latest").reconcile(LEVELS).sum()
    np.testing.assert_allclose(total.mean, 50 * SERIES, 0.03)
    assert width(total).max() < 2.5 * with_factor().sum(axis=0).std()


def test_a_failed_member_fails_only_its_own_sums():
    values = with_factor()
    values[0, 5] = np.inf
    with pytest.warns(jbf.JbfWarning):
        both = fitted(table_of(values)).forecast(HORIZON).reconcile(LEVELS)
    with pytest.warns(jbf.JbfWarning, match="a sum needs all its members.*0/a"):
        rollup = both.rollup()
    assert rollup["mean"].isna().sum() == 4 * HORIZON
    assert rollup["mean"].isna().equals(rollup["0.5"].isna())


def test_what_only_the_members_regressors_know_is_kept():
    rng = np.random.default_rng(0)
    promotion = 1.0 * (rng.random((SERIES, LENGTH + HORIZON)) < 0.3)
    lift = np.where(np.arange(SERIES) % 2, 0, 60)[:, None] * promotion
    table = table_of(np.pad(with_factor(loading=1), ((0, 0), (0, HORIZON))) + lift, ad=promotion)
    past = table[table.month < table.month.unique()[LENGTH]]
    forecast = fitted(past, regressors=["ad"]).forecast(HORIZON, future=table.drop(columns="y"))
    total = forecast.reconcile(LEVELS).sum()
    np.testing.assert_allclose(total.mean[0], 600 + lift[:, LENGTH:].sum(axis=0), atol=15)
    np.testing.assert_allclose(width(total), np.hypot(12, 4 * np.sqrt(12)), 0.25)


def test_a_saved_fit_says_that_it_kept_only_a_tail(both, tmp_path):
    fitted(table_of(with_factor())).save(tmp_path / "fit.jbf")
    loaded = jbf.load(tmp_path / "fit.jbf").forecast(HORIZON).reconcile(LEVELS)
    assert [note.code for note in loaded.notes] == ["short_sums"]
    np.testing.assert_allclose(width(loaded.sum()), width(both.sum()), 0.3)


@pytest.mark.parametrize(
    ("model", "prior", "notes"),
    [
        (jbf.Constant(variance=25.0), jbf.Normal(50.0, 1.0), ["prior_not_for_sums"]),
        (jbf.ARIMA((1, 0, 1), transform="log"), None, []),
        (jbf.Auto(), None, []),
    ],
    ids=["constant", "arima", "auto"],
)
def test_other_models(model, prior, notes):
    values = with_factor()
    plain = fitted(table_of(values), model, prior).forecast(HORIZON)
    both = plain.reconcile(LEVELS)
    assert [note.code for note in both.notes if note not in plain.notes] == notes
    np.testing.assert_allclose(both.sum().mean, 600, 0.05)
    np.testing.assert_allclose(width(both.sum()), values.sum(axis=0).std(), 0.25)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_do_not_matter(both, scale):
    scaled = fitted(table_of(scale * with_factor())).forecast(HORIZON).reconcile(LEVELS)
    np.testing.assert_allclose(scaled.sum().quantiles() / scale, both.sum().quantiles(), 1e-3)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda it: it.reconcile([["regoin"]]), "Did you mean region"),
        (lambda it: it.reconcile([]), "List them"),
        (lambda it: it.reconcile([3]), "A level is 3"),
        (lambda it: it.reconcile([["item", "region"]]), "hold no sum"),
        (lambda it: it.total().reconcile(LEVELS), "Reconcile the forecast itself"),
        (lambda it: it.sum("item").reconcile([[]]), "Reconcile the forecast itself"),
        (lambda it: it.reconcile(LEVELS).reconcile(LEVELS), "reconciled already"),
        (lambda it: it.rollup(), "Call reconcile first"),
    ],
)
def test_refusals(plain, ask, message):
    with pytest.raises(jbf.JbfError, match=message):
        ask(plain)
