"""The standard units in which an ARIMA model works, and its priors in those units.

They come from the differenced series alone, so the units that it arrived in do not matter.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jbf.core.conjugate import Belief, jeffreys
from jbf.core.filters import convolve, lagged
from jbf.errors import JbfError
from jbf.models.arima.terms import Terms
from jbf.models.priors import NormalGamma, Weak
from jbf.models.protocol import Prior
from jbf.models.series import Series

NOISE_FLOOR = 1e-5
"""The smallest guess of the noise, in standard units, which keeps an exact fit finite."""


class Scaling(NamedTuple):
    """For the series and then each regressor, the standard form of Δz is Δz/spread − centre."""

    spread: Float[Array, " column"]
    centre: Float[Array, " column"]
    user_centre: Float[Array, " column"]
    user_scale: Float[Array, " column"]
    """In the user's units, Δz is user_scale × (its standard form + user_centre)."""

    def table(
        self, values: Float[Array, " time"], regressors: Array
    ) -> Float[Array, "time column"]:
        """The series and its regressors side by side, each over its spread."""
        table = jnp.column_stack([values, regressors])
        known = jnp.isfinite(table)
        # A NaN must not meet the spread, or it would reach the spread's gradient.
        return jnp.where(known, jnp.where(known, table, 0) / self.spread[None], jnp.nan)

    def to_user(self, terms: Terms, coefs: Float[Array, " coef"]) -> Float[Array, " coef"]:
        """Standard coefficients in the user's units."""
        parts, equation = terms.split(coefs), terms.equation(coefs)
        gains = jnp.append(equation.gain, -jnp.sum(equation.inputs.coefs, axis=0))
        constant = self.user_scale[0] * (parts.constant + gains @ self.user_centre)
        ratios = jnp.repeat(self.user_scale[0] / self.user_scale[1:], len(terms.inputs[0]))
        return parts._replace(constant=constant, inputs=parts.inputs * ratios).joined()

    def parameters(self, terms: Terms, standard: Float[Array, " parameter"]) -> Array:
        """The coefficients and then σ, in the user's units."""
        return jnp.append(self.to_user(terms, standard[:-1]), standard[-1] * self.user_scale[0])


def check_regressors(terms: Terms, series: Series) -> None:
    """Raises unless the series has the regressors that the model is bound to."""
    if series.regressors.shape[1] != len(terms.regressors):
        raise JbfError(
            f"The series has {series.regressors.shape[1]} regressors, but the model is bound to "
            f"{len(terms.regressors)}. Name them: model.bind(regressors=(...))."
        )


def scaling_of(terms: Terms, series: Series) -> Scaling:
    """Centres on the mean where a constant can take it up, and scales by the root mean square."""
    check_regressors(terms, series)
    units, table = series.units, jnp.column_stack([series.values, series.regressors])
    offset = jnp.append(units.offset, units.regressor_offset)
    scale = jnp.exp(jnp.append(units.log_scale, units.regressor_log_scale))
    known = jnp.isfinite(table) & (jnp.arange(len(table)) < series.length)[:, None]
    difference, before = terms.difference(table.dtype), ((terms.lost, 0), (0, 0))
    changes = convolve(difference, jnp.pad(jnp.where(known, table, 0), before))
    complete = lagged(jnp.pad(known, before), difference.lags, len(table)).all(axis=1)
    user_zero = jnp.zeros_like(offset) if terms.lost else -offset
    centre = _mean(changes, complete) if terms.constant else user_zero

    # Where the changes never vary, any size will do that moves with the user's units.
    level = _mean(table, known)
    rounding = 16 * jnp.finfo(table.dtype).eps * _root_mean_square(table, known)
    spread = 1 / scale
    for size in (
        jnp.abs(level + offset),
        _root_mean_square(table - level[None], known),
        _root_mean_square(changes - centre[None], complete),
    ):
        spread = jnp.where(size > rounding, size, spread)
    return Scaling(spread, centre / spread, (centre - user_zero) / spread, scale * spread)


def belief_near(
    terms: Terms,
    prior: Prior,
    scaling: Scaling,
    point: Float[Array, " coef"],
    noise: Float[Array, ""],
    chosen: np.ndarray | slice = slice(None),
) -> Belief:
    """The prior of the `chosen` coefficients' distance from `point`, in standard units.

    `Weak` has standard deviations of 1 for ARMA terms and 10 for the others when σ is `noise`.
    `NormalGamma` is on the user's coefficients, and is linearised where those involve a product.
    """
    dtype, count = point.dtype, len(point[chosen])
    if isinstance(prior, Weak):
        mean, scale, dof, ratio = (
            jnp.asarray(x, dtype) for x in (prior.mean, prior.scale, prior.dof, prior.noise)
        )
        own = jnp.asarray(terms.each(1, constant=10, inputs=10)[chosen], dtype)
        root = noise / (own * scale)
        rate = dof / 2 * (ratio * noise) ** 2
        return Belief(jnp.diag(root), root * (mean - point[chosen]), dof / 2, rate)
    if isinstance(prior, NormalGamma):
        mean, precision, shape, rate = (
            jnp.asarray(x, dtype) for x in (prior.mean, prior.precision, prior.shape, prior.rate)
        )
        if precision.ndim < 2:
            precision = jnp.diag(jnp.broadcast_to(precision, count))
        root = jnp.linalg.cholesky(precision).T / scaling.user_scale[0]
        slopes = jax.jacfwd(scaling.to_user, 1)(terms, point)[chosen][:, chosen]
        target = root @ (mean - scaling.to_user(terms, point)[chosen])
        return Belief(root @ slopes, target, shape, rate / scaling.user_scale[0] ** 2)
    return jeffreys(count, dtype)


def _mean(table: Float[Array, "time column"], known: Bool[Array, "time column"]) -> Array:
    count = jnp.sum(known, axis=0).astype(table.dtype)
    return jnp.sum(jnp.where(known, table, 0), axis=0) / jnp.maximum(count, 1)


def _root_mean_square(table: Float[Array, "time column"], known: Array) -> Array:
    square = _mean(jnp.where(known, table, 0) ** 2, known)
    return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)
