import numpy as np
import pytest
from scipy.signal import lfilter

from jbf.core.diagnostics import mixing
from tests.quick import quick_jit

compiled = quick_jit(mixing)


@pytest.mark.parametrize(
    ("memory", "shift", "stretch"), [(0, 0, 1), (0.8, 0, 1), (0, 1, 1), (0, 0, 4)]
)
def test_diagnostics_agree_with_arviz(x64, memory, shift, stretch):
    arviz = pytest.importorskip("arviz")
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 500))).round(1)
    draws[0] = stretch * draws[0] + shift
    r_hat, size = compiled(draws)
    assert r_hat == pytest.approx(arviz.rhat(draws), abs=1e-6)
    assert size == pytest.approx(arviz.ess(draws), rel=0.05)


def test_stuck_chains_are_reported_and_not_nan(x64):
    r_hat, size = compiled(np.arange(4.0)[:, None] * np.ones(500))
    assert r_hat > 10
    assert size < 10
