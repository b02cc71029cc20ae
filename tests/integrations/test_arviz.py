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
    names = list(jbf.to_arviz(fit, draws=10).posterior.data_vars)
    assert names == ["intercept", "draw_", "price_kg", "sigma"]


def test_without_arviz_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(jbf.JbfError, match="`pip install arviz`"):
        jbf.to_arviz(jbf.fit(VALUES[0], jbf.Constant(), jbf.Jeffreys()))
