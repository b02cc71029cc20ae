"""Linear filters with a few lags. Their cost grows with the number of lags, not with the longest.

Time runs along the first axis, and any further axes are carried along.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from jbf.core.polynomials import Lags, Polynomial

_MOST_SLICES = 32  # Slices fuse into their users, but each one adds to the compile time.
_BOUND = 1e12  # An explosive recursion stops here, so that its sums of squares stay finite.


def lagged(
    values: Shaped[Array, "time ..."], lags: Lags, rows: int
) -> Shaped[Array, "row lag ..."]:
    """The lags of the last `rows` values. The values must reach back far enough."""
    start = len(values) - rows
    if 0 < len(lags) <= _MOST_SLICES:
        return jnp.stack([values[start - lag : len(values) - lag] for lag in lags], axis=1)
    return values[np.subtract.outer(np.arange(start, len(values)), lags).astype(np.int32)]


def convolve(
    polynomial: Polynomial, values: Float[Array, "time ..."], rows: int | None = None
) -> Float[Array, "row ..."]:
    """p(B) applied to the last `rows` values: by default, to all that have every lag."""
    rows = len(values) - polynomial.degree if rows is None else rows
    coefs = _along(polynomial.coefs, values.ndim)
    if len(polynomial.lags) > _MOST_SLICES:
        return jnp.sum(coefs[None] * lagged(values, polynomial.lags, rows), axis=1)
    ends = (len(values) - lag for lag in polynomial.lags)
    terms = [coefs[k : k + 1] * values[end - rows : end] for k, end in enumerate(ends)]
    return sum(terms[1:], terms[0])


def recur(
    lags: Lags,
    weights: Float[Array, "#time lag"],
    forcing: Float[Array, "time ..."],
    past: Float[Array, "memory ..."] | None = None,
) -> Float[Array, "time ..."]:
    """xₜ = forcingₜ − Σ weights[t, k] xₜ₋lags[k], after `past` (by default zeros)."""
    if not lags or not forcing.size:
        return forcing
    size = max(lags)
    ring = jnp.zeros((size, *forcing.shape[1:]), forcing.dtype) if past is None else past[-size:]
    weights = jnp.broadcast_to(weights, (len(forcing), len(lags)))
    times = jnp.arange(len(forcing), dtype=jnp.int32)
    slots = (times[:, None] - np.array([[0, *lags]], np.int32)) % size

    def step(ring: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        weight, force, slot = row
        earlier = ring.at[slot[1:]].get(mode="promise_in_bounds", wrap_negative_indices=False)
        value = force - jnp.sum(_along(weight, ring.ndim) * earlier, axis=0)
        value = jnp.clip(value, -_BOUND, _BOUND)
        put = jax.lax.dynamic_update_index_in_dim
        return put(ring, value, slot[0], 0, allow_negative_indices=False), value

    return jax.lax.scan(step, ring, (weights, forcing, slots))[1]


def divide(values: Float[Array, "time ..."], polynomial: Polynomial) -> Float[Array, "time ..."]:
    """The x with p(B) x = values, from rest. The polynomial's first coefficient must be 1."""
    return recur(polynomial.lags[1:], polynomial.coefs[None, 1:], values)


def impulse_response(numerator: Polynomial, denominator: Polynomial, count: int) -> Array:
    """The first `count` coefficients of numerator/denominator: an ARIMA model's ψ weights."""
    return divide(numerator.at(range(count)), denominator)


def running_sum(values: Float[Array, "time ..."]) -> Float[Array, "time ..."]:
    """`cumsum` over time. On wide rows a loop is several times faster than XLA's own."""
    return jax.lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(values[0]), values)[1]


def total_variances(psi: Float[Array, "horizon ..."], start: Int[Array, ""]) -> Array:
    """The variance of the sum from step `start` to each step, for errors of variance 1.

    A shock at step j adds Ψ(h − j) − Ψ(start − 1 − j) to the total, where Ψ sums the ψ weights.
    """
    reach = jnp.cumsum(psi, axis=0)
    since = jnp.maximum(jnp.arange(len(psi), dtype=jnp.int32) - start, 0)

    def add_earlier_shock(back: Array, variance: Array) -> Array:
        return variance + (reach[since + back + 1] - reach[back][None]) ** 2

    return jax.lax.fori_loop(0, start, add_earlier_shock, jnp.cumsum(reach**2, axis=0)[since])


def hold_last(values: Float[Array, "time ..."], known: Bool[Array, "time ..."]) -> Array:
    """Fills a gap with the last known value, a leading gap with the first, and all else with 0."""
    times = jax.lax.broadcasted_iota(jnp.int32, values.shape, 0)
    first = jax.lax.argmax(known, 0, jnp.int32)[None]
    source = jax.lax.associative_scan(jnp.maximum, jnp.where(known, times, first))
    return jnp.take_along_axis(jnp.where(known, values, 0), source, axis=0)


def section(values: Shaped[Array, "time ..."], start: Int[Array, ""], size: int) -> Array:
    """values[start : start + size], for a traced start."""
    return jax.lax.dynamic_slice_in_dim(values, start, size)


def _along(coefs: Array, rank: int) -> Array:
    return jnp.expand_dims(coefs, range(coefs.ndim, rank))
