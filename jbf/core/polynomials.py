"""Lag polynomials: partial autocorrelations, stationarity and products.

`ar` holds the coefficients of yₜ = Σ ar[k] yₜ₋₁₋ₖ, whose polynomial is 1 − Σ ar[k] Bᵏ⁺¹. Lags run
along the first axis, and any further axes (such as draws) are carried along.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

_UNROLL = 4

Pair = tuple[Array, Array]


def from_partial(partial: Float[Array, "lag ..."]) -> Float[Array, "lag ..."]:
    """The coefficients with these partial autocorrelations (Durbin and Levinson).

    It maps (−1, 1)ᵖ one to one onto the stationary region (Monahan, 1984).
    """
    if len(partial) < 2:
        return partial

    def step_up(pair: Pair, last: Array) -> tuple[Pair, None]:
        forward, backward = pair[0], jnp.roll(pair[1], 1, axis=0)
        return (forward - last[None] * backward, backward - last[None] * forward), None

    one = monic(jnp.zeros_like(partial))
    return -jax.lax.scan(step_up, (one, one), partial, unroll=_UNROLL)[0][0][1:]


def to_partial(ar: Float[Array, "lag ..."]) -> Float[Array, "lag ..."]:
    """The inverse of `from_partial`. Outside the stationary region some entry leaves (−1, 1)."""
    if len(ar) < 2:
        return ar

    def step_down(pair: Pair, _: None) -> tuple[Pair, Array]:
        forward, backward = pair
        last = -backward[:1]
        # The verdict is settled once an entry is outside, so the rest need only stay finite.
        inner = jnp.where(jnp.abs(last) < 1, last, 0)
        rest = (1 - inner) * (1 + inner)
        lower = jnp.roll((backward + inner * forward) / rest, -1, axis=0)
        return ((forward + inner * backward) / rest, lower), last[0]

    whole = monic(-ar)
    return jax.lax.scan(step_down, (whole, whole[::-1]), length=len(ar), unroll=_UNROLL)[1][::-1]


def is_stationary(ar: Float[Array, "lag ..."]) -> Bool[Array, "..."]:
    """Whether every root lies outside the unit circle. An MA part θ is invertible if −θ is."""
    return jnp.all(jnp.abs(to_partial(ar)) < 1, axis=0)


def monic(terms: Float[Array, "lag ..."]) -> Float[Array, "power ..."]:
    """The coefficients of 1 + Σ terms[k] Bᵏ⁺¹, from the power 0 up."""
    return jnp.concatenate([jnp.ones((1, *terms.shape[1:]), terms.dtype), terms])
