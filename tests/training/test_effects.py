"""Version 2's training problems and its two loops, at a tiny size."""

import jax
import numpy as np
import pandas as pd
import pytest

from jbf.models.auto.blend.experts import EXPERT_SCORES, EXPERTS
from jbf.models.auto.blend.features import StepInputs
from jbf.models.auto.blend.gate import FEATURES, NUDGES, blend
from jbf.models.auto.effects.regression import effects_shapes
from training.effects.gate import Rows, train_gate
from training.effects.problems import SHAPES, draw_batch
from training.effects.real import Source
from training.effects.regression import train_effects
from training.effects.start import initial_effects


@pytest.mark.parametrize("name", ["hours", "days", "weeks", "months"])
def test_batches_follow_the_seed_and_hold_no_future_value(name):
    first, second = (draw_batch(np.random.default_rng(1), SHAPES[name], []) for _ in range(2))
    jax.tree.map(np.testing.assert_array_equal, first, second)
    later = np.arange(SHAPES[name].length) >= first.series.length[:, None]
    assert np.isnan(first.series.values[later]).all()
    assert np.isfinite(first.targets).mean() > 0.5


def test_a_real_problems_dates_are_those_of_its_values():
    days = pd.date_range("2010-01-01", periods=900)
    source = Source("week", "D", pd.DataFrame({"y": 1.0 + (days.dayofweek == 2)}, days))
    rng, shape, peaks = np.random.default_rng(0), SHAPES["days"]._replace(real=1.0), []
    for _ in range(4):
        batch = draw_batch(rng, shape, [source])
        weekdays = np.take_along_axis(batch.future.dates.slots[..., 1], batch.steps, axis=1)
        peaks += [
            w[np.nanargmax(t)]
            for w, t in zip(weekdays, batch.targets, strict=True)
            if 2 in w[np.isfinite(t)]
        ]
    assert np.mean(np.array(peaks) == 2) > 0.7  # A made-up promotion may outdo it.


@pytest.mark.training
def test_the_regressions_loop_moves_only_finite_numbers_of_the_right_shapes():
    trained = train_effects(np.random.default_rng(0), [], 2, lambda _: None, {"years": 1})
    assert {name: array.shape for name, array in trained.items()} == effects_shapes()
    assert all(np.isfinite(array).all() for array in trained.values())
    assert np.abs(trained["setting"] - initial_effects()["setting"]).max() > 0.01


def test_the_gate_learns_which_expert_a_feature_points_to():
    rng, count = np.random.default_rng(0), 4000
    medians, features = rng.normal(0, 2, (count, len(EXPERTS))), np.zeros((count, FEATURES))
    features[:, 0] = rng.choice([-2, 2], count)
    best = np.where(features[:, 0] > 0, 1, 3)
    ones, experts = np.ones(count), medians[..., None] + EXPERT_SCORES
    inputs = StepInputs(0 * ones, ones, experts, ones > 0, np.zeros((count, NUDGES)), features)
    rows = Rows(inputs, medians[np.arange(count), best] + rng.normal(size=count), -99 * ones, ones)
    rows = jax.tree.map(lambda x: x if x.dtype == bool else x.astype(np.float32), rows)
    gate = train_gate(rng, rows, 200, lambda _: None, width=8, rate=0.03, decay=0.1)
    weight = np.asarray(blend(gate, rows.inputs)[1])
    assert weight[np.arange(count), best].mean() > 0.85
