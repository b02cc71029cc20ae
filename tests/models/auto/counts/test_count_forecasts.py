"""`Auto` on counts, through the public interface. The panels share a shape, to compile once."""

import jax
import numpy as np
import pytest
from scipy import stats

import jbf
from jbf.models.auto.treatments import COUNTS

SERIES, LENGTH, HORIZON = 32, 112, 8


def panel(draw, seed=0):
    return draw(np.random.default_rng(seed), (SERIES, LENGTH)).astype(float)


def fitted(values, **options):
    return jbf.fit(values, jbf.Auto(**options), season=7)


def poisson(rng, shape):
    return rng.poisson(1.2, shape)


def lumpy(rng, shape):
    return (rng.random(shape) < 0.2) * (1 + rng.poisson(40, shape))


@pytest.fixture(scope="module")
def fit():
    return fitted(panel(poisson))


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(HORIZON)


def test_answers_are_whole_and_the_mean_is_not(forecast):
    for answer in (forecast.quantiles([0.05, 0.5, 0.95]), forecast.paths(), forecast.stock_level()):
        assert (answer == answer.round()).all()
        assert answer.min() >= 0
    assert (forecast.mean != forecast.mean.round()).all()
    assert forecast.mean.mean() == pytest.approx(forecast.paths().mean(), rel=0.02)


def test_a_poisson_history_gives_nearly_its_own_law(forecast):
    for count in range(5):
        assert forecast.cdf(count).mean() == pytest.approx(stats.poisson(1.2).cdf(count), abs=0.05)
        mass = forecast.cdf(count) - forecast.cdf(count - 1)
        np.testing.assert_allclose(np.exp(forecast.log_density(count)), mass, atol=1e-4)


@pytest.mark.parametrize("draw", [poisson, lumpy])
def test_stock_gives_its_service(draw):
    stock = fitted(panel(draw)).forecast(HORIZON).stock_level(0.95)
    totals = draw(np.random.default_rng(1), (20_000, HORIZON)).sum(axis=1)
    assert 0.93 < np.mean(totals <= stock[:, None]) < 0.985


def test_a_short_history_leaves_a_doubt_that_the_steps_share():
    values = panel(poisson)
    values[:, 1:-4] = np.nan
    paths = fitted(values, counts=True).forecast(HORIZON).paths()
    assert np.median(paths.sum(axis=-1).var(axis=1) / paths.var(axis=1).sum(axis=-1)) > 1.5


def test_rare_sales_stay_in_the_mean():
    forecast = fitted(panel(lambda rng, shape: rng.poisson(0.04, shape))).forecast(HORIZON)
    assert forecast.mean.min() > 0
    assert 0.02 < forecast.mean.mean() < 0.07
    assert not forecast.quantiles([0.5]).any()


def test_an_item_that_never_sold_needs_no_stock():
    forecast = fitted(np.zeros((SERIES, LENGTH))).forecast(HORIZON)
    assert forecast.mean.max() < 0.02
    assert not forecast.stock_level(0.9).any()


def test_closed_days_are_zero_and_the_summary_says_so():
    is_open = np.arange(LENGTH) % 7 != 6
    fit = fitted(panel(lambda rng, shape: (1 + rng.poisson(4, shape)) * is_open))
    high = fit.forecast(HORIZON).quantiles([0.95])[..., 0]
    assert ((high > 0) == is_open[:HORIZON]).all()
    assert "Read as counts" in str(fit.summary())
    assert "Zeros: 16 on closed days." in str(fit.summary())


@pytest.mark.parametrize("shift", [-0.5, 3])
def test_a_shift_moves_the_mean(fit, forecast, shift):
    moved = fit.forecast(HORIZON, shift=shift).mean
    np.testing.assert_allclose(moved, forecast.mean + shift, rtol=0.01)


def test_an_update_and_a_saved_fit_equal_a_refit(forecast, tmp_path):
    values = panel(poisson)
    fitted(values[:, :-1], counts=True).save(tmp_path / "fit")
    updated = jbf.load(tmp_path / "fit").update(values[:, -1:])
    assert updated.model.counts is True
    np.testing.assert_allclose(updated.forecast(HORIZON).mean, forecast.mean, rtol=1e-4)


