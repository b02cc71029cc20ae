"""The exact likelihood against statsmodels and a dense Gaussian."""

import jax
import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate

import jbf
from jbf.pure import arima_log_likelihood
from tests.quick import quick_jit

pytestmark = pytest.mark.usefixtures("x64")
log_likelihood = quick_jit(arima_log_likelihood)
LENGTH = 48


def random_factors(rng):
    """Factors of random orders, padded with zeros so that they share one program."""
    for most, sign in ((3, 1), (2, 1), (3, -1), (2, -1)):
        free = np.pad(rng.normal(0, 0.7, order := rng.integers(most + 1)), (0, most - order))
        yield sign * constrain_stationary_univariate(free)


def product(ordinary, seasonal, season):
    spread = np.zeros(len(seasonal) * season + 1)
    spread[::season] = np.r_[1, seasonal]
    return np.convolve(np.r_[1, ordinary], spread)


def dense(values, unit, drive, autocovariances):
    """u(B) y = drive + a stationary process, given the first values that fix the start."""
    lost, response = len(unit) - 1, lfilter([1], unit, np.eye(LENGTH), axis=0)
    flat, seen, given = response[:, :lost], np.flatnonzero(np.isfinite(values)), []
    for t in seen:
        given += [t] * int(np.linalg.matrix_rank(flat[[*given, t]]) > len(given))
    rest, identity = np.setdiff1d(seen, given), np.eye(LENGTH)
    contrasts = identity[rest] - flat[rest] @ np.linalg.solve(flat[given], identity[given])
    # The levels' covariance is too ill-conditioned to form, so its root comes from a QR.
    loadings = contrasts @ response @ np.linalg.cholesky(toeplitz(autocovariances))
    root = np.linalg.qr(loadings.T, mode="r").T
    scores = np.linalg.solve(root, contrasts @ np.nan_to_num(values - response @ drive))
    return multivariate_normal.logpdf(scores[:, None]).sum() - np.log(np.abs(np.diag(root))).sum()


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_stationary_models_agree_with_statsmodels(gaps):
    rng, model = np.random.default_rng(0), jbf.ARIMA((3, 0, 3), (2, 0, 2, 4))
    for _ in range(50):
        ar, sar, ma, sma = random_factors(rng)
        values = np.where(rng.random(LENGTH) < gaps, np.nan, rng.normal(2, 1, LENGTH))
        peer = SARIMAX(values, order=(3, 0, 3), seasonal_order=(2, 0, 2, 4), trend="c", tolerance=0)
        found = log_likelihood(model, np.r_[0.7, ar, sar, ma, sma, 1.5], values)
        assert found == pytest.approx(peer.loglike(np.r_[0.7, ar, ma, sar, sma, 2.25]), abs=1e-6)


@pytest.mark.parametrize(("d", "big_d", "season"), [(1, 1, 4), (2, 0, 2)])
def test_differenced_models_agree_with_a_dense_gaussian(d, big_d, season):
    rng = np.random.default_rng(1)
    model = jbf.ARIMA((3, d, 3), (2, big_d, 2, season), constant=True)
    unit = product(np.poly([1] * d)[1:], [-1] * big_d, season)
    for case in range(50):
        ar, sar, ma, sma = random_factors(rng)
        values = np.where(rng.random(LENGTH) < 0.2 * (case % 2), np.nan, rng.normal(size=LENGTH))
        whole = product(-ar, -sar, season)
        covariances = arma_acovf(whole, product(ma, sma, season), LENGTH, 2.25)
        expected = dense(values, unit, np.full(LENGTH, 0.1 / whole.sum()), covariances)
        found = log_likelihood(model, np.r_[0.1, ar, sar, ma, sma, 1.5], values)
        assert found == pytest.approx(expected, abs=1e-6)


def test_regressors_enter_the_recursion_given_the_first_lags():
    rng = np.random.default_rng(2)
    values, x = rng.normal(size=(2, LENGTH))
    values[[12, 30, 31]] = np.nan
    model = jbf.ARIMA((1, 1, 1), constant=True, regressor_lags=1, regressor_seasonal_lags=1)
    model = model.bind(season=4, regressors=("x",))
    found = log_likelihood(model, np.array([0.2, 0.6, 0.4, 2, -1, 0.5, 1.5]), values, x[:, None])
    drive = 0.2 + lfilter(np.convolve([2, -3, 1], [1, 0, 0, 0, 0.5]), 1, x)
    values[:4] = np.nan  # The regressor's lags reach four further back than the series' own.
    expected = dense(values, [1, -1.6, 0.6], drive, arma_acovf([1], [1, 0.4], LENGTH, 2.25))
    assert found == pytest.approx(expected, abs=1e-6)


def test_an_explosive_model_has_no_stationary_likelihood():
    parameters = np.r_[0.7, 1.1, np.zeros(9), 1.5]
    model = jbf.ARIMA((3, 0, 3), (2, 0, 2, 4))
    assert jax.numpy.isneginf(log_likelihood(model, parameters, np.ones(LENGTH)))
