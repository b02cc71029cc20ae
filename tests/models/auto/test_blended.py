"""Version 2 on daily data with holidays and drivers. Few shapes, so that little compiles."""

import functools

import holidays
import jax
import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.pure import Future, Series, learned_prior

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")

HORIZON, LEVELS = 32, [0.05, 0.5, 0.95]
DAYS = pd.date_range("2021-01-01", "2024-01-04")
PAST = DAYS[-HORIZON] > DAYS
_rng = np.random.default_rng(0)
DEAL = (_rng.random(len(DAYS)) < 0.15) * 1.0
WARMTH = (
    12 - 10 * np.cos(2 * np.pi * DAYS.dayofyear.to_numpy() / 365) + _rng.normal(0, 5, len(DAYS))
)
WEEK = 100 * np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.6])[DAYS.dayofweek]
OFF = DAYS.isin(pd.to_datetime(list(holidays.country_holidays("DE", years=range(2021, 2025)))))
SHOCK = (DAYS >= "2022-12-05") & (DAYS < "2022-12-14")

MEANS = {
    "holidays": WEEK * np.where(OFF, 0.3, 1),
    "december": WEEK * np.where(DAYS.month == 12, 1.8, 1),
    "month_end": WEEK * np.where(DAYS.is_month_end, 2.5, 1),
    "multiplied": WEEK * np.exp(np.arange(len(DAYS)) / 600) * (1 + 0.8 * DEAL),
    "added": WEEK + np.linspace(0, 200, len(DAYS)) + 80 * DEAL,
    "curved": WEEK + 100 + 0.4 * (WARMTH - 8) ** 2,
    "lagged": WEEK * (1 + 0.6 * DEAL) * (1 - 0.3 * np.roll(DEAL, 1)),
    "shock": WEEK * np.where(SHOCK, 0.2, 1),
}
NOISE = np.exp(_rng.normal(0, 0.04, (len(MEANS), len(DAYS))))
OPTIONS = {"target": "y", "regressors": ["deal", "warmth"], "holidays": "DE", "chunk_size": 8}


def table_of(values):
    known = {"date": DAYS, "deal": DEAL, "warmth": WARMTH}
    return pd.concat(
        pd.DataFrame({"id": name, "y": y} | known) for name, y in zip(MEANS, values, strict=True)
    )


VALUES = dict(zip(MEANS, NOISE * list(MEANS.values()), strict=True))
VALUES["added"] = MEANS["added"] + 300 * np.log(NOISE[0])
TABLE = table_of(VALUES.values())


def fitted(table=TABLE, stop=-HORIZON, **options):
    return jbf.fit(table[table.date < DAYS[stop]], **OPTIONS | options)


def ahead(fit, future=TABLE):
    return fit.forecast(HORIZON, future=future.drop(columns="y"))


@functools.cache
def usual():
    return ahead(fitted()).quantiles(LEVELS)


@pytest.mark.parametrize("name", MEANS)
def test_the_median_finds_the_effect(name):
    low, median, high = usual()[list(MEANS).index(name)].T / MEANS[name][~PAST]
    assert np.abs(median - 1).mean() < 0.04
    assert np.abs(median - 1).max() < 0.2
    assert 0.1 < np.mean(high - low) < 0.26  # The noise alone gives 0.13.


def test_an_update_and_a_saved_fit_equal_a_refit(tmp_path):
    fitted(stop=-HORIZON - 9).save(tmp_path / "sales.jbf")
    rows = TABLE[TABLE.date.between(DAYS[-HORIZON - 9], DAYS[-HORIZON - 1])]
    found = ahead(jbf.load(tmp_path / "sales.jbf", chunk_size=8).update(rows)).quantiles(LEVELS)
    np.testing.assert_allclose(found, usual(), rtol=1e-6)


def test_units_and_neighbours_do_not_matter():
    other = TABLE.assign(
        y=TABLE.y * np.where(TABLE.id == "shock", TABLE.warmth**2, 1e6), deal=3 * TABLE.deal
    )
    found = ahead(fitted(other[::-1]), other).quantiles(LEVELS)[::-1]
    np.testing.assert_allclose(found[:-1] / 1e6, usual()[:-1], rtol=1e-4)


