import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.api.tuning.options import TuneOptions

MODEL, QUICK = jbf.Constant(), {"horizon": 2, "steps": 60}


def products(count=200, length=12, seed=0):
    """Levels and noise from NormalGamma(100, 0.25, 5, 500)."""
    rng = np.random.default_rng(seed)
    sigma = rng.gamma(5, 1 / 500, (count, 1)) ** -0.5
    return 100 + sigma * (2 * rng.normal(size=(count, 1)) + rng.normal(size=(count, length)))


@pytest.fixture(scope="module")
def tuned():
    return jbf.tune(products(), MODEL, **QUICK)


def test_the_evidence_recovers_the_prior_from_a_poor_start():
    prior = jbf.tune(products(2000), MODEL, jbf.NormalGamma(), objective="evidence", horizon=2)
    # Four standard errors of the estimates from 2,000 series.
    assert prior.mean[0] == pytest.approx(100, abs=1.9)
    assert prior.precision[0] == pytest.approx(0.25, rel=0.16)
    assert prior.shape == pytest.approx(5, rel=0.25)
    assert prior.rate / prior.shape == pytest.approx(100, rel=0.07)


def test_a_tuned_prior_forecasts_short_series_better():
    rng = np.random.default_rng(0)
    values = rng.normal(1, 1, (400, 12)).cumsum(axis=1) * rng.lognormal(0, 3, (400, 1))
    values[rng.random(values.shape) < 0.03] = np.nan
    prior = jbf.tune(values[:, :10], jbf.AR(1), **QUICK)
    weak, learned = (
        jbf.backtest(values, jbf.AR(1), one, horizon=2, windows=1).overall["SQL"][0]
        for one in (None, prior)
    )
    assert learned < 0.9 * weak
    assert prior.tuning["skipped"] == 0


def test_a_prior_tuned_on_similar_products_needs_no_history(tuned):
    quantiles = jbf.fit([], MODEL, tuned).forecast(1).quantiles([0.05, 0.95])[0]
    inside = np.mean(np.digitize(products(5000, 1, seed=1), quantiles) == 1)
    assert inside == pytest.approx(0.9, abs=0.06)  # Three standard errors, from 200 products.


def test_series_of_unlike_sizes_get_a_prior_without_units():
    values = products() * np.logspace(-3, 3, 200)[:, None]
    assert isinstance(jbf.tune(values, MODEL, **QUICK), jbf.Weak)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_result_follows_the_datas_units(tuned, factor):
    prior = jbf.tune(products() * factor, MODEL, **QUICK)
    found = [prior.mean[0] / factor, prior.precision[0], prior.shape, prior.rate / factor**2]
    expected = [tuned.mean[0], tuned.precision[0], tuned.shape, tuned.rate]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_float32_finds_the_same_prior(tuned):
    prior = jbf.tune(products(), MODEL, dtype="float32", **QUICK)
    np.testing.assert_allclose(prior.tuning["validation"], tuned.tuning["validation"], rtol=1e-3)
    assert prior.mean.dtype == np.float64


def test_the_record_is_saved_with_the_prior(tuned, tmp_path):
    tuned.save(tmp_path / "prior.jbf")
    loaded = jbf.load(tmp_path / "prior.jbf")
    jax.tree.map(np.testing.assert_array_equal, (loaded, loaded.tuning), (tuned, tuned.tuning))
    record = loaded.tuning
    assert (record["objective"], record["series"]) == ("log_score", 200)
    assert len(record["steps"]) == len(record["loss"]) > 0
    assert record["best_step"] == record["validation_steps"][record["validation"].argmin()]


def test_it_says_what_it_gained(capsys):
    record = jbf.tune(products(), MODEL, jbf.NormalGamma(), **QUICK).tuning
    assert record["gain"] == pytest.approx(record["validation"][0] - record["validation"].min())
    assert record["gain"] > 2 * record["gain_error"] > 0
    assert f"{record['gain']:.3g} lower (standard error" in capsys.readouterr().err


def test_the_seed_decides_the_run(tuned):
    same, other = (jbf.tune(products(), MODEL, seed=seed, **QUICK).tuning for seed in (0, 1))
    np.testing.assert_array_equal(same["loss"], tuned.tuning["loss"])
    assert other["loss"][0] != same["loss"][0]


def test_a_run_that_diverges_returns_its_start(tuned):
    prior = jbf.tune(products(), MODEL, tuned, learning_rate=30.0, **QUICK)
    jax.tree.map(np.testing.assert_array_equal, prior, tuned)
    assert prior.tuning["best_step"] == 0
    assert prior.tuning["validation"][-1] > prior.tuning["validation"][0]


def test_bad_series_do_not_stop_it(tuned):
    bad = products(6, seed=2)
    bad[0], bad[1], bad[2, 1:], bad[3, 4], bad[4, 5], bad[5, ::2] = (
        np.nan,
        7,
        np.nan,
        np.inf,
        1e300,
        np.nan,
    )
    with pytest.warns(jbf.JbfWarning, match="series 3: left out of tuning"):
        prior = jbf.tune(np.vstack([bad, products()]), MODEL, **QUICK)
    assert (prior.tuning["left_out"], prior.tuning["skipped"]) == (4, 0)
    assert prior.mean[0] == pytest.approx(tuned.mean[0], abs=5)


def test_an_own_objective_works_in_the_datas_units():
    def aim_high(law, actual):
        return (law.origin + law.loc[:, 0] - actual - 30) ** 2

    prior = jbf.tune(products(), MODEL, objective=aim_high, horizon=2)
    assert prior.tuning["objective"] == "aim_high"
    assert prior.mean[0] > 120


@pytest.mark.parametrize("dated", [False, True])
def test_tuning_in_a_backtest_knows_nothing_after_the_origin(dated):
    def first_window(values, tune):
        dates = pd.date_range("2000", periods=14, freq="YS")
        data = pd.DataFrame(values.T, dates).add_prefix("s") if dated else values
        options = {"wide": True} if dated else {}
        result = jbf.backtest(data, MODEL, horizon=2, windows=2, tune=tune, **options)
        return result._replay.quantiles[::2]

    values = products(length=14)
    poisoned = np.where(np.arange(14) >= 10, values * -1e6, values)
    clean = first_window(values, {"steps": 20})
    np.testing.assert_array_equal(first_window(poisoned, {"steps": 20}), clean)
    assert not np.allclose(first_window(values, False), clean)


def test_a_backtest_says_when_it_could_not_tune():
    result = jbf.backtest(products(length=4), MODEL, horizon=2, windows=1, tune=True)
    assert "not_tuned" in [note.code for note in result.notes]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": jbf.Jeffreys()}, "no numbers to tune"),
        ({"model": jbf.ARIMA(), "inference": "nuts"}, "no gradient"),
        ({"data": products(length=2)}, "No series can be tuned on"),
        ({"data": np.ones((5, 12))}, "No series can be tuned on"),
        ({"objective": "logscore"}, "Did you mean log_score"),
        ({"steps": 0}, "steps is 0"),
        ({"patience": None}, "patience is None"),
        ({"learning_rate": float("nan")}, "learning_rate is nan"),
        ({"batch_size": 10**9}, "over the limit"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(jbf.JbfError, match=message):
        jbf.tune(**{"data": products(), "model": MODEL} | arguments)


def test_the_options_are_keywords_of_tune_and_need_no_jax():
    assert vars(TuneOptions()).items() <= jbf.tune.__kwdefaults__.items()
    script = "import sys, jbf.api.tuning.options; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
