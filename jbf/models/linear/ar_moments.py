"""The exact predictive mean and covariance of an autoregression (Chow, 1974), for any order.

Write a sequence over the steps as a power series in s. With the coefficients at μ + σLz, the
distance of the future from its path at μ is A(s)/(1 − X(s)), where X = ψ(s)δφ(s) and A are linear
in the normal z. Expanding in powers of X, Isserlis' theorem gives every expectation over z, and the
inverse-gamma moments those over σ. The series stop at the horizon, so nothing is approximated.

A product with a series is a lower Toeplitz matrix here. A series in s and t is a matrix M, which a
series in s multiplies from the left, and one in t, transposed, from the right.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from jbf.core.conjugate import Belief

Product = Float[Array, "step step"]


class _Distance(NamedTuple):
    """The series that make up the distance, with σ at its estimate. A row goes with one of z."""

    feedback: Float[Array, "normal step"]
    """X(s), which has no constant term."""
    drive: Float[Array, "normal step"]
    """A(s)."""
    impulse: Float[Array, " step"]
    """ψ(s), the response to one error."""
    unseen: Float[Array, "lag step"]
    """The response to each of the independent normals behind any missing lags."""
    unseen_drive: Float[Array, "lag normal step"]
    """The part of that response which is linear in z."""


def predictive_moments(
    belief: Belief,
    path: Float[Array, " step"],
    rows: Float[Array, "step coef"],
    lag_root: Float[Array, "lag lag"],
    impulse: Float[Array, " step"],
) -> tuple[Float[Array, " step"], Float[Array, "step step"]]:
    """The moments, from the `path` at μ, the regression's `rows` along it, and its ψ weights.

    Step h has degree h in σ, or one more after a missing lag. A moment exists while its degree is
    under the degrees of freedom, and is NaN from there on.
    """
    order, steps = len(lag_root), jnp.arange(len(path))
    root = belief.noise * belief.displace(jnp.eye(len(belief.target), dtype=path.dtype))
    respond, lags = _toeplitz(impulse).T, slice(1, 1 + order)
    delayed = (jnp.arange(1, order + 1)[:, None] == steps[None]).astype(path.dtype)
    # What each unknown behind the missing lags adds to each lag's column, at each step.
    back = jnp.arange(order)[:, None] - steps[None]
    unseen = belief.noise * lag_root.T[:, jnp.maximum(back, 0)] * (back >= 0)[None]
    parts = _Distance(
        root[lags].T @ delayed @ respond,
        (rows @ root).T @ respond,
        belief.noise * impulse,
        jnp.einsum("k,jkh->jh", belief.mean[lags], unseen) @ respond,
        jnp.einsum("kn,jkh->jnh", root[lags], unseen) @ respond,
    )
    mean, covariance = _of_distance(parts, belief.dof)
    degree = steps + 1 + jnp.any(lag_root != 0) if order else jnp.ones_like(steps)
    return (
        jnp.where(degree < belief.dof, path + mean, jnp.nan),
        jnp.where(degree[:, None] + degree[None] < belief.dof, covariance, jnp.nan),
    )


def _of_distance(
    parts: _Distance, dof: Float[Array, ""]
) -> tuple[Float[Array, " step"], Float[Array, "step step"]]:
    """The mean and covariance of the distance. Terms whose expectation is infinite are left out."""
    feedback = _toeplitz(parts.feedback)
    orders = [(left, 0, power) for left in (0, 1) for power in (1, 2)]
    orders += [(left, 2 - left, power) for left in (1, 2) for power in (2, 3)]
    kernels = jax.vmap(lambda order: _kernel(feedback, dof, *order))(jnp.array(orders, dof.dtype))
    kernel = dict(zip(orders, kernels, strict=True))

    def square(drive: Float[Array, "normal step step"], power: int) -> Product:
        """E[σ^(2 power − 2) A(s) A(t) f], by Stein's lemma twice."""
        own, twice, mixed = _dot(drive, feedback), kernel[2, 0, power + 1], kernel[1, 1, power + 1]
        one_sided = own @ _between(feedback, twice, drive)
        crossed = _between(drive, _between(feedback, mixed, drive), feedback)
        plain = _between(drive, kernel[0, 0, power], drive)
        return plain + one_sided + one_sided.T + own @ mixed @ own.T + crossed

    def of_unseen(response: Product, drive: Float[Array, "normal step step"]) -> Product:
        once = kernel[1, 0, 2]
        cross = (_dot(drive, feedback) @ once + _between(drive, once.T, feedback)) @ response.T
        return response @ kernel[0, 0, 1] @ response.T + cross + cross.T + square(drive, 2)

    drive = _toeplitz(parts.drive)
    mean = _dot(drive, feedback) @ kernel[1, 0, 1][:, 0]
    errors = _toeplitz(_toeplitz(parts.impulse).T)
    second = square(drive, 1) + _between(errors, kernel[0, 0, 1], errors)
    second += jax.vmap(of_unseen)(_toeplitz(parts.unseen), _toeplitz(parts.unseen_drive)).sum(
        axis=0
    )
    return mean, second - jnp.outer(mean, mean)


