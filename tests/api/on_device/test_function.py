"""A panel's function against `Forecast`, and its gradients against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree

import jbf

HORIZON, LEVELS = 4, [0.1, 0.9]


def table(lengths=(16, 16, 14)):
    """Three stores whose sales fall with the price, with the prices of the weeks to come."""
    rng, rows = np.random.default_rng(0), []
    for store, (level, length) in enumerate(zip((40, 9, 70), lengths, strict=True)):
        price = rng.uniform(2, 4, max(lengths) + HORIZON)
        units = level * (price / 3) ** -0.6 * rng.lognormal(0, 0.08, len(price))
        units[length:] = np.nan
        week = np.arange(len(price))
        rows.append(pd.DataFrame({"store": store, "week": week, "units": units, "price": price}))
    return pd.concat(rows)


def fitted(model, prior=None, data=None, **options):
    reading = {"id": "store", "time": "week", "target": "units", "regressors": "price"}
    return jbf.fit(table() if data is None else data, model, prior, **reading, **options)


def assert_slope(loss, point, step=1e-5, rtol=1e-5):
    """The gradient along one random direction against a central difference."""
    flat, unravel = ravel_pytree(point)
    direction = np.random.default_rng(1).normal(size=len(flat))
    both = jax.jit(jax.value_and_grad(lambda flat: loss(unravel(flat))))
    slopes = both(flat)[1]
    rise = both(flat + step * direction)[0] - both(flat - step * direction)[0]
    assert np.isfinite(slopes).all() and rise != 0
    np.testing.assert_allclose(slopes @ direction, rise / (2 * step), rtol=rtol)


CASES = {
    "log, in chunks": lambda: fitted(jbf.Regression(transform="log"), chunk_size=2),
    "bounds": lambda: fitted(jbf.AR(1), jbf.Minnesota(), bounds=(0, 100)),
    "arima": lambda: fitted(jbf.ARIMA((0, 1, 1))),
}
QUESTIONS = {
    "log, in chunks": lambda function, **given: function.mean(**given),
    "bounds": lambda function, **given: function.quantiles(LEVELS, **given),
    "arima": lambda function, **given: function.paths(jax.random.key(0), 8, **given),
}


@pytest.mark.parametrize("case", CASES)
def test_gradients_in_the_prior_and_the_prices(case, x64):
    function = CASES[case]().function(HORIZON, origin="latest")

    def loss(point):
        return jnp.log(QUESTIONS[case](function, prior=point[0], future=point[1]) + 10).sum()

    assert_slope(loss, (function.prior, function.future))


@pytest.mark.parametrize("case", ["log, in chunks", "bounds"])
def test_other_numbers_give_what_a_fit_with_them_would(case):
    """In float32, since JAX is left as it comes."""
    fit = CASES[case]()
    options = {"origin": "latest", "shift": 0.1}
    prior, prices = fit.prior.replace(dof=5.0), np.array([[2.5], [3.0], [3.5]])
    found = QUESTIONS[case](fit.function(HORIZON, **options), prior=prior, future={"price": prices})
    data = table()
    data.loc[data.week >= 16, "price"] = np.repeat(prices, HORIZON)
    other = fitted(fit.model, prior, data, bounds=(0, 100) if case == "bounds" else None)
    forecast = other.forecast(HORIZON, **options)
    assert found.dtype == np.float32
    expected = forecast.quantiles(LEVELS) if case == "bounds" else forecast.mean
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_vmap_over_prices_and_a_failed_series(x64):
    data = table()
    data.loc[(data.store == 1) & (data.week == 3), "units"] = np.inf
    with pytest.warns(jbf.JbfWarning, match="infinite"):
        fit = fitted(jbf.Constant(), data=data)
    function = fit.function(HORIZON)

    def demand(price):
        return function.quantiles(0.5, future={"price": price})

    medians = jax.vmap(demand)(jnp.array([2.0, 3.0]))
    expected = fit.forecast(HORIZON, future={"price": 3.0}).quantiles(0.5)
    np.testing.assert_allclose(medians[1], expected, rtol=1e-9)
    assert function.ok.tolist() == [True, False, True] and np.isnan(medians[:, 1]).all()
    slope = jax.grad(lambda price: demand(price)[function.ok].sum())(2.0)
    assert slope == pytest.approx(np.nansum(medians[1] - medians[0]))


def test_counts_stay_whole_and_their_paths_carry_the_means_gradient(x64):
    """Under Gamma(a, b), after n counts that add up to s, the mean is (a + s)/(b + n)."""
    counts = np.array([0.0, 2, 1, 0, 3, 1, 0, 1])
    fit = jbf.fit(counts, jbf.Poisson(), jbf.Gamma(2.0, 2.0))
    function = fit.function(HORIZON)

    def drawn(shape):
        paths = function.paths(jax.random.key(0), 4000, prior=jbf.Gamma(shape, 2.0))
        return paths.mean(), paths

    slope, paths = jax.jit(jax.grad(drawn, has_aux=True))(2.0)
    assert paths.shape == (4000, HORIZON) and (paths == np.round(paths)).all()
    error = paths.mean(axis=1).std() / 4000**0.5
    assert paths.mean() == pytest.approx(1, abs=4 * error)
    assert slope == pytest.approx(1 / 10, abs=4 * error / 10)
    np.testing.assert_array_equal(
        function.quantiles(LEVELS), fit.forecast(HORIZON).quantiles(LEVELS)
    )


def test_auto_with_a_series_of_counts_beside_one_that_is_not():
    rng = np.random.default_rng(0)
    fit = jbf.fit(np.array([rng.normal(50, 5, 16), rng.poisson(0.7, 16)]))
    function, forecast = fit.function(6), fit.forecast(6)
    quantiles = function.quantiles(LEVELS)
    np.testing.assert_allclose(quantiles, forecast.quantiles(LEVELS), rtol=1e-4)
    assert (quantiles[1] == np.round(quantiles[1])).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"future": {"prise": 3.0}}, "Did you mean price"),
        ({"future": {"price": [1.0, 2.0]}}, r"\(3, 1\) for the series"),
        ({"future": {"price": np.nan}}, "not all finite"),
        ({"future": 3.0}, "Map each regressor"),
        ({"prior": jbf.Jeffreys()}, "fit with this prior"),
        ({"prior": jbf.Weak(mean=[0.0, 1.0, 2.0])}, "2 coefficients"),
        ({"probabilities": 95}, "between 0 and 1"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(jbf.JbfError, match=message):
        fitted(jbf.Constant()).function(HORIZON).quantiles(**given)


def test_a_seed_is_no_key():
    with pytest.raises(jbf.JbfError, match=r"jax\.random\.key"):
        fitted(jbf.Constant()).function(HORIZON).paths(0)


def test_a_saved_fit_takes_another_prior_only_if_its_posterior_keeps_the_prior_apart(tmp_path):
    values = np.random.default_rng(0).normal(size=60).cumsum()
    for name, model in {"constant": jbf.Constant(), "arima": jbf.ARIMA()}.items():
        jbf.fit(values, model).save(tmp_path / name)
    prior = jbf.Weak(noise=3.0)
    found = jbf.load(tmp_path / "constant").function(HORIZON).quantiles(0.9, prior=prior)
    expected = jbf.fit(values, jbf.Constant(), prior).forecast(HORIZON).quantiles(0.9)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    with pytest.raises(jbf.JbfError, match="whole history"):
        jbf.load(tmp_path / "arima").function(HORIZON).mean(prior=prior)
