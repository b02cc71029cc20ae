import jax
import numpy as np
import pytest
from scipy import stats

from jbf.core import conjugate
from jbf.core.conjugate import Belief

pytestmark = pytest.mark.usefixtures("x64")

update = jax.jit(conjugate.update)


def problem(seed):
    rng = np.random.default_rng(seed)
    rows, root, mean = rng.normal(size=(12, 3)), rng.normal(size=(3, 3)), rng.normal(size=3)
    prior = Belief(root, root @ mean, np.float64(2.5), np.float64(1.5))
    return prior, mean, rows, rows @ mean + rng.normal(size=12)


def assert_same(found, expected):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_update_matches_the_dense_formulas(seed):
    prior, mean, rows, values = problem(seed)
    before = prior.root.T @ prior.root
    after = before + rows.T @ rows
    moved = np.linalg.solve(after, before @ mean + rows.T @ values)
    rate = 1.5 + (values @ values + mean @ before @ mean - moved @ after @ moved) / 2
    found = update(prior, rows, values)
    assert_same((found.root.T @ found.root, found.mean, *found[2:]), (after, moved, 8.5, rate))
    assert_same([found.spread(rows)], [np.diag(rows @ np.linalg.solve(after, rows.T))])


@pytest.mark.parametrize("seed", range(5))
def test_row_by_row_equals_batch(seed):
    prior, _, rows, values = problem(seed)
    belief = prior
    for index in np.random.default_rng(seed).permutation(12):
        belief = update(belief, rows[[index]], values[[index]])
    assert_same(belief, update(prior, rows, values))
    assert_same(belief, conjugate.combine(prior, update(conjugate.blank(3, float), rows, values)))


def test_missing_rows_are_left_out():
    prior, _, rows, values = problem(0)
    expected = update(prior, rows[2:], values[2:])
    values[0], rows[1, 2] = np.nan, np.nan
    assert_same(update(prior, rows, values), expected)


def test_discounting_is_weighted_least_squares():
    _, _, rows, values = problem(1)
    belief = conjugate.blank(3, float)
    for row, value in zip(rows, values, strict=True):
        belief = update(conjugate.discount(belief, 0.8), row[None], value[None])
    root = np.sqrt(0.8 ** np.arange(11, -1, -1))
    coefs, squares, *_ = np.linalg.lstsq(root[:, None] * rows, root * values)
    assert_same((belief.mean, 2 * belief.rate, belief.dof), (coefs, squares[0], root @ root))


def test_evidence_is_the_dense_marginal_density():
    prior, mean, rows, values = problem(2)
    shape = np.eye(12) + rows @ np.linalg.solve(prior.root.T @ prior.root, rows.T)
    posterior = update(prior, rows, values)
    unknown = stats.multivariate_t(rows @ mean, 1.5 / 2.5 * shape, df=5).logpdf(values)
    known = stats.multivariate_normal(rows @ mean, 0.7 * shape).logpdf(values)
    assert conjugate.log_evidence(prior, posterior) == pytest.approx(unknown)
    assert conjugate.log_evidence(prior, posterior, 0.7) == pytest.approx(known)


def test_the_rate_survives_a_near_perfect_fit():
    """The textbook formula subtracts sums of squares near 1e17 here, and keeps no digit."""
    _, mean, rows, _ = problem(3)
    errors = np.random.default_rng(0).normal(size=12)
    found = update(conjugate.jeffreys(3, float), rows, 1e8 * rows @ mean + errors)
    assert 2 * found.rate == pytest.approx(np.linalg.lstsq(rows, errors)[1][0], rel=1e-6)
    assert found.dof == 9


def test_a_repeated_column_is_singular():
    _, _, rows, values = problem(4)
    blank = conjugate.blank(3, float)
    assert not conjugate.is_singular(update(blank, rows, values))
    rows[:, 2] = 3 * rows[:, 0] - rows[:, 1]
    assert conjugate.is_singular(update(blank, rows, values))
