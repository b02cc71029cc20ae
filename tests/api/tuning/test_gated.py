"""Tuning version 2 of Auto. One small chain of stores serves all that needs the blend."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.api.arguments import read_data
from jbf.api.fitting.setup import Setup
from jbf.api.tuning.gain import verdict
from jbf.api.tuning.origins import Origins
from jbf.api.tuning.rehearsal import Rehearsal
from jbf.api.tuning.rounds import ends_of, round_at, rounds_of
from jbf.data import Limits

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")

LENGTH, HORIZON, LIFT = 120, 6, 1.8


def chain(count=12, seed=0):
    """Undated sales that a deal lifts by 80%, with the next periods' deals."""
    rng = np.random.default_rng(seed)
    deal = (rng.random((count, LENGTH + HORIZON)) < 0.2) * 1.0
    sales = rng.uniform(200, 900, (count, 1)) * LIFT**deal * rng.lognormal(0, 0.05, deal.shape)
    ids, times = np.indices(deal.shape).reshape(2, -1)
    return pd.DataFrame({"id": ids, "time": times, "deal": deal.ravel(), "y": sales.ravel()})


READING = {"id": "id", "time": "time", "target": "y", "regressors": ["deal"]}
PAST = chain().query(f"time < {LENGTH}")


def origins_of(data, reading, length=128):
    panel = read_data(data, reading, Limits.of(None))
    origins = Origins.of(panel, Setup.of(panel), HORIZON, length)
    return dataclasses.replace(origins, length=length)


@pytest.fixture(scope="module")
def tuned():
    return jbf.tune(PAST, horizon=HORIZON, **READING)


def test_a_new_store_gets_the_chains_promotion(tuned):
    new = pd.DataFrame({"id": 0, "time": range(14), "deal": [0.0] * 13 + [1.0]})
    history = new[:12].assign(y=np.random.default_rng(1).lognormal(np.log(300), 0.05, 12))

    def lift(prior):
        forecast = jbf.fit(history, prior=prior, **READING).forecast(2, future=new)
        usual, promoted = forecast.quantiles([0.5]).ravel()
        return promoted / usual

    assert lift(None) == pytest.approx(1, abs=0.05)
    assert lift(tuned) == pytest.approx(LIFT, rel=0.15)
    assert tuned.tuning["new_gain"] > 2 * tuned.tuning["new_gain_error"]


def test_the_prior_and_its_verdict_are_saved(tuned, tmp_path):
    tuned.save(tmp_path / "prior.jbf")
    loaded = jbf.load(tmp_path / "prior.jbf")
    assert loaded == tuned and loaded.tuning["verdict"] == tuned.tuning["verdict"]


def test_a_run_that_gains_nothing_says_so_and_returns_its_start(capsys):
    prior = jbf.tune(PAST[PAST.id == 0], horizon=HORIZON, steps=6, learning_rate=30.0, **READING)
    assert prior == jbf.pure.learned_prior() and not prior.tuning["improved"]
    assert "gained nothing" in capsys.readouterr().err


def test_no_forecast_or_pool_sees_its_outcome():
    def rehearsed(data):
        origins = origins_of(data, READING)
        cut = round_at(origins, np.random.default_rng(0), np.full(12, 100), 12, 1)
        return [parts[0].gated for parts in Rehearsal(origins).rehearse([cut])]

    alone, pooled = rehearsed(PAST)
    changed = rehearsed(PAST.assign(y=PAST.y * np.where(PAST.time >= 100, 1 + PAST.deal, 1)))
    jax.tree.map(np.testing.assert_array_equal, [alone, pooled], changed)
    assert not np.allclose(alone.inputs.steps.centre, pooled.inputs.steps.centre)


_rng = np.random.default_rng(2)
CLOSED = PAST[PAST.id == 0].assign(y=lambda rows: rows.y * (_rng.random(LENGTH) > 0.1))


@pytest.mark.parametrize(
    "data",
    [CLOSED, 100 + _rng.normal(size=LENGTH).cumsum(), _rng.poisson(2, LENGTH)],
    ids=["blend with zeros", "mixture", "counts"],
)
def test_a_gate_finishes_the_forecast_that_a_user_gets(data, x64):
    reading = READING if data is CLOSED else {}
    origins = origins_of(data, reading)
    cut = round_at(origins, np.random.default_rng(0), ends_of(origins) - HORIZON, 1, 1)
    ((part,),) = Rehearsal(origins).rehearse([cut])
    _, gated, case = jax.tree.map(lambda leaf: leaf[0], part)
    weights = gated.weights(origins.setup.prior)
    weights["output_bias"] = weights["output_bias"] + 0.3
    seen = jax.jit(lambda gated, weights: gated.law(weights).quantile(0.8))(gated, weights)
    found = (seen + case.series.units.offset) * np.exp(case.series.units.log_scale)

    fit = jbf.fit(
        data[:-HORIZON], prior=gated.with_weights(origins.setup.prior, weights), **reading
    )
    future = {"future": data.drop(columns="y")} if reading else {}
    expected = fit.forecast(HORIZON, **future).quantiles([0.8]).ravel()
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_outcomes_never_overlap_and_all_series_share_each_origin(seed):
    rng = np.random.default_rng(seed)
    first, stop = rng.integers(0, 40, 12), rng.integers(90, LENGTH, 12)
    origins = origins_of(PAST[(PAST.time >= first[PAST.id]) & (PAST.time < stop[PAST.id])], READING)
    rounds = rounds_of(origins, rng, 100, 52, young=True)
    dates = np.array([cut.stop.max() for cut in rounds])
    assert len(dates) >= 4 and np.diff(dates).min() >= HORIZON
    for cut, date in zip(rounds, dates, strict=True):
        np.testing.assert_array_equal(cut.stop, np.minimum(stop[cut.rows], date))
        np.testing.assert_array_equal(cut.first > first[cut.rows], cut.young)


def test_the_verdict_gives_the_gain_with_its_error():
    record = {"objective": "quantile", "gain": 0.047, "gain_error": 0.018, "forecasts": 1320}
    assert "4.7% lower (standard error 1.8%)" in verdict(record | {"improved": True})
    assert "chance" in verdict(record | {"improved": True, "gain": 0.03})
    worse = verdict(record | {"improved": False, "gain": -0.01})
    assert "gained nothing" in worse and "1.0% higher" in worse