def _toeplitz(series: Float[Array, "*batch step"]) -> Float[Array, "*batch step step"]:
    """The matrices that multiply by these series."""
    steps = jnp.arange(series.shape[-1])
    lag = steps[:, None] - steps[None]
    matrices = series[..., jnp.maximum(lag, 0)]
    return jnp.where(jnp.broadcast_to(lag >= 0, matrices.shape), matrices, 0)


def _kernel(
    feedback: Float[Array, "normal step step"], dof: Array, left: Array, right: Array, power: Array
) -> Product:
    """E[σ^(2 power) f], for f = 1/((1 − X(s))(1 − X(t))) derived `left` and `right` times by X.

    It is the sum over i, j and k of E[σ^2(i + j + k + power)] (2i + k + left)! (2j + k + right)!
    u(s)ⁱ u(t)ʲ c(s, t)ᵏ / (2ⁱ i! 2ʲ j! k!), with u the variance of X and c its covariance.
    """
    horizon, dtype = feedback.shape[-1], feedback.dtype
    pairs = jnp.arange((horizon + 1) // 2, dtype=dtype)
    variance = _dot(feedback, feedback)

    def next_power(series: Array, i: Array) -> tuple[Array, Array]:
        return (2 * i + 1) * variance @ series, series

    # The double factorials ride along with the powers, and k! with Horner's rule, against overflow.
    powers = jax.lax.scan(next_power, jnp.zeros(horizon, dtype).at[0].set(1), pairs)[1]
    ratios = 1 - 2 * jnp.arange(1, 2 * horizon + 4, dtype=dtype) / dof
    noise = jnp.cumprod(jnp.where(ratios > 0, 1 / jnp.where(ratios > 0, ratios, 1), 0))

    def horner(total: Product, k: Array) -> tuple[Product, None]:
        def side(derived: Array) -> Array:
            ways = gammaln(2 * pairs + k + derived + 1) - gammaln(2 * pairs + 1) - gammaln(k + 1)
            return jnp.where(2 * pairs + k < horizon, jnp.exp(ways), 0)[:, None] * powers

        weights = noise[(pairs[:, None] + pairs[None] + k + power - 1).astype(int)]
        carried = (k + 1) * _between(feedback, total, feedback)
        return carried + side(left).T @ weights @ side(right), None

    steps = jnp.arange(horizon, dtype=dtype)
    return jax.lax.scan(horner, jnp.zeros_like(variance), steps, reverse=True)[0]


def _dot(first: Float[Array, "normal step step"], second: Array) -> Product:
    """The covariance of two linear series, both in s."""
    return jnp.einsum("nab,nbc->ac", first, second)


def _between(first: Float[Array, "normal step step"], middle: Product, second: Array) -> Product:
    """`middle` times the covariance of a linear series in s with one in t."""
    return jnp.einsum("nab,bc,ndc->ad", first, middle, second)
