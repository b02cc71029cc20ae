import jax
import numpy as np
import pytest

from jbf.core import linalg

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [0, 1, 5])
def test_each_agrees_with_numpy(size):
    matrix, right = np.random.default_rng(size).normal(size=(2, size, size))
    gram, vector = matrix.T @ matrix, right.sum(axis=1)

    @jax.jit
    def results(matrix, gram, right, vector):
        upper = linalg.cholesky(gram)
        solved = [linalg.solve_upper(upper, right, transposed=flag) for flag in (False, True)]
        return upper, linalg.triangularise(matrix), *solved, linalg.solve(matrix, vector)

    upper = np.linalg.cholesky(gram).T
    solved = [
        np.linalg.solve(*pair) for pair in ((upper, right), (upper.T, right), (matrix, vector))
    ]
    for found, expected in zip(
        results(matrix, gram, right, vector), [upper, upper, *solved], strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)
