"""The covariances and their shared factors, against dense linear algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import boxcox
from scipy.stats import multivariate_t
from statsmodels.tsa.arima_process import arma_acf

from jbf.models.auto.mixture.components import fit_components, log_evidences
from jbf.models.auto.mixture.factor import LEAD, factorise
from jbf.models.auto.mixture.kernels import PARAMETERS, autocovariance
from jbf.models.auto.mixture.outliers import Disturbances
from jbf.models.auto.mixture.screen import History
from jbf.models.auto.mixture.seasons import Seasons

pytestmark = pytest.mark.usefixtures("x64")

TIME, HORIZON = 30, 9
covariances = jax.jit(lambda p, s: autocovariance(p, s, TIME + HORIZON).total)


def parameters_with(**sizes):
    return {name: np.full(3, np.log(sizes.get(name, 1e-12))) for name in PARAMETERS}


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        gamma = covariances({n: rng.normal(-1, 1.5, 3) for n in PARAMETERS}, Seasons.of(12))
        factor = jax.jit(factorise, static_argnums=1)(gamma, TIME)
    return factor, np.array([toeplitz(row) for row in gamma]), rng.normal(size=(3, TIME))


def test_a_walk_with_a_fading_disturbance_has_the_covariance_of_its_arma():
    keep = 0.6
    parameters = parameters_with(transient=1.0, transient_rate=-np.log(keep))
    expected = arma_acf([1, -keep], [1, -1], TIME + HORIZON)
    np.testing.assert_allclose(covariances(parameters, Seasons.of(1))[0], expected, atol=1e-4)


def test_a_fixed_season_repeats_and_sums_to_nothing():
    parameters = parameters_with(season=1.0, season_smoothness=1.3)
    gamma = np.asarray(covariances(parameters, Seasons.of(7))[0])
    np.testing.assert_allclose(gamma[1:8], gamma[8:15], atol=1e-8)
    assert gamma[7] == pytest.approx(1, abs=1e-4)
    assert gamma[1:8].sum() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("season", [1, 2, 5, 7, 12, 24, 52, 100, 168])
def test_any_parameters_give_a_positive_definite_covariance(season):
    rng = np.random.default_rng(season)
    for _ in range(10):
        gamma = covariances({n: rng.normal(0, 6, 3) for n in PARAMETERS}, Seasons.of(season))
        assert min(np.linalg.eigvalsh(toeplitz(row)).min() for row in gamma) > 1e-5


def test_the_factor_is_the_cholesky_factor(case):
    factor, dense, changes = case
    lower = np.linalg.cholesky(dense)
    np.testing.assert_allclose(factor.upper, lower.swapaxes(1, 2)[:, :TIME], atol=1e-9)
    innovations = np.linalg.solve(lower[:, :TIME, :TIME], changes[..., None])[..., 0]
    np.testing.assert_allclose(factor.whiten(jnp.asarray(changes)), innovations, atol=1e-8)


def conditional(covariance, changes, count, horizon):
    past, ahead = slice(0, count), slice(count, count + horizon)
    gain = np.linalg.solve(covariance[past, past], covariance[past, ahead]).T
    spread = covariance[ahead, ahead] - gain @ covariance[past, ahead]
    sums = np.tri(horizon)
    return sums @ gain @ changes[past], np.diag(sums @ spread @ sums.T)


@pytest.mark.parametrize("count", [0, 1, 17, TIME])
def test_forecasts_are_the_conditional_normal_for_any_shorter_history(case, count):
    factor, dense, changes = case
    innovations = factor.whiten(jnp.asarray(changes)) * (np.arange(TIME) < count)[None]
    means = factor.extend(innovations, count)
    for k in range(3):
        mean, variance = conditional(dense[k], changes[k], count, HORIZON)
        np.testing.assert_allclose(means[k], mean, atol=1e-8)
        np.testing.assert_allclose(factor.variance[count, k], variance, rtol=1e-8)


def test_lead_errors_are_those_of_real_forecasts(case):
    factor, dense, changes = case
    errors = factor.lead_errors(factor.whiten(jnp.asarray(changes)))
    for count in (0, 11, TIME - LEAD):
        forecast = conditional(dense[0], changes[0], count, LEAD)[0][-1]
        actual = changes[0, count : count + LEAD].sum()
        assert errors[0, count + LEAD - 1] == pytest.approx(actual - forecast, abs=1e-8)


def test_the_gradient_of_whitening_is_the_dense_one(case):
    _, dense, changes = case

    def shared(gamma):
        return jnp.sum(jnp.sin(factorise(gamma, TIME).whiten(jnp.asarray(changes))))

    def plain(gamma):
        lower = np.linalg.cholesky([toeplitz(row[:TIME]) for row in gamma])
        return np.sin(np.linalg.solve(lower, changes[..., None])).sum()

    gamma, direction = dense[:, 0], np.random.default_rng(1).normal(size=dense.shape[:2])
    direction[:, 0] = 0
    expected = (plain(gamma + 1e-7 * direction) - plain(gamma - 1e-7 * direction)) / 2e-7
    gradient = jax.jit(jax.grad(shared))(gamma)
    assert np.sum(gradient * direction) == pytest.approx(expected, rel=1e-4)


def test_the_evidence_is_a_multivariate_t_on_each_scale(case):
    factor, dense, _ = case
    values = np.append(np.cumsum(np.random.default_rng(2).normal(size=TIME))[::-1], 0)
    nothing, observed = np.zeros(TIME + 1), np.ones(TIME + 1, bool)
    found = Disturbances(nothing, nothing)
    history = History(values, observed, TIME + 1, 0.0, 1.0, -20.0, True, found, None, 0.0)
    components = jax.jit(fit_components)(np.array([-2.0, 0.0, 3.0]), factor, history)
    evidences = jax.jit(log_evidences)(factor, components, observed[1:])
    level = 1 / float(components.warp.inverse_level)
    for k, power in enumerate(np.asarray(components.warp.power)):
        changes = np.diff(level * boxcox(1 + values / level, power))
        law = multivariate_t(shape=np.abs(changes).mean() ** 2 * dense[k, :TIME, :TIME], df=1)
        expected = law.logpdf(changes) + (power - 1) * np.log1p(values[1:] / level).sum()
        assert evidences[k] == pytest.approx(expected, abs=1e-7)


def test_a_far_horizon_has_the_variances_of_a_near_one(x64):
    lags, time = np.arange(1200), 20
    terms = jnp.asarray(0.5 * (lags == 0) + 0.3 * 0.9**lags + 0.2)[None]
    near, far = (factorise(terms[:, : time + horizon], time).variance for horizon in (1000, 1180))
    np.testing.assert_allclose(far[..., :1000], near, rtol=1e-8)
    loops = str(jax.make_jaxpr(lambda rows: factorise(rows, time))(terms))
    assert "length=1180" not in loops  # One pass a step would cost the square of the horizon.