def test_a_regressor_far_out_of_range_does_not_explode():
    found = ahead(fitted(), TABLE.assign(warmth=1e6, deal=1e6)).quantiles(LEVELS)
    assert (found.max(axis=(1, 2)) < 6 * TABLE.groupby("id", sort=False).y.max()).all()


def test_paths_have_the_marginal_quantiles():
    count, levels = 2000, np.array(LEVELS)
    paths = ahead(fitted()).paths(count)
    below = (paths[..., None] <= usual()[:, None]).mean(axis=1)
    assert (np.abs(below - levels) < 4.5 * np.sqrt(2 * levels * (1 - levels) / count)).all()


def test_float32_agrees():
    single = ahead(fitted(dtype="float32")).quantiles(LEVELS)
    assert (np.abs(single - usual()) < 0.05 * (usual()[..., -1:] - usual()[..., :1])).all()


def test_a_large_panels_float32_stages_agree(request):
    exact = usual()
    request.getfixturevalue("as_large_panels")
    error = np.abs(ahead(fitted()).quantiles(LEVELS) - exact) / (exact[..., -1:] - exact[..., :1])
    assert 1e-9 < error.max() < 1e-3
    np.testing.assert_array_equal(ahead(fitted(dtype="float64")).quantiles(LEVELS), exact)


def test_a_pooled_prior_gives_a_new_series_its_christmas_and_its_deals(tmp_path):
    mean = WEEK * np.where(OFF, 0.3, 1) * (1 + 0.8 * DEAL)
    chain = table_of(NOISE * mean * np.arange(1, 9)[:, None])
    fitted(chain, pool=True).prior.save(tmp_path / "chain.jbf")
    # One long series keeps the shape, and so the program, the same.
    young = chain[(chain.id == "shock") | ((chain.date > "2023-11-10") & (chain.deal == 0))]
    young = chain.assign(
        y=chain.y.where(
            chain.set_index(["id", "date"]).index.isin(young.set_index(["id", "date"]).index)
        )
    )
    errors = [
        np.abs(np.log(ahead(fitted(young, **prior), chain).quantiles([0.5])[0, :, 0] / mean[~PAST]))
        for prior in ({}, {"prior": tmp_path / "chain.jbf"})
    ]
    special = (OFF | (DEAL > 0))[~PAST]
    assert errors[1][special].mean() < errors[0][special].mean() / 2


def test_the_summary_names_the_effects():
    summary = fitted().summary()
    figures = summary.statistics.set_index("id")
    assert figures.effect_events["holidays"] > 0.3 and figures.effect_drivers["holidays"] == 0
    assert figures.multiplied["multiplied"] > 0.9 and figures.multiplied["added"] < 0.6
    assert figures.shocks["shock"] >= SHOCK.sum()
    for shown in (str(summary), summary._repr_html_()):
        assert "holidays (±" in shown
        assert [key for key in figures.columns if "_" in key and key in shown] == []


def test_the_gradient_in_a_future_regressor_agrees_with_finite_differences(x64):
    rng, model = np.random.default_rng(1), jbf.Auto().bind(regressors=("price",))
    price = rng.uniform(2, 4, 40)
    series = Series.of(900 * price**-2 * np.exp(rng.normal(0, 0.03, 40)), price[:, None])

    @jax.jit
    @jax.value_and_grad
    def median(price):
        posterior = model.posterior(learned_prior(), series)
        future = Future.of(1, price[None, None])
        return model.predictive(learned_prior(), posterior, future).marginals().quantile(0.5)[0]

    (low, _), (middle, slope), (high, _) = (
        map(float, median(np.float64(x))) for x in (2.79, 2.8, 2.81)
    )
    assert slope == pytest.approx((high - low) / 0.02, rel=0.01)
    assert slope * 2.8 / middle == pytest.approx(-2, abs=0.25)
