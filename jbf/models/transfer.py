"""The effect of a regressor that enters a recursion, and so outlasts its own period.

Under φ(B) y = ω(B) x + …, the effect of x is u = ω(B) x / φ(B), from rest (Box and Jenkins'
transfer function). It is linear in ω. φ enters to first order: ∂u/∂φₖ = Bᵏ u / φ(B).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jbf.core.filters import divide, lagged
from jbf.core.polynomials import Lags, Polynomial, is_stationary
from jbf.models.attribution import Attribution, Cause, Timeline

_RADII = (1.0, 0.99, 0.95, 0.8, 0.5, 0.0)


class Transfer(NamedTuple):
    """The coefficients are those of the `ar` lags, and then each regressor's `inputs` lags."""

    ar: Lags
    inputs: Lags
    regressors: tuple[str, ...]

    @property
    def causes(self) -> tuple[Cause, ...]:
        """Each regressor has a term for each of its lags, and one for each AR lag."""
        count = len(self.inputs) + len(self.ar)
        return tuple(Cause("regressor", name) for name in self.regressors for _ in range(count))

    def attribution(
        self, timeline: Timeline, mean: Float[Array, " coef"], root: Float[Array, "coef rank"]
    ) -> Attribution:
        """From the coefficients' mean, and a root of their covariance."""
        if not self.regressors:
            return Attribution.none(timeline)
        order, count, periods = len(self.ar), len(self.regressors), len(timeline.regressors)
        ar, inputs = self._damped(mean[:order]), mean[order:].reshape(count, -1)

        def responses(forcing: Array, lags: Lags) -> Float[Array, "period regressor lag"]:
            padded = jnp.pad(divide(forcing, ar), ((max(lags, default=0), 0), (0, 0)))
            return jnp.swapaxes(lagged(padded, lags, periods), 1, 2)

        direct = responses(timeline.moves, self.inputs)
        slopes = responses(jnp.sum(direct * inputs[None], axis=2), self.ar)
        columns = jnp.concatenate([direct, slopes], axis=2).reshape(periods, -1)
        own = order + np.arange(inputs.size).reshape(count, -1)
        places = np.hstack([own, np.tile(np.arange(order), (count, 1))]).ravel().astype(np.int32)
        covariance = jnp.matmul(root, root.T, precision="highest")[places][:, places]
        means = jnp.pad(inputs, ((0, 0), (0, order))).ravel()
        return Attribution.added(timeline, columns, means, covariance)

    def _damped(self, ar: Float[Array, " lag"]) -> Polynomial:
        """φ(B). Under an explosive one an effect would never end, so its roots move out."""
        if not self.ar:
            return Polynomial.one_plus((), ar)
        scaled = ar[:, None] * jnp.asarray(np.power.outer(_RADII, self.ar).T, ar.dtype)
        dense = Polynomial.one_plus(self.ar, scaled).at(range(1, self.ar[-1] + 1))
        return Polynomial.one_plus(self.ar, -scaled[:, jnp.argmax(is_stationary(dense))])
