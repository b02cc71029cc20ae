import numpy as np
import pytest
from scipy import stats

import jbf

P = np.array([0.05, 0.5, 0.9])
RNG = np.random.default_rng(0)
PRICE = RNG.normal(30, 4, 20)
SALES = 100 + 2 * np.arange(1, 15) - 1.5 * PRICE[:14] + RNG.normal(0, 3, 14)
ROWS = np.column_stack([np.ones(20), np.arange(1, 21), PRICE])
PAST, NEXT = ROWS[:14], ROWS[14:]


def forecast(model, prior=None, values=SALES, price=PRICE, **options):
    fit = jbf.fit(values, model, prior, regressors=price[:14, None], **options)
    return fit, fit.forecast(6, future=price[14:, None])


def test_the_constant_model_smooths_with_a_falling_weight():
    fit = jbf.fit([], jbf.Constant(variance=150.0), jbf.Normal(100, 5))
    level, worth = 100.0, 150 / 25
    for count, value in enumerate([112.0, 94.0, 108.0, 121.0], 1):
        fit = fit.update([value])
        level += (value - level) / (worth + count)
        expected = stats.norm.ppf(P, level, np.sqrt(150 + 150 / (worth + count)))
        np.testing.assert_allclose(fit.forecast(1).quantiles(P)[0], expected, rtol=1e-9)


def test_with_no_history_the_forecast_is_the_prior_predictive():
    model, prior = jbf.Regression(variance=4.0), jbf.Normal([50, 2], [3, 0.5])
    time = np.arange(1, 7)[:, None]
    expected = stats.norm.ppf(P, 50 + 2 * time, np.sqrt(4 + 9 + 0.25 * time**2))
    np.testing.assert_allclose(jbf.fit([], model, prior).forecast(6).quantiles(P), expected)


def test_known_variance_matches_parks_formulas_with_lead_time_totals():
    mean, scale = np.array([90, 1, -1.0]), np.array([20, 1, 0.8])
    correlation = np.array([[1, -0.3, 0], [-0.3, 1, 0.2], [0, 0.2, 1]])
    fit, found = forecast(
        jbf.Regression(variance=9.0), jbf.Normal(mean, scale, correlation=correlation)
    )
    before = correlation * np.outer(scale, scale)
    after = np.linalg.inv(np.linalg.inv(before) + PAST.T @ PAST / 9)
    coefs = after @ (np.linalg.solve(before, mean) + PAST.T @ SALES / 9)
    for law, rows, periods in (
        (found, NEXT, 1),
        (found.cumulative(), NEXT.cumsum(0), np.arange(1, 7)),
        (found.total(3, 5), NEXT[2:5].sum(0, keepdims=True), 3),
    ):
        deviation = np.sqrt(np.diag(rows @ after @ rows.T) + 9 * periods)
        expected = stats.norm.ppf(P, (rows @ coefs)[:, None], deviation[:, None])
        np.testing.assert_allclose(law.quantiles(P), expected, rtol=1e-9)
    marginal = stats.multivariate_normal(PAST @ mean, 9 * np.eye(14) + PAST @ before @ PAST.T)
    assert fit.summary().statistics["log_evidence"][0] == pytest.approx(marginal.logpdf(SALES))


def test_normal_gamma_matches_the_dense_formulas():
    mean, precision = np.array([90, 1, -1.0]), np.array([[0.1, 0.1, 0], [0.1, 4, 1], [0, 1, 9]])
    fit, found = forecast(jbf.Regression(), jbf.NormalGamma(mean, precision, 3, 20))
    after = precision + PAST.T @ PAST
    coefs = np.linalg.solve(after, precision @ mean + PAST.T @ SALES)
    variance = (40 + SALES @ SALES + mean @ precision @ mean - coefs @ after @ coefs) / 20
    scale = np.sqrt(variance * (1 + np.diag(NEXT @ np.linalg.solve(after, NEXT.T))))
    law, values = stats.t(20, NEXT @ coefs, scale), NEXT @ coefs + np.linspace(-9, 9, 6)
    np.testing.assert_allclose(found.quantiles(P), law.ppf(P[:, None]).T, rtol=1e-8)
    np.testing.assert_allclose(found.log_density(values), law.logpdf(values), rtol=1e-8)
    np.testing.assert_allclose(found.cdf(values), law.cdf(values), rtol=1e-7)
    np.testing.assert_allclose(found.mean, law.mean(), rtol=1e-9)
    shape = 20 / 3 * (np.eye(14) + PAST @ np.linalg.solve(precision, PAST.T))
    evidence = stats.multivariate_t(PAST @ mean, shape, df=6).logpdf(SALES)
    assert fit.summary().statistics["log_evidence"][0] == pytest.approx(evidence)
    paths = found.paths(40_000)
    assert stats.kstest(paths[:20_000, 5], stats.t(20, law.mean()[5], scale[5]).cdf).pvalue > 1e-3


