import jax.numpy as jnp
import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_pacf

from jbf.core import filters, polynomials
from jbf.core.polynomials import Polynomial

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("order", [0, 1, 5])
def test_stationarity_agrees_with_the_roots(order):
    coefs = np.random.default_rng(order).normal(0, 0.6, (order, 200))
    expected = [np.all(np.abs(np.roots(np.r_[1, -column])) < 1) for column in coefs.T]
    np.testing.assert_array_equal(polynomials.is_stationary(jnp.asarray(coefs)), expected)


def test_partial_autocorrelations_are_those_of_the_process():
    partial = np.array([0.8, -0.5, 0.3, 0.6])
    coefs = polynomials.from_partial(jnp.asarray(partial))
    np.testing.assert_allclose(arma_pacf(np.r_[1, -coefs], [1], 5)[1:], partial, atol=1e-10)
    np.testing.assert_allclose(polynomials.to_partial(coefs), partial)


def test_a_product_merges_lags_that_coincide():
    ordinary = Polynomial.one_plus((1, 2, 3), jnp.array([0.5, -0.2, 0.1]))
    product = ordinary * polynomials.differencing(0, 2, 2, float)
    assert product.lags == tuple(range(8))
    np.testing.assert_allclose(product.coefs, np.convolve(ordinary.coefs, [1, 0, -2, 0, 1]))


@pytest.mark.parametrize("lags", [(1, 12, 13), tuple(range(1, 41))])
def test_filters_agree_with_scipy(lags):
    rng = np.random.default_rng(0)
    polynomial = Polynomial.one_plus(lags, jnp.asarray(rng.normal(0, 0.1, len(lags))))
    dense, values = polynomial.at(range(lags[-1] + 1)), jnp.asarray(rng.normal(size=(60, 2)))
    moving = lfilter(dense, 1, values, axis=0)[lags[-1] :]
    np.testing.assert_allclose(filters.convolve(polynomial, values), moving)
    np.testing.assert_allclose(filters.divide(values, polynomial), lfilter([1], dense, values, 0))
