"""Lag polynomials: partial autocorrelations, stationarity and products.

`ar` holds the coefficients of yₜ = Σ ar[k] yₜ₋₁₋ₖ, whose polynomial is 1 − Σ ar[k] Bᵏ⁺¹. Lags run
along the first axis, and any further axes (such as draws) are carried along.
"""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

_UNROLL = 4

Pair = tuple[Array, Array]
Lags = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Polynomial:
    """Σ coefs[k] B^lags[k], holding only the powers that can be non-zero, in rising order.

    A seasonal model has a handful of those, however long its season.
    """

    lags: Lags
    coefs: Float[Array, "lag ..."]

    @classmethod
    def one_plus(cls, lags: Lags, terms: Float[Array, "lag ..."]) -> "Polynomial":
        """1 + Σ terms[k] B^lags[k]."""
        return cls((0, *lags), monic(terms))

    @property
    def degree(self) -> int:
        """The highest power."""
        return self.lags[-1]

    def at(self, lags: Sequence[int] | np.ndarray) -> Float[Array, "..."]:
        """The coefficients of any array of powers, with 0 for those that it lacks."""
        wanted = np.asarray(lags, np.int32)
        held = np.isin(wanted, self.lags)
        return _take(self.coefs, np.where(held, np.searchsorted(self.lags, wanted), -1))

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        few, many = sorted((self, other), key=lambda factor: len(factor.lags))
        lags = product_lags(self.lags, other.lags)
        moved = many.at(np.subtract.outer(lags, few.lags).T)
        return Polynomial(lags, jnp.sum(few.coefs[:, None] * moved, axis=0))


def product_lags(first: Lags, second: Lags) -> Lags:
    """The powers of a product. Those that coincide are merged."""
    return tuple(sorted({one + other for one in first for other in second}))


def differencing(ordinary: int, seasonal: int, season: int, dtype: jnp.dtype) -> Polynomial:
    """(1 − B)ᵈ (1 − Bˢ)ᴰ."""
    coefs = np.ones(1)
    for lag in [1] * ordinary + [season] * seasonal:
        coefs = np.pad(coefs, (0, lag)) - np.pad(coefs, (lag, 0))
    return Polynomial(tuple(np.flatnonzero(coefs).tolist()), jnp.asarray(coefs[coefs != 0], dtype))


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


def _take(coefs: Float[Array, "lag ..."], index: np.ndarray) -> Float[Array, "..."]:
    """coefs[index], with 0 where the index is −1."""
    padded = jnp.concatenate([jnp.zeros_like(coefs[:1]), coefs])
    return padded[(index + 1).astype(np.int32)]
