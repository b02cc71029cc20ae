"""The device's readout against the host's, of which it is the twin."""

import jax
import numpy as np
import pytest

from jbf.api.fitting.bounds import Bounds, Logit
from jbf.api.fitting.scaling import BoxCox, Counts, Readout
from jbf.api.on_device.readout import DeviceReadout

SERIES = 12
STRAIGHT = np.arange(SERIES) % 3 == 0
TRANSFORMS = [*map(BoxCox, (None, 0.0, 0.5, 2.0, -1.0)), Counts(), Logit(Bounds(-2, 30), STRAIGHT)]


def test_the_twin_knows_every_part_of_a_readout():
    assert Readout._fields == ("centre", "scale", "floored", "transform", "whole", "limits")


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("transform", TRANSFORMS, ids=range(len(TRANSFORMS)))
def test_the_twins_agree_and_every_gradient_is_finite(transform, bounded, x64):
    rng = np.random.default_rng(0)
    floored, whole = rng.random((2, SERIES)) < 0.5
    limits = np.tile([[-2.0, 30], [3, np.inf], [-np.inf, 9]], (SERIES // 3, 1)) if bounded else None
    centre, scale = rng.normal(size=SERIES), rng.uniform(1, 3, SERIES)
    host = Readout(centre, scale, floored, transform, whole, limits)
    seen = rng.normal(size=(SERIES, 50)) * np.geomspace(0.1, 1000, 50)

    @jax.jit
    @jax.vmap
    def read(twin, seen):
        return jax.vmap(jax.value_and_grad(twin.values))(seen)

    values, slopes = read(DeviceReadout.of(host, np.zeros(SERIES, bool)), seen)
    np.testing.assert_allclose(values, host.values(seen), rtol=1e-11, atol=1e-300)
    assert np.isfinite(slopes).all() and slopes.min() > -1e-12 and slopes.any()
