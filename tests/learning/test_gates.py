"""The cross-validated descent, on a gate whose best weights are known."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

from jbf.core.continuous.quantile_curve import SCORES, QuantileCurve
from jbf.learning import objectives
from jbf.learning.descent import Schedule
from jbf.learning.gates import Descent, Part, Sample
from jbf.learning.objectives import Case

COUNT = 400
FOLD = np.arange(COUNT) % 2


class Shifted(NamedTuple):
    """A standard normal law about a centre, which the gate moves."""

    centre: np.ndarray

    def weights(self, prior):
        return {"output_bias": np.zeros(1, np.float32)}

    def law(self, weights):
        return QuantileCurve((self.centre + weights["output_bias"])[:, None] + jnp.asarray(SCORES))


def descended(means, patience=6):
    rng = np.random.default_rng(0)
    actual = np.float32(rng.normal(means[:, None], 1, (COUNT, 4)))
    ones = np.ones(COUNT, np.float32)
    cases = Case._make((None, None, actual, ones, -np.inf * ones, objectives.Treatment(0), None))
    part = Part(np.arange(COUNT), Shifted(0 * actual), cases)
    schedule = Schedule(120, np.float32(0.05), patience, margin=1)
    descent = Descent(objectives.log_score, schedule, 32, lambda program: program, lambda x: x)
    return descent.run([part], None, Sample(FOLD, ones, ones), rng, lambda _: None)


def test_it_finds_the_mean():
    path = descended(np.full(COUNT, 0.7))
    assert path.weights[-1]["Shifted"]["output_bias"] == pytest.approx(0.7, abs=4 / 1600**0.5)
    gain = np.mean(path.losses[0] - path.losses[-1])
    assert gain == pytest.approx(0.7**2 / 2, abs=4 * 0.7 / 1600**0.5)


def test_a_fold_is_scored_by_weights_that_never_saw_it():
    """Each fold learns the other's mean, which is twice as far off as the start."""
    path = descended(np.where(FOLD, 1.0, -1.0))
    assert np.mean(path.losses[-1] - path.losses[0]) == pytest.approx((2**2 - 1) / 2, abs=0.25)


def test_it_stops_when_the_validations_do_not_improve():
    assert descended(np.where(FOLD, 1.0, -1.0), patience=2).steps == [0, 20, 40]