def test_large_counts_on_request_and_other_values_are_refused_one_by_one():
    values = panel(lambda rng, shape: rng.poisson(1e9, shape))
    values[0] += 0.5
    with pytest.warns(jbf.JbfWarning, match="needs whole numbers"):
        fit = fitted(values, counts=True)
    assert fit.status.tolist() == ["not_counts"] + ["ok"] * (SERIES - 1)
    low, high = np.moveaxis(fit.forecast(HORIZON).quantiles([0.1, 0.9])[1:], -1, 0)
    assert np.median(high - low) == pytest.approx(2.563 * 1e9**0.5, rel=0.3)


def test_a_new_item_borrows_the_week_from_its_pool(tmp_path):
    week = np.array([0.6, 0.6, 0.6, 0.6, 1, 1.8, 1.8])
    values = panel(lambda rng, shape: rng.poisson(np.resize(week, LENGTH), shape))
    values[0, 1:-3], values[0, [0, -1]] = np.nan, 1
    model = jbf.Auto(counts=True)
    alone, pooled = (jbf.fit(values, model, season=7, pool=pool) for pool in (False, True))
    errors = [
        np.log(fit.forecast(HORIZON).mean[:, :7] / week).std(axis=1) for fit in (alone, pooled)
    ]
    assert errors[1][0] < 0.8 * errors[0][0]
    assert errors[1].mean() < 0.8 * errors[0].mean()
    pooled.prior.save(tmp_path / "prior")
    again = jbf.fit(values, model, jbf.load(tmp_path / "prior"), season=7)
    np.testing.assert_allclose(again.forecast(HORIZON).mean, pooled.forecast(HORIZON).mean)


def test_larger_counts_get_the_continuous_law_rounded():
    values = np.random.default_rng(0).poisson(25, 40).astype(float)
    whole, smooth = (jbf.fit(values, jbf.Auto(counts=c)).forecast(6) for c in (None, False))
    levels = [0.05, 0.5, 0.95]
    assert (smooth.quantiles(levels) % 1 > 0).all()
    np.testing.assert_array_equal(whole.quantiles(levels), smooth.quantiles(levels).round())
    np.testing.assert_array_equal(whole.paths(), smooth.paths().round())
    np.testing.assert_array_equal(whole.mean, smooth.mean)
    assert whole.stock_level() % 1 == 0
    np.testing.assert_array_equal(whole.cdf(24.9), smooth.cdf(24.5))
    assert np.isneginf(whole.log_density(24.5)).all()
    masses = np.exp([whole.log_density(count) for count in range(70)])
    np.testing.assert_allclose(masses.sum(axis=0), whole.cdf(69), atol=1e-5)
    np.testing.assert_allclose(masses[25], smooth.cdf(25.5) - smooth.cdf(24.5), rtol=1e-6)
    np.testing.assert_allclose(whole.log_density(90), smooth.log_density(90))


@pytest.mark.parametrize("options", [{"counts": "yes"}, {"counts": True, "version": 1}])
def test_bad_options(options):
    with pytest.raises(jbf.JbfError, match="count"):
        jbf.Auto(**options)


def test_the_log_score_has_a_gradient_in_the_prior(x64):
    model, prior = jbf.Auto().replace(treatment=COUNTS), jbf.pure.learned_prior()
    values = panel(poisson)[0]

    def score(counts):
        numbers = prior.replace(counts=counts)
        posterior = model.posterior(numbers, jbf.pure.Series.of(values[:-4]))
        law = model.predictive(numbers, posterior, jbf.pure.Future.of(4)).marginals()
        return law.log_density(jax.numpy.asarray(values[-4:])).sum()

    both = jax.jit(jax.value_and_grad(score))
    _, gradient = both(prior.counts)
    up, down = (
        both(jax.tree.map(lambda a, g, step=step: a + step * g, prior.counts, gradient))[0]
        for step in (1e-4, -1e-4)
    )
    slope = sum(np.sum(np.square(part)) for part in gradient.values())
    assert slope > 0
    assert (up - down) / 2e-4 == pytest.approx(slope, rel=0.02)
