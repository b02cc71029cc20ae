import inspect

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jbf.core import linalg
from jbf.core.linalg import large_inverse
from tests.quick import quick_jit

pytestmark = pytest.mark.usefixtures("x64")

MATRIX = np.random.default_rng(0).normal(size=(5, 5)) * (1 - np.eye(5))


@pytest.mark.parametrize("size", [0, 1, 5])
def test_each_agrees_with_numpy(size):
    matrix, right = np.random.default_rng(size).normal(size=(2, size, size))
    gram, vector = matrix.T @ matrix, right.sum(axis=1)

    @jax.jit
    def results(matrix, gram, right, vector):
        upper = linalg.triangularise(matrix)
        solved = [linalg.solve_upper(upper, right, transposed=flag) for flag in (False, True)]
        return upper, *solved, linalg.solve(matrix, vector), *linalg.inverse_and_log_det(gram)

    upper = np.linalg.cholesky(gram).T
    solved = [
        np.linalg.solve(*pair) for pair in ((upper, right), (upper.T, right), (matrix, vector))
    ]
    expected = [upper, *solved, np.linalg.inv(gram), np.linalg.slogdet(gram)[1]]
    for found, wanted in zip(results(matrix, gram, right, vector), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-10)


def test_a_solve_that_needs_pivoting_and_its_gradient():
    target = np.arange(5.0)
    value, slope = quick_jit(jax.value_and_grad(lambda m: linalg.solve(m, target)[2]))(MATRIX)
    inverse = np.linalg.inv(MATRIX)
    np.testing.assert_allclose(value, inverse[2] @ target)
    np.testing.assert_allclose(slope, -np.outer(inverse[2], inverse @ target))


def test_a_matrix_of_the_wrong_shape_is_refused():
    """Also as users run it, without the tests' check of its annotations."""
    with pytest.raises(AssertionError, match="shape"):
        inspect.unwrap(linalg.solve)(MATRIX[:, :4], np.ones(5))


class TestWithAndWithoutJit(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_the_root_of_a_singular_matrix(self):
        matrix = MATRIX[:, :3] @ MATRIX[:, :3].T
        root = self.variant(linalg.semidefinite_root)(matrix, 1e-12)
        chex.assert_trees_all_close(root @ root.T, matrix, atol=1e-12)
        assert not root[:, 3:].any()

    @chex.variants(with_jit=True, without_jit=True)
    def test_the_gradient_of_the_log_determinant_is_the_inverse(self):
        gram = MATRIX.T @ MATRIX
        slope = self.variant(jax.grad(lambda m: linalg.inverse_and_log_det(m)[1]))(gram)
        chex.assert_trees_all_close(slope, np.linalg.inv(gram), rtol=1e-8)


def test_a_large_inverse_keeps_float32s_digits_whatever_the_columns_scales():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(120, 40)) * 10 ** rng.uniform(-2, 2, 40)
    matrix = rows.T @ rows + np.eye(40)
    inverse = np.linalg.inv(matrix)
    error = large_inverse(jnp.asarray(matrix, jnp.float32)) - inverse
    assert (np.abs(error) < 1e-5 * np.sqrt(np.outer(*[np.diag(inverse)] * 2))).all()


@pytest.mark.parametrize("size", [1, 16, 61])
def test_a_large_inverse_and_its_gradient(x64, size):
    rows = np.random.default_rng(size).normal(size=(2 * size, size))
    matrix = rows.T @ rows + np.eye(size)
    inverse = np.linalg.inv(matrix)
    np.testing.assert_allclose(large_inverse(jnp.asarray(matrix)), inverse, atol=1e-12)
    gradient = jax.grad(lambda moved: jnp.trace(large_inverse(moved)))(jnp.asarray(matrix))
    np.testing.assert_allclose(gradient, -inverse @ inverse, atol=1e-12)