def test_jeffreys_and_plugin_match_least_squares():
    import statsmodels.api as sm

    reference = sm.OLS(SALES, PAST).fit()
    fit, found = forecast(jbf.Regression(), jbf.Jeffreys())
    expected = reference.get_prediction(NEXT).conf_int(obs=True, alpha=0.1)
    np.testing.assert_allclose(found.intervals(0.9), expected, rtol=1e-8)
    table = fit.summary(0.9).coefficients
    assert list(table["parameter"][:2]) == ["intercept", "trend"]
    np.testing.assert_allclose(table[:3, ["lower", "upper"]], reference.conf_int(0.1), rtol=1e-8)
    np.testing.assert_allclose(fit.residuals()["residual"], reference.resid, atol=1e-9)
    draws = fit.draws(20_000)["trend"].ravel()
    law = stats.t(11, reference.params[1], reference.bse[1])
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    plugin = forecast(jbf.Regression(), jbf.Jeffreys(), inference="plugin")[1]
    expected = stats.norm.ppf(P, reference.predict(NEXT)[:, None], np.sqrt(reference.scale))
    np.testing.assert_allclose(plugin.quantiles(P), expected, rtol=1e-8)


def test_fourier_terms_continue_an_exact_season():
    pattern = np.array([3.0, 9, 4, 1])
    fit = jbf.fit(np.tile(pattern, 5)[:-1], jbf.Regression(trend=0, fourier=2), season=4)
    np.testing.assert_allclose(fit.forecast(5).quantiles(0.5), [1, 3, 9, 4, 1], atol=1e-4)


def test_a_discount_weights_recent_rows():
    values = np.array([1, 2, np.nan, 8, 9.0])
    weights = np.array([1 / 16, 1 / 8, 0, 1 / 2, 1])
    fit = jbf.fit(values, jbf.Constant(discount=0.5, variance=1.0), jbf.Jeffreys())
    assert fit.one_step().loc == pytest.approx(np.nansum(weights * values) / weights.sum())


def test_the_default_prior_is_weak_and_free_of_units():
    weak = forecast(jbf.Regression())[1].quantiles(P)
    flat = forecast(jbf.Regression(), jbf.Jeffreys())[1].quantiles(P)
    assert np.abs(weak - flat).max() < 0.25 * 3
    moved = forecast(jbf.Regression(), values=1e-9 * SALES + 1e-6, price=1e7 * PRICE - 5)[1]
    np.testing.assert_allclose(moved.quantiles(P), 1e-9 * weak + 1e-6, rtol=1e-9)


def test_collinear_regressors_need_a_proper_prior():
    table = np.column_stack([PRICE, 2 * PRICE, np.ones(20)])
    fit = jbf.fit(SALES, jbf.Regression(), regressors=table[:14])
    expected = forecast(jbf.Regression())[1].quantiles(0.5)
    np.testing.assert_allclose(
        fit.forecast(6, future=table[14:]).quantiles(0.5), expected, atol=0.5
    )
    with pytest.raises(jbf.JbfError, match="Drop the column"):
        jbf.fit(SALES, jbf.Regression(), jbf.Jeffreys(), regressors=table[:14])


def test_a_planners_words_give_that_interval_and_then_yield_to_sales():
    fit = jbf.fit([], prior=jbf.About(100, low=70, high=130))
    np.testing.assert_allclose(fit.forecast(1).quantiles([0.05, 0.5, 0.95])[0], [70, 100, 130])
    assert fit.update([60.0, 60, 60]).one_step().loc == pytest.approx((100 + 3 * 60) / 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jbf.fit([], jbf.Constant()), "no values"),
        (lambda: jbf.fit([1.0], jbf.Constant(), jbf.Normal(0, 1)), "known error variance"),
        (lambda: jbf.fit([1.0], jbf.Regression(), jbf.NormalGamma([1, 2, 3])), "intercept, trend"),
        (lambda: jbf.fit([1.0], jbf.Regression(fourier=3), season=4), "room for 2"),
        (lambda: jbf.fit([1.0], jbf.Constant(), jbf.Minnesota()), "cannot take"),
        (lambda: jbf.fit([1.0], jbf.Constant(), inference="nuts"), "conjugate, plugin"),
        (lambda: jbf.Constant(discount=1.5), "at most 1"),
        (lambda: jbf.AR(-1), "whole number"),
        (lambda: jbf.AR(1, transform="sqrt"), "Box-Cox power"),
        (lambda: jbf.NormalGamma(precision=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: jbf.About(100, low=110, high=130), "must lie between"),
    ],
)
def test_bad_choices_are_named(make, message):
    with pytest.raises(jbf.JbfError, match=message):
        make()


def test_a_planners_range_holds_with_a_known_variance():
    words = jbf.About(100, low=70, high=130)
    forecast = jbf.fit([], jbf.Constant(variance=25), words).forecast(1)
    np.testing.assert_allclose(forecast.quantiles(), [[70, 100, 130]], rtol=1e-6)
    with pytest.raises(jbf.JbfError, match="Widen the range"):
        jbf.fit([], jbf.Constant(variance=400), words)


def test_too_short_a_history_is_explained_in_plain_words():
    with pytest.raises(jbf.JbfError, match=r"^No forecast: under Jeffreys' prior .* least 2 comp"):
        jbf.fit([1.0], jbf.Constant(), jbf.Jeffreys())
