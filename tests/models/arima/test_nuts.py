"""NUTS on ARIMA(1,1,1) with drift against quadrature, over a dense Gaussian likelihood."""

import warnings

import jax
import numpy as np
import pytest
from numpyro import distributions
from numpyro.infer.util import log_density
from scipy import stats
from scipy.signal import lfilter

import jbf
from tests.quick import quick_jit

MODEL, SAMPLER = jbf.ARIMA((1, 1, 1), constant=True), jbf.NUTS(chains=2, warmup=150, draws=500)
Y = 30 + (0.3 + lfilter([1, 0.5], [1, -0.5], np.random.default_rng(3).normal(size=46))).cumsum()
Y[[10, 11, 38]] = np.nan


def regression(values, phi, theta, horizon):
    """Under Jeffreys' prior: the log likelihood with drift and σ integrated out, and a step's t."""
    times = np.arange(1, len(values) + horizon)
    lags = np.abs(np.subtract.outer(times, times))
    variance = (1 + 2 * phi * theta + theta**2) / (1 - phi**2)
    changes = np.where(lags, (phi * variance + theta) * phi ** np.maximum(lags - 1, 0), variance)
    levels, seen = changes.cumsum(0).cumsum(1), np.flatnonzero(np.isfinite(values[1:]))
    root = np.linalg.cholesky(levels[np.ix_(seen, seen)])
    table = np.column_stack([values[1:][seen] - values[0], times[seen], levels[seen, -1]])
    y, x, link = np.linalg.solve(root, table).T
    drift, dof, rest = x @ y / (x @ x), len(y) - 1, times[-1] - link @ x
    squares = np.sum((y - drift * x) ** 2)
    height = -np.log(np.diag(root)).sum() - np.log(x @ x) / 2 - dof / 2 * np.log(squares)
    scale = np.sqrt(squares / dof * (levels[-1, -1] - link @ link + rest**2 / (x @ x)))
    return height, values[0] + link @ y + rest * drift, scale, dof


def check_against_quadrature(fit, values):
    axis = np.linspace(-1, 1, 41)[:-1] + 0.025
    grid = np.array([(phi, theta) for phi in axis for theta in axis])
    size, forecast = fit.summary().statistics["ess"][0], fit.forecast(4)
    for step in (1, 4):
        height, loc, scale, dof = np.array([regression(values, *at, step) for at in grid]).T
        weights = np.exp(height - height.max()) / np.exp(height - height.max()).sum()
        for level in (0.05, 0.5, 0.95):
            cdfs = stats.t.cdf(forecast.quantiles([level])[0, step - 1, 0], dof, loc, scale)
            # One draw's CDF has less than a third of the spread of an indicator.
            assert abs(weights @ cdfs - level) < 4 * np.sqrt(level * (1 - level) / size) / 3
    for name, column in zip(("ar1", "ma1"), grid.T, strict=True):
        mean, draws = weights @ column, fit.draws()[name][0]
        deviation = np.sqrt(weights @ (column - mean) ** 2)
        assert abs(draws.mean() - mean) < 4 * deviation / np.sqrt(size)
        assert draws.std() == pytest.approx(deviation, rel=4 / np.sqrt(size))


@pytest.fixture(scope="module")
def fit(awkward):
    panel = np.vstack([np.pad(Y[:40], (0, 20), constant_values=np.nan), awkward[1]])
    with warnings.catch_warnings(action="ignore"):
        return jbf.fit(panel, MODEL, jbf.Jeffreys(), inference=SAMPLER)


@pytest.mark.filterwarnings("ignore::jbf.errors.JbfWarning")
def test_the_posterior_and_the_forecast_agree_with_quadrature(fit):
    check_against_quadrature(fit, Y[:40])
    assert fit.summary().statistics["r_hat"][0] < 1.05


@pytest.mark.filterwarnings("ignore::jbf.errors.JbfWarning")
def test_an_update_of_a_saved_fit_is_the_posterior_of_all_the_values(fit, tmp_path):
    fit.save(tmp_path / "fit")
    rows = np.full((len(fit.ids), 6), np.nan)
    rows[0], rows[1] = Y[40:], 1000 * np.arange(6)
    updated = jbf.load(tmp_path / "fit").update(rows)
    check_against_quadrature(updated, Y)
    assert [note.series for note in updated.notes if note.code == "warning_refit_due"] == [(1,)]


@pytest.mark.filterwarnings("ignore::jbf.errors.JbfWarning")
def test_awkward_series_get_a_sane_forecast_or_their_own_cause(awkward, fit):
    (names, panel), forecast = awkward, fit.forecast(4)
    rows = zip(names, panel, forecast.status[1:], forecast.quantiles([0.05, 0.95])[1:], strict=True)
    for name, values, status, quantiles in rows:
        assert status == ("too_short" if name in ("one point", "four points") else "ok")
        assert status != "ok" or np.abs(quantiles).max() < 50 * np.nanmax(np.abs(values))
    line = forecast.quantiles([0.5])[1 + names.index("line"), :, 0]
    np.testing.assert_allclose(line, np.arange(61, 65), rtol=1e-3)


def test_poor_mixing_is_a_warning(fit):
    model, state = MODEL.bind(inference=SAMPLER), fit._state.posterior
    healthy = jax.tree.map(lambda leaf: leaf[0], state)
    for change, code in [
        ({"r_hat": np.float64(1.2)}, "warning_poor_mixing"),
        ({"ess": np.float64(20)}, "warning_poor_mixing"),
        ({"divergences": np.float64(50)}, "warning_divergences"),
    ]:
        found = model.findings(jbf.Jeffreys(), healthy._replace(**change))
        assert [finding.code for finding, hit in found.items() if hit] == [code]


def test_the_numpyro_model_is_the_likelihood_times_the_researchers_priors():
    nuts = jbf.NUTS(ar=distributions.Beta(5.0, 2.0), ma=distributions.Normal(0.2, 0.3))

    @quick_jit
    def found(phi, theta):
        sites = {"ar_partial": phi[None], "ma_partial": theta[None]}
        options = {"prior": jbf.Jeffreys(), "nuts": nuts}
        return log_density(jbf.pure.arima_numpyro_model, (MODEL, Y), options, sites)[0]

    def expected(phi, theta):
        prior = stats.beta.logpdf(phi, 5, 2) + stats.norm.logpdf(theta, 0.2, 0.3)
        return prior + regression(Y, phi, theta, 1)[0]

    points = np.array([(0.1, 0.9), (0.95, -0.6), (0.5, 0.5)])
    with jax.enable_x64(True):
        gaps = [float(found(*at)) - expected(*at) for at in points]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-5)
