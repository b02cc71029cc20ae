"""Posteriors in the real ArviZ, of either major version."""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jbf

VALUES = np.array([[96.0, 104, 111, 99, 92, 101, 108, 97], [20, 25, 22, 27, 19, 24, 21, 26]])


def test_arviz_summarises_the_closed_form_posterior():
    fit = jbf.fit(VALUES[0], jbf.Constant(), jbf.Jeffreys())
    posterior = jbf.to_arviz(fit, draws=4000)
    assert posterior.posterior["sigma"].dims == ("chain", "draw")
    summary = az.summary(posterior, kind="stats", round_to="none").loc["intercept"]
    law = stats.t(7, VALUES[0].mean(), stats.sem(VALUES[0]))
    assert summary["mean"] == pytest.approx(law.mean(), abs=4 * law.std() / 4000**0.5)
    assert summary["sd"] == pytest.approx(law.std(), rel=4 / 4000**0.5)


def test_a_panels_series_are_a_named_dimension():
    table = pd.DataFrame({"unique_id": np.repeat(["b", "a"], 8), "ds": [*range(8)] * 2})
    fit = jbf.fit(table.assign(y=VALUES.ravel()), jbf.Constant(), jbf.Jeffreys())
    posterior = jbf.to_arviz(fit, draws=4000)
    chosen = posterior.posterior["intercept"].sel(series="a")
    np.testing.assert_array_equal(chosen, fit.draws(4000)["intercept"][1])
    assert az.ess(posterior)["intercept"].min() > 3000


def test_regressors_get_names_that_xarray_can_hold():
    table = pd.DataFrame({"y": VALUES[0], "draw": VALUES[1], "price/kg": np.cos(range(8))})
    fit = jbf.fit(table, jbf.Constant(), target="y", regressors=["draw", "price/kg"])
    names = list(jbf.to_arviz(fit, draws=10, pointwise=False).posterior.data_vars)
    assert names == ["intercept", "draw_", "price_kg", "sigma"]


def drawn(data, *names):
    return (data.posterior[name].values[..., None] for name in names)


def test_loo_finds_the_exact_leave_one_out_density_and_the_checks_run():
    """Under Jeffreys' prior, a value given the others is a Student-t."""
    values = np.random.default_rng(0).normal(50, 5, 16)
    data = jbf.to_arviz(jbf.fit(values, jbf.Constant(), jbf.Jeffreys()), draws=4000)
    others = np.array([np.delete(values, at) for at in range(16)])
    exact = stats.t(14, others.mean(axis=1), others.std(axis=1, ddof=1) * (1 + 1 / 15) ** 0.5)
    mean, sigma = drawn(data, "intercept", "sigma")
    np.testing.assert_allclose(data.log_likelihood["y"], stats.norm(mean, sigma).logpdf(values))
    np.testing.assert_array_equal(data.observed_data["y"], values)
    found = az.loo(data, pointwise=True)
    found = found.loo_i if hasattr(found, "loo_i") else found.elpd_i
    np.testing.assert_allclose(found, exact.logpdf(values), atol=0.1)
    scores = ((data.posterior_predictive["y"].values - mean) / sigma).ravel()
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    if az.__version__.startswith("0."):
        np.testing.assert_allclose(az.loo_pit(data, y="y"), exact.cdf(values), atol=0.04)
        az.plot_ppc(data, num_pp_samples=5)


def test_models_of_other_orders_and_scales_are_compared_on_the_same_values():
    values = np.exp(np.cumsum(np.random.default_rng(0).normal(0.1, 0.2, (2, 16)), axis=1))
    values[1, 7] = np.nan
    models = {"level": jbf.Constant(), "walk": jbf.AR(1, transform="log")}
    both = jbf.to_arviz({name: jbf.fit(values, model) for name, model in models.items()})
    assert az.compare(both).index[0] == "walk"
    walk, kept = both["walk"], np.isfinite(values[:, 1:] + values[:, :-1])
    assert both["level"].observed_data.equals(walk.observed_data)
    np.testing.assert_array_equal(walk.observed_data["series"], np.nonzero(kept)[0])
    constant, slope, sigma = drawn(walk, "intercept", "ar1", "sigma")
    law = stats.lognorm(sigma, scale=np.exp(constant) * values[:, :-1] ** slope)
    np.testing.assert_allclose(walk.log_likelihood["y"], law.logpdf(values[:, 1:])[..., kept])
    with pytest.raises(jbf.JbfError, match="no value in common"):
        jbf.to_arviz({name: jbf.fit(values + len(name), jbf.Constant()) for name in models})


def test_the_likelihood_of_counts():
    data = jbf.to_arviz(jbf.fit(VALUES[1], jbf.Poisson()))
    (rate,), replicas = drawn(data, "rate"), data.posterior_predictive["y"].values
    np.testing.assert_allclose(data.log_likelihood["y"], stats.poisson(rate).logpmf(VALUES[1]))
    assert (replicas == replicas.round()).all()
    assert np.mean((replicas - rate) / rate**0.5) == pytest.approx(0, abs=4 / replicas.size**0.5)


def test_the_likelihood_of_a_moving_average_follows_each_draws_recursion():
    values = np.cumsum(np.random.default_rng(0).normal(size=16))
    data = jbf.to_arviz(jbf.fit(values, jbf.ARIMA((0, 1, 1))), draws=10)
    theta, sigma = drawn(data, "ma1", "sigma")
    errors = [0 * theta]
    for change in np.diff(values):
        errors.append(change - theta * errors[-1])
    expected = stats.norm(0, sigma).logpdf(np.concatenate(errors[1:], axis=-1))
    np.testing.assert_allclose(data.log_likelihood["y"], expected)


def test_a_large_panel_gives_its_posterior_alone_unless_asked(monkeypatch):
    monkeypatch.setattr("jbf.integrations.arviz._UNASKED_VALUES", 100)
    fit = jbf.fit(VALUES, jbf.Constant(), jbf.Jeffreys())
    with pytest.warns(jbf.JbfWarning, match="pointwise=True"):
        assert not hasattr(jbf.to_arviz(fit, draws=4000), "log_likelihood")
    assert jbf.to_arviz(fit, draws=4000, pointwise=True).log_likelihood["y"].shape == (1, 4000, 16)


def test_without_arviz_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(jbf.JbfError, match="`pip install arviz`"):
        jbf.to_arviz(jbf.fit(VALUES[0], jbf.Constant(), jbf.Jeffreys()))


def test_a_limit_that_the_posterior_meets_does_not_refuse_it_for_what_was_not_asked():
    fit = jbf.fit(np.arange(16.0) % 5, jbf.Constant(), limits={"result_values": 200})
    with pytest.warns(jbf.JbfWarning, match="Only the posterior"):
        assert jbf.to_arviz(fit, draws=10).posterior.sizes["draw"] == 10
    with pytest.raises(jbf.JbfError, match="over the limit"):
        jbf.to_arviz(fit, draws=10, pointwise=True)
