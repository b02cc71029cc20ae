import jax
import numpy as np

from jbf.core.elimination import semidefinite_root, solve
from tests.quick import quick_jit

MATRIX = np.random.default_rng(0).normal(size=(5, 5)) * (1 - np.eye(5))


def test_a_solve_that_needs_pivoting_and_its_gradient(x64):
    target = np.arange(5.0)
    value, slope = quick_jit(jax.value_and_grad(lambda m: solve(m, target)[2]))(MATRIX)
    inverse = np.linalg.inv(MATRIX)
    np.testing.assert_allclose(value, inverse[2] @ target)
    np.testing.assert_allclose(slope, -np.outer(inverse[2], inverse @ target))


def test_the_root_of_a_singular_matrix(x64):
    matrix = MATRIX[:, :3] @ MATRIX[:, :3].T
    root = quick_jit(semidefinite_root)(matrix, 1e-12)
    np.testing.assert_allclose(root @ root.T, matrix, atol=1e-12)
    assert not root[:, 3:].any()
