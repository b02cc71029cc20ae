"""The components' own forecasts, and the gate's corrections to them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.core.continuous.mixture import Mixture, Warp
from jbf.models.auto.mixture.components import Components
from jbf.models.auto.mixture.factor import Factor
from jbf.models.auto.mixture.gate import GateOutputs, step_basis
from jbf.models.auto.mixture.screen import History

_FLAGRANT = 4.0  # Mean changes, from which the hedge sets in. It is whole at twice as many.
_NEW_LEVEL = 0.4  # Its greatest weight, which leaves the median at the old level.


class Projection(NamedTuple):
    """Each component's forecast on its own scale, in the units of the screened history."""

    steps: Float[Array, " step"]
    """How far ahead, from 1."""
    mean: Float[Array, "step component"]
    deviation: Float[Array, "step component"]
    """The standard deviation, for σ = 1."""
    warp: Warp
    pending: Float[Array, ""]
    """The size of an outlier at the very end, which may yet prove to be a new level."""
    varied: Bool[Array, ""]

    @classmethod
    def of(
        cls, factor: Factor, history: History, components: Components, steps: Int[Array, " step"]
    ) -> "Projection":
        """The forecasts at the given steps, where 0 is the first."""
        count, expected = components.length, components.expected
        if expected.shape[1] < factor.horizon:
            expected = factor.extend(components.innovations, count)
        pending = history.disturbances.outliers[count]
        lowest = jnp.where(components.positive, jnp.minimum(history.zero, 0), -jnp.inf)
        return cls(
            steps.astype(pending.dtype) + 1,
            expected.T[steps],
            jnp.sqrt(factor.variance[count].T[steps]),
            components.warp,
            jnp.maximum(pending, lowest),
            history.varied,
        )

    def corrected(self, outputs: GateOutputs) -> Mixture:
        """The mixture, with each component drawn toward the consensus, shifted and rescaled."""
        basis = step_basis(self.steps)
        log_scale, shift, consensus_logit = (
            jnp.matmul(basis, part.T, precision="highest")
            for part in (outputs.log_scale, outputs.shift, outputs.consensus_logit)
        )
        scale = jnp.exp(log_scale) * self.deviation
        loc = self.mean + outputs.conformity[None] * (self._consensus(consensus_logit) - self.mean)
        loc += shift * scale + self.warp.forward((self.pending * outputs.belief)[None])
        # With no change to go by, the forecast is the value itself, and spreads as a random walk.
        loc = jnp.where(self.varied, loc, 0)
        scale = jnp.where(self.varied, scale, jnp.sqrt(self.steps)[:, None])
        origin = jnp.zeros_like(self.steps)
        return Mixture(outputs.log_weight[None], loc, scale, outputs.dof[None], origin, self.warp)

    def hedged(self, outputs: GateOutputs) -> Mixture:
        """`corrected`, with both readings of a flagrant last value: a slip, and a new level.

        The gate has met too few of them to learn this. A value several times the level, or a small
        part of it, moves none of the gate's components. One more component moves all the way.
        """
        weight, rate = jnp.exp(outputs.log_weight), self.warp.inverse_level
        flagrant = jnp.clip(jnp.abs(self.pending) / _FLAGRANT - 1, 0, 1)
        log_ratio = jnp.log1p(jnp.maximum(rate * self.pending, -0.999))
        slip = flagrant * jnp.clip(2 * jnp.abs(log_ratio) - 1, 0, 1)
        outputs = outputs._replace(belief=outputs.belief * (1 - slip))
        law, belief = self.corrected(outputs), jnp.sum(weight * outputs.belief)

        doubt = jnp.sum(weight * (1 - outputs.belief))  # 1 − belief could round to below 0.
        share = _NEW_LEVEL * flagrant * doubt / (1 + (rate * self.pending) ** 2)
        warp = Warp(jnp.sum(weight * self.warp.power, keepdims=True), rate)
        jump, believed = (warp.forward(self.pending[None, None] * b) for b in (1, belief))
        loc, scale = (jnp.sum(weight[None] * x, 1, keepdims=True) for x in (law.loc, law.scale))
        added = (
            jnp.log(share + 1e-30)[None, None],
            loc + jump - believed,
            jnp.sqrt(scale**2 + (jump / 4) ** 2),
            jnp.full((1, 1), 4, loc.dtype),
        )
        kept = (law.log_weight + jnp.log1p(-share), law.loc, law.scale, outputs.dof[None])
        log_weight, loc, scale, dof = map(jnp.hstack, zip(kept, added, strict=True))
        warp = warp._replace(power=jnp.concatenate([self.warp.power, warp.power]))
        return Mixture(log_weight, loc, scale, dof, law.origin, warp)

    def _consensus(
        self, consensus_logit: Float[Array, "step component"]
    ) -> Float[Array, "step component"]:
        """A weighted mean of the forecasts, on each component's scale.

        It is taken on a square-root scale, which neither an explosive forecast nor one below zero
        can dominate.
        """
        rate, power = self.warp.inverse_level, self.warp.power[None]
        log_ratio = jnp.log1p(jnp.maximum(power * rate * self.mean, -0.999)) / power
        root = jnp.sum(
            jax.nn.softmax(consensus_logit) * jnp.expm1(jnp.minimum(log_ratio, 12) / 2), axis=1
        )
        return jnp.expm1(2 * power * jnp.log1p(jnp.maximum(root, -0.999))[:, None]) / (power * rate)
