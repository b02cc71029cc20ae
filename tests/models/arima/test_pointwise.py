"""The pointwise likelihood under a sampler's draws, made up here to spare the sampling."""

import jax
import numpy as np
from scipy import stats

import jbf
from jbf.models.arima.sampled import SampledState
from jbf.models.arima.target import Target
from jbf.pure import Series


def test_each_value_has_its_exact_density_and_the_first_is_stationary(x64):
    model = jbf.ARIMA((1, 0, 0)).bind(inference=jbf.NUTS(chains=2, draws=4))
    rng, key = np.random.default_rng(0), jax.random.key(0)
    values = rng.normal(5, 3, 12)

    @jax.jit
    def drawn(values, standard):
        series = Series.of(values)
        scaling = Target.of(model.terms.with_free_inputs(), jbf.Weak(), series).scaling
        state = SampledState._make([None] * len(SampledState._fields))
        state = state._replace(draws=standard, log_weight=0 * standard[:, 0], scaling=scaling)
        return model.draws(None, state, key, 0), model.pointwise(None, state, series, key, 0)

    draws, found = drawn(values, rng.uniform(0.2, 0.8, (8, 3)))
    constant, slope, sigma = np.moveaxis(np.asarray(draws), -1, 0)[..., None]
    first = stats.norm(constant / (1 - slope), sigma / np.sqrt(1 - slope**2)).logpdf(values[:1])
    rest = stats.norm(constant + slope * values[:-1], sigma).logpdf(values[1:])
    np.testing.assert_allclose(found.log_density, np.concatenate([first, rest], -1), rtol=1e-8)
    assert found.counted.all()
