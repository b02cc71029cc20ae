"""The count law's training problems and its loop, at a tiny size."""

import jax
import numpy as np
import pytest

from jbf.models.auto.counts import parameter_shapes
from training.counts import loop
from training.counts.demand import DAILY, HOURLY, MONTHLY, REGRESSORS, WEEKLY, Demand, slots_at
from training.counts.problems import real_problems
from training.counts.synthetic import synthetic_demand


@pytest.mark.parametrize("frequency", [HOURLY, DAILY, WEEKLY, MONTHLY])
def test_demand_is_whole_and_follows_the_seed(frequency):
    for seed in range(30):
        first, second = (synthetic_demand(np.random.default_rng(seed), frequency, 90) for _ in "ab")
        jax.tree.map(np.testing.assert_array_equal, first, second)
        values = first.values[~np.isnan(first.values)]
        assert (values == np.rint(np.abs(values))).all()
        assert (first.slots < frequency.sizes).all()


def steady_problems(rng, count):
    """Three units a month, which an untrained gate forecasts with the wrong shape."""
    slots, regressors = slots_at(np.arange(90) * MONTHLY.days, MONTHLY), np.zeros((90, REGRESSORS))

    def source():
        return Demand(MONTHLY, rng.poisson(3, 90).astype(float), slots, np.float32(regressors))

    return real_problems(rng, source, MONTHLY, count)


@pytest.mark.training
def test_training_lowers_the_log_score(monkeypatch):
    monkeypatch.setattr(loop, "make_problems", steady_problems)
    lines = []
    trained = loop.train_counts(steps=60, report=lines.append)
    assert {name: array.shape for name, array in trained.items()} == parameter_shapes()
    assert all(np.isfinite(array).all() for array in trained.values())
    first, *_, last = (float(line.split()[4].rstrip(",")) for line in lines[1:])
    assert last < first - 0.02
