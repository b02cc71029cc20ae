"""The spread that gives a sum of heavy-tailed members the middle of its own forecast."""

import numpy as np
import pytest

from jbf.api.reconciling.moments import Summary
from jbf.api.reconciling.widths import matching_spreads

CUBIC = 0.08


def summary(count, spread, core):
    return Summary(*np.full((4, count, 1), np.reshape([0, spread, spread, core], (4, 1, 1))))


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.7, 1.0])
def test_a_sum_keeps_as_much_of_its_members_tails_as_they_share(correlation):
    """Each member is z + c (z³ − 3z), whose slope under N(0, 0.6²) is 1 + 3c (0.6² − 1)."""
    count, rng = 20, np.random.default_rng(0)
    covariance = correlation + (1 - correlation) * np.eye(count)
    spread = np.sqrt(covariance.sum())
    # The members' scores, given the sum's own score.
    score, ties = rng.normal(0, 0.6, 100_000), covariance.sum(axis=0) / spread
    scores = rng.multivariate_normal(np.zeros(count), covariance - np.outer(ties, ties), len(score))
    scores += np.outer(score, ties)
    sums = np.sum(scores + CUBIC * (scores**3 - 3 * scores), axis=1)
    (core, _), errors = np.polyfit(score, sums, 1, cov=True)

    members = summary(count, 1, 1 + 3 * CUBIC * (0.6**2 - 1))
    found = matching_spreads(summary(1, 1.25 * core, core), members, np.zeros((1, count), int))
    assert found.item() == pytest.approx(spread, abs=4 * np.sqrt(errors[0, 0]) + 0.01 * spread)


def test_members_that_never_vary_need_none():
    owners = np.array([[0, 0, 1, 1]])
    members = Summary(*np.tile([[0.0], [0], [1], [1]], (4, 1, 1)))
    np.testing.assert_allclose(matching_spreads(summary(2, 2, 2), members, owners), 2)
