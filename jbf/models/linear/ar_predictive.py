"""The future of an autoregression (Varga): a mixture over its coefficients, or simulated paths."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.core.conjugate import Belief
from jbf.core.draws import normal_nodes, paired_normals
from jbf.core.mixture import Mixture
from jbf.models.series import Future

_BOUND = 1e15  # An explosive draw stops here, so that its square is finite in float32.


class ARPredictive(NamedTuple):
    """y(t) = c + Σ φₖ y(t−k) + γᵀx(t) + e(t), with the coefficients ordered c, φ, γ."""

    belief: Belief
    lags: Float[Array, " lag"]
    """The latest values, newest first. A missing one is its expected value."""
    lag_root: Float[Array, "lag lag"]
    """L, where σ²LLᵀ is the covariance of `lags`: zero unless some are missing."""
    future: Future

    def marginals(self) -> Mixture:
        """Given the coefficients, step h is a Student-t with squared scale σ²Σψⱼ² over j < h."""
        mean, psi, sigma, dof = self._components()
        law = Mixture.even(mean, sigma[None] * jnp.sqrt(jnp.cumsum(psi**2, axis=0)), dof)
        return law._replace(first=self._first_step())

    def totals(self, start: Int[Array, ""]) -> Mixture:
        """A shock at step j adds Ψ(h−j) − Ψ(start−1−j) to the total, where Ψ sums the ψ weights."""
        mean, psi, sigma, dof = self._components()
        steps = jnp.arange(self.future.horizon)
        reach = jnp.cumsum(psi, axis=0)
        since = jnp.maximum(steps - start, 0)
        inside = jnp.cumsum(reach**2, axis=0)[since]

        def add_earlier_shock(back: Array, variance: Array) -> Array:
            return variance + (reach[since + back + 1] - reach[back][None]) ** 2

        variance = jax.lax.fori_loop(0, start, add_earlier_shock, inside)
        total = jnp.cumsum(jnp.where(steps[:, None] >= start, mean, 0), axis=0)
        return Mixture.even(total, sigma[None] * jnp.sqrt(variance), dof)

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """Draws the precision, then the coefficients, then the future."""
        normals = paired_normals(
            key, self._dimensions + self.future.horizon, count, self.lags.dtype
        )
        coefs, sigma, lags = self._draw(normals[: self._dimensions])
        return self._run(coefs, lags, sigma[None] * normals[self._dimensions :]).T

    def conditional(self) -> Mixture:
        """The one-step t at each step, with the earlier steps set to their expected values."""
        order, horizon = len(self.lags), self.future.horizon
        mean = self._run(self.belief.mean[:, None], self.lags[:, None], 0.0)
        values = jnp.concatenate([self.lags[::-1], mean[:, 0]])
        lags = values[jnp.arange(horizon)[:, None] + jnp.arange(order)[None, ::-1]]
        return self._one_step(lags, self.future, jnp.zeros(horizon, mean.dtype))

    @property
    def _dimensions(self) -> int:
        return 1 + len(self.belief.target) + len(self.lags)

    def _first_step(self) -> Mixture:
        phi = self.belief.mean[1 : 1 + len(self.lags)]
        unseen = jnp.sum((phi @ self.lag_root) ** 2)[None]
        return self._one_step(self.lags[None], jax.tree.map(lambda x: x[:1], self.future), unseen)

    def _one_step(self, lags: Float[Array, "step lag"], future: Future, extra: Array) -> Mixture:
        shift = future.shift[:, None]
        rows = jnp.hstack([jnp.ones_like(shift), lags - shift, future.regressors])
        scale = self.belief.noise * jnp.sqrt(1 + self.belief.spread(rows) + extra)
        loc = (rows @ self.belief.mean)[:, None] + shift
        return Mixture.even(loc, scale[:, None], self.belief.dof)

    def _draw(self, normals: Float[Array, "dimension draw"]) -> tuple[Array, Array, Array]:
        split = 1 + len(self.belief.target)
        coefs, sigma = self.belief.draw(normals[:split])
        return coefs, sigma, self.lags[:, None] + sigma[None] * (self.lag_root @ normals[split:])

    def _components(self) -> tuple[Array, Array, Array, Array]:
        """Means, ψ weights, and the scale and degrees of freedom of the errors, at fixed nodes.

        Given β the precision is still gamma, and integrating it out keeps the far tails right.
        """
        nodes = jnp.asarray(normal_nodes(self._dimensions), self.lags.dtype)
        coefs, sigma, lags = self._draw(nodes)
        distance = sigma**2 * jnp.sum(nodes[1 : 1 + len(coefs)] ** 2, axis=0)
        dof = self.belief.dof + len(coefs)
        mean = self._run(coefs, lags, 0.0)
        impulse = jnp.zeros_like(mean).at[0].set(1)
        psi = _recursion(coefs[1 : 1 + len(lags)], jnp.zeros_like(lags), impulse)
        return mean, psi, jnp.sqrt((2 * self.belief.rate + distance) / dof), dof

    def _run(
        self,
        coefs: Float[Array, "coef draw"],
        lags: Float[Array, "lag draw"],
        errors: Array | float,
    ) -> Float[Array, "horizon draw"]:
        """A shift λ adds (1 − Σφ)λ to each draw's intercept, so its long-run mean moves by λ."""
        phi, gamma = coefs[1 : 1 + len(lags)], coefs[1 + len(lags) :]
        drive = coefs[:1] + self.future.shift[:, None] * (1 - jnp.sum(phi, axis=0))[None] + errors
        return _recursion(
            phi, lags, drive + self.future.regressors @ gamma if len(gamma) else drive
        )


def _recursion(
    phi: Float[Array, "lag draw"],
    lags: Float[Array, "lag draw"],
    drive: Float[Array, "horizon draw"],
) -> Float[Array, "horizon draw"]:
    def step(lags: Array, push: Array) -> tuple[Array, Array]:
        value = jnp.clip(push + jnp.sum(phi * lags, axis=0), -_BOUND, _BOUND)
        return jnp.concatenate([value[None], lags])[:-1], value

    return jax.lax.scan(step, lags, drive)[1]
