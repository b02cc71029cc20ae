"""The forecast: at each step, a mixture of the components' warped Student-t laws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import noise_ratio, paired_normals
from jbf.core.running import running_sum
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

    def in_float32(self) -> "MixturePredictive":
        """A CPU vectorises the warp's logarithm and exponential in float32 alone."""
        return jax.tree.map(lambda array: array.astype(jnp.float32), self)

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


class Prospect(NamedTuple):
    """All that the laws of some steps need. No shape depends on the history's length."""

    projection: Projection
    outputs: GateOutputs
    hidden: Float[Array, " step"]
    """The spread that bridged gaps hide."""
    origin: Float[Array, ""]
    unit: Float[Array, ""]

    @classmethod
    def of(cls, projection: Projection, history: History, outputs: GateOutputs) -> "Prospect":
        """At the projection's steps."""
        hidden = hidden_spread(history, projection.steps)
        return cls(projection, outputs, hidden, history.origin, history.unit)

    def at(self, steps: Int[Array, " chosen"]) -> "Prospect":
        """At some of its steps."""
        ahead, mean, deviation = (part[steps] for part in self.projection[:3])
        projection = self.projection._replace(steps=ahead, mean=mean, deviation=deviation)
        return self._replace(projection=projection, hidden=self.hidden[steps])

    def law(self) -> Mixture:
        """The components' own forecasts as the gate corrects them, in the series' units."""
        law = self.projection.hedged(self.outputs)
        assert law.warp is not None
        # Matched two deviations up, so that a log-like scale does not blow it up.
        hidden = law.warp.forward(2 * self.hidden[:, None]) / 2
        return law._replace(
            loc=law.loc * self.unit,
            scale=jnp.hypot(law.scale, hidden) * self.unit,
            origin=law.origin + self.origin,
            warp=law.warp._replace(inverse_level=law.warp.inverse_level / self.unit),
        )


class Responses(NamedTuple):
    """What the latest innovation adds to the level 0, 1, … steps later."""

    each: Float[Array, "component step"]
    weight: Float[Array, " component"]

    def mean(self, horizon: int) -> Float[Array, " horizon"]:
        """Their weighted average, once each has the same size."""
        response = self.each[:, :horizon]
        size = jnp.sqrt(jnp.sum(response**2, axis=1))
        return jnp.sum((self.weight / size)[:, None] * response, axis=0)


def look_ahead(factor: Factor, posterior: MixturePosterior) -> tuple[Prospect, Responses]:
    """At all the steps that the factor reaches."""
    history, components, outputs = posterior
    steps = jnp.arange(factor.horizon, dtype=jnp.int32)
    prospect = Prospect.of(Projection.of(factor, history, components, steps), history, outputs)
    latest = jnp.clip(components.length, 0, factor.upper.shape[1] - 1)
    start = (jnp.zeros_like(latest), latest, latest)
    column = jax.lax.dynamic_slice(factor.upper, start, (len(factor.upper), 1, len(steps)))[:, 0]
    return prospect, Responses(running_sum(column, column.dtype), posterior.weight)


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
