"""The closed forms against plain NumPy loops, SciPy's optimiser and dense formulas."""

import functools
import warnings

import jax
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.signal import lfilter

import jbf
from jbf.pure import Future, Series
from tests.quick import quick_jit

SEASON, HORIZON, GIVEN = 4, 6, 6
FIVE = [0.05, 0.25, 0.5, 0.75, 0.95]
MODEL = jbf.ARIMA((1, 1, 1), (1, 0, 1), constant=True, regressor_lags=1)

rng = np.random.default_rng(1)
X = 50 + 3 * rng.normal(size=126).cumsum()
DRIVE = 0.4 + lfilter([0.5, -0.3, -0.2], 1, X - X[0]) + lfilter([1, 0.4], 1, rng.normal(size=126))
Y = 1000 + lfilter([1], np.convolve([1, -0.5], [1, 0, 0, 0, -0.5]), DRIVE).cumsum()[:120]


def product(ordinary, seasonal):
    return np.convolve([1, ordinary], [1, 0, 0, 0, seasonal])


def loop(coefs, values):
    """The errors, and the values with each gap replaced by its prediction."""
    constant, ar, sar, ma, sma, now, before = coefs
    levels, moving = np.convolve(product(-ar, -sar), [1, -1]), product(ma, sma)
    values, errors = values.copy(), np.zeros(len(values))
    for t in range(GIVEN, len(values)):
        expected = constant + now * (X[t] - X[t - 1]) + before * (X[t - 1] - X[t - 2])
        expected += moving[:0:-1] @ errors[t - 5 : t] - levels[:0:-1] @ values[t - 6 : t]
        values[t] = expected if np.isnan(values[t]) else values[t]
        errors[t] = values[t] - expected
    return errors, values


def least_squares(values):
    complete = np.convolve(np.isnan(values), [1, 1, 1, 0, 1, 1, 1])[: len(values)] == 0
    complete[:GIVEN] = False
    return optimize.least_squares(
        lambda coefs: loop(coefs, values)[0][complete], np.zeros(7), "3-point", ftol=1e-14
    )


@functools.cache
def program(inference):
    model = MODEL.bind(season=SEASON, regressors=("x",), inference=inference)

    @quick_jit
    def run(prior, values, first, shift):
        """Fits the `first` values, and updates with the rest."""
        series = Series.of(values, X[:120, None])
        rest = Series.of(jax.numpy.roll(values, -first), jax.numpy.roll(X[:120, None], -first, 0))
        posterior = model.posterior(prior, series._replace(length=first))
        posterior = model.update(prior, posterior, rest._replace(length=120 - first))
        future = Future(X[120:, None], shift * np.ones(HORIZON))
        return {
            "estimates": model.estimates(prior, posterior, jax.numpy.asarray(0.9)),
            "first": model.predictive(prior, posterior, future).marginals().first,
            "conditional": model.conditional(prior, posterior, future),
            "residuals": model.residuals(prior, posterior, series),
            "evidence": model.log_evidence(prior, posterior),
        }

    return lambda prior, values=Y, first=120, shift=0.0: run(prior, values, np.int32(first), shift)


@pytest.mark.parametrize("gaps", [[], [30, 31, 70, 117]])
def test_conjugate_is_the_regression_on_the_jacobian(x64, gaps):
    values = Y.copy()
    values[gaps] = np.nan
    found, oracle = program("conjugate")(jbf.Jeffreys(), values), least_squares(values)
    dof = len(oracle.fun) - 7
    covariance = np.linalg.inv(oracle.jac.T @ oracle.jac) * 2 * oracle.cost / dof
    error, estimates = np.sqrt(np.diag(covariance)), found["estimates"][:-1]
    np.testing.assert_allclose((estimates[:, 0] - oracle.x) / error, 0, atol=5e-3)
    reach = stats.t.ppf(0.95, dof) * error
    np.testing.assert_allclose(estimates[:, 2] - estimates[:, 0], reach, rtol=0.01)
    residuals = np.asarray(found["residuals"])
    np.testing.assert_allclose(residuals[np.isfinite(residuals)], oracle.fun, atol=5e-3)

    def path(coefs):
        return loop(coefs, np.r_[values, np.full(HORIZON, np.nan)])[1][120:]

    row = optimize.approx_fprime(oracle.x, lambda coefs: path(coefs)[0], 1e-6)
    scale = np.sqrt(2 * oracle.cost / dof + row @ covariance @ row)
    assert found["first"].dof.item() == dof
    assert found["first"].scale.item() == pytest.approx(scale, rel=1e-3)
    assert found["conditional"].scale[0, 0] == pytest.approx(scale, rel=1e-3)
    np.testing.assert_allclose(found["conditional"].loc[:, 0], path(oracle.x), atol=5e-3)


