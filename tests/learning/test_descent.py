"""The loop, on an objective whose minimum is known: the squared distance of the prior's mean."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jbf
from jbf.learning.descent import Problem, Schedule, Validation, descend, evaluate, step
from jbf.learning.objectives import Case
from jbf.models.series import Future, Series

pytestmark = pytest.mark.usefixtures("x64")


def distance(model, prior, posterior, case):
    return (prior.mean - case.actual[0]) ** 2


def batch(targets):
    case = Case(Series.of(np.ones(2)), Future.of(1), np.zeros(1), 1.0, 0.0)
    cases = jax.tree.map(lambda leaf: np.stack([leaf] * 4), case)
    return cases._replace(actual=np.broadcast_to(np.asarray(targets, float), 4)[:, None])


def run(taught, held_out, patience=100, margin=0):
    prior = jbf.Normal()
    free = jax.tree.map(lambda leaf: jnp.array(leaf, float), prior.free())
    problem = Problem(jbf.Constant(variance=1.0), prior, jax.tree.map(jnp.ones_like, free))
    validation = Validation(
        functools.partial(evaluate, Partial(distance), problem), [batch(held_out)], np.arange(4)
    )
    batches, baseline = itertools.cycle(map(batch, taught)), validation.losses(free)
    schedule = Schedule(100, 0.1, patience, margin)
    take_step = functools.partial(step, Partial(distance), problem)
    return descend(take_step, free, batches, validation, baseline, schedule, lambda _: None)


def test_it_finds_the_minimum():
    best, record = run([2], 2)
    assert best["mean"] == pytest.approx(2, abs=0.02)
    assert list(record["steps"]) == list(range(1, 101))
    assert record["validation"][0] == record["loss"][0] == 4
    assert record["best_step"] == record["validation_steps"][record["validation"].argmin()]


def test_it_keeps_the_best_and_not_the_last():
    best, record = run([3], 1)
    assert (record["best_step"], float(best["mean"])) == (10, pytest.approx(1, abs=0.05))


def test_it_stops_early_and_keeps_the_start_when_nothing_validates_better():
    best, record = run([2], -2, patience=3)
    assert (best, record["best_step"], record["steps"][-1]) == (None, 0, 30)


def test_a_gain_within_the_noise_does_not_clear_a_margin():
    noisy = [-30, 31, -20, 23]
    assert run([1], noisy)[0] is not None
    assert run([1], noisy, margin=2)[0] is None


def test_bad_steps_are_skipped_and_bad_cases_replaced():
    best, record = run([[2, np.nan, 2, 2], np.nan], [2, 2, np.nan, 2])
    assert record["skipped"] == 50
    assert list(record["steps"]) == list(range(1, 101, 2))
    assert np.isfinite(record["loss"]).all()
    assert best["mean"] == pytest.approx(2, abs=0.1)
