"""The forecast: at each step, a mixture of the components' warped Student-t laws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import noise_ratio, paired_normals
from jbf.models.auto.mixture.factor import Factor
from jbf.models.auto.mixture.gate import GateOutputs
from jbf.models.auto.mixture.posterior import MixturePosterior
from jbf.models.auto.mixture.projection import Projection
from jbf.models.auto.mixture.screen import History
from jbf.models.auto.mixture.sparse import hidden_spread


class MixturePredictive(NamedTuple):
    """Exact marginals, joined by the dependence of the weighted average component."""

    law: Mixture
    response: Float[Array, " horizon"]
    """What a shock adds to the level 0, 1, … steps later."""

    def marginals(self) -> Mixture:
        """The law of each step."""
        return self.law

    def totals(self, start: Int[Array, ""]) -> None:
        """Sums of warped values have no closed form."""
        return None

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """A path keeps one component and one σ throughout."""
        law = self.law
        assert law.warp is not None and law.dof is not None
        dtype = law.loc.dtype
        shock_key, scale_key, choice_key = jax.random.split(key, 3)
        errors = correlated_normals(shock_key, self.response, count)
        uniform = jax.random.uniform(choice_key, (count, 1), jnp.float32).astype(dtype)
        edges = jnp.cumsum(jnp.exp(law.log_weight), axis=1)[:, :-1]
        chosen = jnp.sum(uniform > edges, axis=1, dtype=jnp.int32)
        normal = jax.random.normal(scale_key, (count,), jnp.float32).astype(dtype)
        ratio = noise_ratio(normal, law.dof[0, chosen])
        warped = law.loc.T[chosen] + law.scale.T[chosen] * ratio[:, None] * errors
        warp = law.warp._replace(power=law.warp.power[chosen])
        return law.origin[None] + warp.inverse(warped.T).T


def step_laws(factor: Factor, posterior: MixturePosterior, steps: Int[Array, " step"]) -> Mixture:
    """The law of the screened series at the given steps (0 is the first), in the series' units."""
    history, components, outputs = posterior
    return gated_laws(Projection.of(factor, history, components, steps), history, outputs)


def gated_laws(projection: Projection, history: History, outputs: GateOutputs) -> Mixture:
    """The components' own forecasts as the gate corrects them, in the series' units."""
    law = projection.hedged(outputs)
    assert law.warp is not None
    # Matched two deviations up, so that a log-like scale does not blow it up.
    hidden = law.warp.forward(2 * hidden_spread(history, projection.steps)[:, None]) / 2
    return law._replace(
        loc=law.loc * history.unit,
        scale=jnp.hypot(law.scale, hidden) * history.unit,
        origin=law.origin + history.origin,
        warp=law.warp._replace(inverse_level=law.warp.inverse_level / history.unit),
    )


def mean_response(
    factor: Factor, posterior: MixturePosterior, horizon: int
) -> Float[Array, " horizon"]:
    """The weighted average of the components' responses to the latest innovation."""
    latest = jnp.clip(posterior.components.length, 0, factor.upper.shape[1] - 1)
    start = (jnp.zeros_like(latest), latest, latest)
    column = jax.lax.dynamic_slice(factor.upper, start, (len(factor.upper), 1, horizon))[:, 0]
    response = jnp.cumsum(column, axis=1)
    size = jnp.sqrt(jnp.sum(response**2, axis=1))
    return jnp.sum((posterior.weight / size)[:, None] * response, axis=0)


def correlated_normals(
    key: PRNGKeyArray, response: Float[Array, " horizon"], count: int
) -> Float[Array, "count horizon"]:
    """Standard normal draws, correlated over the steps as sums of shocks with this response are."""
    shocks = paired_normals(key, len(response), count, response.dtype).T
    return _filtered(shocks, response) / jnp.sqrt(jnp.cumsum(response**2))[None]


def _filtered(
    shocks: Float[Array, "count horizon"], response: Float[Array, " horizon"]
) -> Float[Array, "count horizon"]:
    """Convolves each row with the response: by a matrix product, or by FFT when that is too big."""
    horizon = len(response)
    if horizon <= 256:
        lag = jnp.arange(horizon)[None] - jnp.arange(horizon)[:, None]
        return jnp.matmul(shocks, jnp.triu(response[lag]), precision="highest")
    size = 1 << (2 * horizon - 1).bit_length()
    spectrum = jnp.fft.rfft(shocks, size) * jnp.fft.rfft(response, size)[None]
    return jnp.fft.irfft(spectrum, size)[:, :horizon]