def test_residual_regression_is_el_shawadfys_theorem_and_corollary(x64):
    prior = jbf.NormalGamma(np.linspace(-0.2, 0.2, 9), 3.0, 2.0, 1.5)
    found = program("residual_regression")(prior)
    errors, changes = loop(least_squares(Y).x, Y)[0].tolist(), np.diff(Y, prepend=0).tolist()
    inputs, level = np.diff(X, prepend=0), Y[-1]

    def row(t):
        lags = [series[t - lag] for series in (changes, errors) for lag in (1, 4, 5)]
        return np.array([1, *lags, inputs[t], inputs[t - 1]])

    for step in range(HORIZON):
        rows, values = np.array([row(t) for t in range(GIVEN, 120 + step)]), changes[GIVEN:]
        precision = 3 * np.eye(9) + rows.T @ rows
        mean = np.linalg.solve(precision, 3 * prior.mean + rows.T @ values)
        squares = 3 + np.sum((values - rows @ mean) ** 2) + 3 * np.sum((mean - prior.mean) ** 2)
        dof, new = 4 + len(rows), row(120 + step)
        scale = np.sqrt(squares / dof * (1 + new @ np.linalg.solve(precision, new)))
        if not step:
            shape = 0.75 * (np.eye(len(rows)) + rows @ rows.T / 3)
            evidence = stats.multivariate_t(rows @ prior.mean, shape, 4).logpdf(values)
            assert found["evidence"] == pytest.approx(evidence, abs=0.01)
        changes.append(new @ mean)
        errors.append(0.0)
        level += changes[-1]
        law = found["conditional"]
        assert law.dof[step, 0] == dof
        assert law.loc[step, 0] == pytest.approx(level, abs=5e-3)
        assert law.scale[step, 0] == pytest.approx(scale, rel=1e-3)


def test_an_update_is_close_to_a_refit(x64):
    run = functools.partial(program("conjugate"), jbf.Jeffreys())
    refit, updated = run()["first"], run(first=108)["first"]
    assert updated.dof == refit.dof
    assert abs(updated.loc - refit.loc) < 0.05 * refit.scale
    assert updated.scale.item() == pytest.approx(refit.scale.item(), rel=0.01)


def test_a_shift_moves_the_level_gradually(x64):
    base, moved = (program("conjugate")(jbf.Jeffreys(), shift=shift) for shift in (0.0, 10.0))
    ar = product(*-np.asarray(base["estimates"][1:3, 0]))
    expected = lfilter([ar.sum()], ar, np.full(HORIZON, 10.0))
    np.testing.assert_allclose((moved["conditional"].loc - base["conditional"].loc)[:, 0], expected)


def test_gradients_pass_through_the_least_squares_step(x64):
    model, values = jbf.ARIMA((0, 1, 2)), np.where(np.arange(40) == 20, np.nan, Y[:40])

    def loss(scale, values):
        prior = jbf.Weak(scale=scale)
        posterior = model.posterior(prior, Series.of(values))
        law = model.predictive(prior, posterior, Future.of(2)).marginals()
        return law.loc[1].mean() + law.scale[1].mean()

    both, last = quick_jit(jax.value_and_grad(loss, (0, 1))), 1e-3 * (np.arange(40) == 36)
    by_scale, by_values = both(0.3, values)[1]
    assert np.isfinite(by_values).all()
    change = both(0.301, values)[0] - both(0.299, values)[0]
    assert by_scale == pytest.approx(float(change) / 2e-3, rel=0.01)
    change = both(0.3, values + last)[0] - both(0.3, values - last)[0]
    assert by_values[36] == pytest.approx(float(change) / 2e-3, rel=0.01)


