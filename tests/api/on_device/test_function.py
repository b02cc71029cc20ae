"""A panel's function against `Forecast`, and its gradients against finite differences."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree

import jbf
from jbf.api.fitting.scaling import BoxCox, Readout
from jbf.api.on_device.answers import Mean, Place, Quantiles
from jbf.api.on_device.readout import DeviceReadout
from jbf.core.continuous.quantile_curve import SCORES, QuantileCurve
from jbf.engine.batching import take
from jbf.models.auto.blend.predictive import CurvePredictive
from jbf.models.auto.zeros import ZerosAhead

HORIZON = 4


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


def test_gradients_in_the_prior_and_the_prices(x64):
    """benchmarks/gradients.py does this for every model and answer, which compiles for minutes."""
    function = fitted(jbf.Constant(transform="log"), chunk_size=2).function(
        HORIZON, origin="latest"
    )

    def loss(point):
        return jnp.log(function.quantiles(0.9, prior=point[0], future=point[1])).sum()

    assert_slope(loss, (function.prior, function.future))


def test_other_numbers_give_what_a_fit_with_them_would():
    """In float32, since JAX is left as it comes."""
    fit, options = fitted(jbf.Constant(), bounds=(0, 100)), {"origin": "latest", "shift": 0.1}
    prior, prices = fit.prior.replace(dof=5.0), np.array([[2.5], [3.0], [3.5]])
    found = fit.function(HORIZON, **options).mean(prior=prior, future={"price": prices})
    data = table()
    data.loc[data.week >= 16, "price"] = np.repeat(prices, HORIZON)
    expected = fitted(fit.model, prior, data, bounds=(0, 100)).forecast(HORIZON, **options).mean
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_vmap_over_prices_and_a_failed_series(x64):
    data = table()
    data.loc[(data.store == 1) & (data.week == 3), "units"] = np.inf
    with pytest.warns(jbf.JbfWarning, match="infinite"):
        fit = fitted(jbf.Constant(), data=data)
    function = fit.function(HORIZON)

    def demand(price):
        return function.quantiles(0.5, future={"price": price})

    medians, slopes = jax.jit(jax.vmap(lambda x: jax.jvp(demand, (x,), (1.0,))))(np.array([2.0, 3]))
    np.testing.assert_allclose(slopes[0, function.ok], (medians[1] - medians[0])[function.ok])
    expected = fit.forecast(HORIZON, future={"price": 3.0}).quantiles(0.5)
    np.testing.assert_allclose(medians[1], expected, rtol=1e-9)
    assert function.ok.tolist() == [True, False, True] and np.isnan(medians[:, 1]).all()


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
    error = float(paths.mean(axis=1).std()) / 4000**0.5
    assert paths.mean() == pytest.approx(1, abs=4 * error)
    assert slope == pytest.approx(1 / 10, abs=4 * error / 10)


def test_the_mean_and_the_gradient_of_a_law_with_a_mass_at_zero(x64):
    """The rest is N(5, 1), and the user's zero is seen as −1."""
    law = CurvePredictive(
        QuantileCurve(np.tile(1.5 + SCORES / 2, (2, 1))),
        np.ones(2),
        ZerosAhead(np.array([0.3, 1]), np.zeros(2), np.zeros(2), np.zeros(())),
        np.array(-1.0),
    )
    host = Readout(np.array([2.0]), np.array([2.0]), np.array([True]), BoxCox(None))
    place = Place(take(DeviceReadout.of(host, np.array([False])), 0), None, None)
    np.testing.assert_allclose(jax.jit(Mean(2))(law, place, None), [3.5, 0], atol=1e-9)

    def quantiles(lift):
        lifted = law._replace(curve=QuantileCurve(law.curve.knots + lift))
        return Quantiles(2)(lifted, place, np.array([0.1, 0.9]))

    np.testing.assert_allclose(jax.jit(jax.jacrev(quantiles))(0.0), [[0, 2], [0, 0]], atol=1e-9)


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


def test_an_updated_fit_takes_another_prior_only_if_its_posterior_keeps_the_prior_apart():
    class Entangled(jbf.Constant):
        keeps_prior_apart: ClassVar[bool] = False

    values, prior = np.random.default_rng(0).normal(size=60), jbf.Weak(noise=3.0)
    apart, entangled = (
        jbf.fit(values[:-1], model).update(values[-1:]).function(HORIZON)
        for model in (jbf.Constant(), Entangled())
    )
    expected = jbf.fit(values, jbf.Constant(), prior).forecast(HORIZON).quantiles(0.9)
    np.testing.assert_allclose(apart.quantiles(0.9, prior=prior), expected, atol=1e-4)
    with pytest.raises(jbf.JbfError, match="whole history"):
        entangled.mean(prior=prior)


def test_auto_keeps_its_posterior_and_simulates_its_own_law():
    fit = jbf.fit(np.random.default_rng(0).normal(10, 1, 30))
    forecast = fit.forecast(6)
    quantile = forecast.quantiles(0.9)
    np.testing.assert_allclose(fit.function(6).quantiles(0.9), quantile, rtol=1e-4)
    below, error = forecast.simulate(jnp.less, parameters=quantile, paths=8000)
    assert (np.abs(below - 0.9) < 4 * error).all() and (error < 0.004).all()
