"""The future of an ARIMA model under any inference: a mixture over draws of its parameters."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.core.draws import paired_normals
from jbf.core.filters import convolve, divide, impulse_response, running_sum, total_variances
from jbf.core.mixture import Mixture
from jbf.models.arima.terms import Equation, Terms


class Scenarios(NamedTuple):
    """Equally likely parameters, each with the path that it expects, in the series' units."""

    coefs: Float[Array, "coef draw"]
    mean: Float[Array, "horizon draw"]
    noise: Float[Array, " draw"]


@dataclasses.dataclass(frozen=True)
class ARIMAPredictive:
    """Given a scenario, the steps are its mean plus ψ(B) e, where ψ = θ Θ / (φ Φ Δ).

    The scenarios are made on demand, as quantiles and paths need different ones.
    """

    terms: Terms
    components: Callable[[], tuple[Scenarios, Float[Array, ""] | None]]
    """Scenarios that stand for the posterior, and their errors' degrees of freedom, if finite."""
    sample: Callable[[PRNGKeyArray, int], Scenarios]
    """Random scenarios, with normal errors."""
    first: Callable[[], Mixture] | None = None

    def marginals(self) -> Mixture:
        """Step h has the squared scale σ² Σ ψⱼ² over j < h."""
        scenarios, dof = self.components()
        spread = jnp.sqrt(running_sum(self._psi(scenarios) ** 2))
        law = Mixture.even(scenarios.mean, scenarios.noise[None] * spread, dof)
        return law if self.first is None else law._replace(first=self.first())

    def totals(self, start: Int[Array, ""]) -> Mixture:
        """The sum from step `start` to each step."""
        scenarios, dof = self.components()
        spread = jnp.sqrt(total_variances(self._psi(scenarios), start))
        counted = jnp.arange(len(spread))[:, None] >= start
        total = jnp.cumsum(jnp.where(counted, scenarios.mean, 0), axis=0)
        return Mixture.even(total, scenarios.noise[None] * spread, dof)

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """Draws a scenario for each path, and then its errors."""
        scenario_key, error_key = jax.random.split(key)
        coefs, mean, noise = self.sample(scenario_key, count)
        errors = noise[None] * paired_normals(error_key, len(mean), count, mean.dtype)

        def respond(coefs: Array, errors: Array) -> Array:
            equation = self.terms.equation(coefs)
            moving = convolve(equation.ma, jnp.pad(errors, (equation.ma.degree, 0)))
            return divide(moving, self.terms.level_ar(equation))

        return mean.T + jax.vmap(respond, 1)(coefs, errors)

    def _psi(self, scenarios: Scenarios) -> Float[Array, "horizon draw"]:
        def weights(coefs: Array) -> Array:
            equation = self.terms.equation(coefs)
            return impulse_response(equation.ma, self.terms.level_ar(equation), len(scenarios.mean))

        return jax.vmap(weights, 1, 1)(scenarios.coefs)


def shift_forcing(terms: Terms, equation: Equation, shift: Float[Array, " horizon"]) -> Array:
    """φ(1) Φ(1) Δλ: added to the constant, it moves the level by λ in the long run."""
    return equation.gain * convolve(terms.difference(shift.dtype), jnp.pad(shift, (terms.lost, 0)))