@pytest.mark.parametrize("inference", ["conjugate", "residual_regression"])
def test_a_plain_ar_order_equals_ar_also_after_an_update(inference):
    values = np.where(np.arange(60) == 20, np.nan, np.diff(Y)[:60])
    expected = jbf.fit(values, jbf.AR(2), jbf.Jeffreys())
    fit = jbf.fit(values[:52], jbf.ARIMA((2, 0, 0)), jbf.Jeffreys(), inference=inference)
    found = fit.update(values[52:]).forecast(HORIZON).quantiles(FIVE)
    np.testing.assert_allclose(found, expected.forecast(HORIZON).quantiles(FIVE), atol=1e-4)


def test_a_model_with_no_coefficients_is_a_random_walk():
    changes = np.diff(Y[:60])
    found = jbf.fit(Y[:60], jbf.ARIMA((0, 1, 0)), jbf.Jeffreys()).forecast(HORIZON).quantiles(FIVE)
    scale = np.sqrt(np.mean(changes**2) * np.arange(1, HORIZON + 1))
    np.testing.assert_allclose(found, Y[59] + np.outer(scale, stats.t.ppf(FIVE, 59)), atol=1e-4)


@pytest.fixture(scope="module")
def forecasts(awkward):
    def forecast(dtype):
        with warnings.catch_warnings(action="ignore"):
            model = jbf.ARIMA((1, 1, 1), (0, 0, 1))
            return jbf.fit(awkward[1], model, season=SEASON, dtype=dtype).forecast(HORIZON)

    return forecast("float64"), forecast("float32")


def test_awkward_series_get_a_sane_forecast_or_their_own_cause(awkward, forecasts):
    (names, panel), forecast = awkward, forecasts[0]
    by_name = dict(zip(names, forecast.quantiles(FIVE), strict=True))
    failed = {name for name, status in zip(names, forecast.status, strict=True) if status != "ok"}
    assert failed == {"one point", "four points", "every other missing"}
    notes = {note.code: note for note in forecast.notes}
    assert "at least 6 values" in notes["too_short"].message
    assert names.index("long gap") in notes["gaps"].series
    assert names.index("noise") in notes["short_for_closed_form"].series
    for name in set(names) - failed:
        assert np.all(np.diff(by_name[name]) >= 0)
        assert np.abs(by_name[name]).max() < 50 * np.nanmax(np.abs(panel[names.index(name)]))
    np.testing.assert_allclose(by_name["constant"], 1, atol=1e-3)
    np.testing.assert_allclose(by_name["line"][:, 2], np.arange(61, 67), rtol=1e-3)
    np.testing.assert_allclose(by_name["huge"] / 1e200, by_name["walk"], atol=1e-4)
    np.testing.assert_allclose(by_name["tiny"] * 1e200, by_name["walk"], atol=1e-4)


def test_float32_agrees_with_float64(awkward, forecasts):
    double, single = (forecast.quantiles(FIVE) for forecast in forecasts)
    size = np.nanmax(np.abs(awkward[1]), axis=1)[:, None, None]
    np.testing.assert_allclose(single / size, double / size, atol=5e-3)


def test_quantiles_and_totals_agree_with_paths(forecasts):
    forecast, count, levels = forecasts[0], 20_000, np.array(FIVE)
    paths = forecast.paths(count)[0]
    for law, sample in ((forecast, paths), (forecast.cumulative(), paths.cumsum(axis=1))):
        below = np.mean(sample[..., None] <= law.quantiles(FIVE)[0], axis=0)
        assert np.all(np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / count))
