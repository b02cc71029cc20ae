import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

from jbf.core.least_squares import Quadratic, minimise
from tests.quick import quick_jit

TIMES = np.linspace(0, 2, 20)
DATA = 2 * np.exp(-1.5 * TIMES) + 0.1 * np.sin(9 * TIMES)


def misses(point, data, xp=jnp):
    return 10 * ((1 + point[0]) * xp.exp(point[1] * TIMES) - data)


def objective(point, data):
    miss, slopes = misses(point, data), jax.jacfwd(misses)(point, data)
    return Quadratic(miss @ miss / 2, slopes.T @ miss, slopes.T @ slopes)


@quick_jit
def minimum_and_slope(bound):
    return jax.jvp(lambda data: minimise(objective, data, bound)[0], (DATA,), (TIMES,))


@pytest.mark.parametrize("limit", [np.inf, 1.0])
def test_the_minimum_and_its_gradient_agree_with_scipy(x64, limit):
    bound = np.array([np.inf, limit])

    def oracle(data):
        tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
        return least_squares(misses, [0, 0], bounds=(-bound, bound), args=(data, np), **tight).x

    point, slope = minimum_and_slope(bound)
    np.testing.assert_allclose(point, oracle(DATA), atol=1e-4)
    expected = (oracle(DATA + 1e-3 * TIMES) - oracle(DATA - 1e-3 * TIMES)) / 2e-3
    np.testing.assert_allclose(slope, expected, atol=1e-3)
