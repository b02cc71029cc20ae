"""Whether Markov chains have mixed: rank-normalised split R-hat and bulk effective sample size.

Both are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Unlike NumPyro's and
ArviZ's they run under `jit` and `vmap`, so a panel's draws need not leave the device.
"""

import math

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Float


def mixing(draws: Float[Array, "chain draw"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """R-hat (the worse of the bulk's and the tails') and the effective sample size."""
    half = draws.shape[1] // 2
    split = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    scores = jax.vmap(_normal_scores)(jnp.stack([split, jnp.abs(split - jnp.median(split))]))
    within, total = jax.vmap(_variances)(scores)
    return jnp.sqrt(jnp.max(total / within)), _effective_size(scores[0])


def _normal_scores(draws: Float[Array, "chain draw"]) -> Float[Array, "chain draw"]:
    ordered = jnp.sort(draws.ravel())
    ends = jnp.searchsorted(ordered, draws) + jnp.searchsorted(ordered, draws, side="right")
    return ndtri(((ends + 1).astype(draws.dtype) / 2 - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: Float[Array, "chain draw"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The variance within chains and that of the whole, both above 0 even if a chain is stuck."""
    within = jnp.mean(jnp.var(draws, axis=1, ddof=1)) + jnp.finfo(draws.dtype).eps
    return within, within * (1 - 1 / draws.shape[1]) + jnp.var(jnp.mean(draws, axis=1), ddof=1)


def _effective_size(draws: Float[Array, "chain draw"]) -> Float[Array, ""]:
    """Sums the autocorrelations in pairs, while those are positive and falling (Geyer)."""
    count = draws.shape[1]
    spectrum = jnp.abs(jnp.fft.rfft(draws - jnp.mean(draws, 1, keepdims=True), 2 * count)) ** 2
    covariances = jnp.fft.irfft(jnp.mean(spectrum, axis=0))[: count // 2 * 2] / count
    within, total = _variances(draws)
    correlations = (1 - (within - covariances) / total).at[0].set(1)
    pairs = jax.lax.cummin(jnp.maximum(correlations.reshape(-1, 2).sum(axis=1), 0))
    return draws.size / jnp.maximum(2 * jnp.sum(pairs) - 1, 1 / math.log10(draws.size))
