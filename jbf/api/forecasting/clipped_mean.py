"""The mean of a law clipped to its 0.1% and 99.9% quantiles, from eleven of its quantiles.

The mean is the integral of the quantile function Q. On the model's scale Q is nearly linear in the
normal score, so a few nodes fix it; transforms and floors are then applied on a fine grid.
A law with two peaks has a jump in Q. `is_rough` finds those, and `from_cdf` integrates them.
"""

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jbf.api.fitting.scaling import Readout

_CLIP = 0.001
_TOLERANCE = 0.01  # Of the range between the 11% and 89% quantiles.
_HALVINGS = 32
_NORMAL = NormalDist()
_SCORES = np.linspace(-1, 1, 11) * _NORMAL.inv_cdf(1 - _CLIP)
_FINE = np.linspace(_SCORES[0], _SCORES[-1], 61)

NODES = np.array([_NORMAL.cdf(score) for score in _SCORES]).round(12)


def _interpolation() -> Float[np.ndarray, "node fine"]:
    """Cubics through the four nearest nodes."""
    matrix = np.zeros((len(_SCORES), len(_FINE)))
    starts = np.clip(np.searchsorted(_SCORES, _FINE) - 2, 0, len(_SCORES) - 4)
    for column, start in enumerate(starts):
        powers = np.vander(_SCORES[start : start + 4] - _FINE[column], increasing=True)
        matrix[start : start + 4, column] = np.linalg.solve(powers.T, [1, 0, 0, 0])
    return matrix


def _weights() -> Float[np.ndarray, " fine"]:
    """Simpson's rule under the normal density, with the clipped mass at the two ends."""
    weights = np.exp(-(_FINE**2) / 2) * np.r_[1, np.resize([4, 2], len(_FINE) - 2), 1]
    weights *= (1 - 2 * _CLIP) / weights.sum()
    weights[[0, -1]] += _CLIP
    return weights


_INTERPOLATION, _WEIGHTS = _interpolation(), _weights()
_BELOW = np.minimum(np.arange(len(_FINE)) // 6, len(_SCORES) - 2).astype(np.int32)


def from_quantiles(
    seen: Float[Any, "*series step node"], readout: Any, periods: Any, xp: Any = np
) -> Float[Any, "*series step"]:
    """The clipped mean in the user's units, from the quantiles at `NODES` on the model's scale.

    On the device, `xp` is `jax.numpy` and `readout` is the twin of a `Readout`.
    """
    fine = xp.einsum("...n,nf->...f", seen, _INTERPOLATION)
    # Beside an explosive tail a cubic overshoots, and Q never leaves its neighbouring nodes.
    fine = xp.clip(fine, seen[..., _BELOW], seen[..., _BELOW + 1])
    return xp.einsum("...f,f->...", readout.values(fine, periods), _WEIGHTS)


def is_rough(seen: Float[np.ndarray, "series step node"]) -> Bool[np.ndarray, "series step"]:
    """Where Q bends too sharply for `from_quantiles`, as it does between two peaks.

    A jump J in a cell of probability p shows as a fourth difference of 3J, and can cost pJ/2.
    """
    with np.errstate(invalid="ignore"):
        error = np.abs(np.diff(seen, 4)) * (NODES[3:-1] - NODES[1:-3]) / 12
        return error.max(axis=-1) > _TOLERANCE * (seen[..., 7] - seen[..., 3])


def from_cdf(
    seen: Float[np.ndarray, "series step node"],
    cdf: Callable[[Float[np.ndarray, "series step"]], Float[np.ndarray, "series step"]],
    readout: Readout,
    periods: np.ndarray,
) -> Float[np.ndarray, "series step"]:
    """As `from_quantiles`, for any shape of law, given also its CDF on the model's scale.

    A cell between two known points can be out by its width times its probability, so the cell with
    the largest product is halved, time after time. Within a cell, Q is linear in the normal score.
    """
    # A cell has two ends, each with its place on the model's scale, its value and its probability.
    ends = np.stack(np.broadcast_arrays(seen, readout.values(seen, periods), NODES), axis=-1)
    cells = np.zeros((*seen.shape[:2], len(NODES) - 1 + _HALVINGS, 2, ends.shape[-1]))
    cells[:, :, : len(NODES) - 1] = np.stack([ends[:, :, :-1], ends[:, :, 1:]], axis=3)
    doubt, (series, step) = _doubt(cells), np.indices(seen.shape[:2])
    for new in range(len(NODES) - 1, cells.shape[2]):
        worst = series, step, np.argmax(doubt, axis=-1)
        low, high = np.moveaxis(cells[worst], 2, 0)
        place = (low[..., 0] + high[..., 0]) / 2
        below = np.clip(cdf(place), low[..., 2], high[..., 2])
        middle = [place, readout.values(place, periods[:, 0]), below]
        cells[:, :, new, 1] = high
        cells[:, :, new, 0] = cells[*worst, 1] = np.stack(middle, axis=-1)
        doubt[worst], doubt[..., new] = _doubt(cells[worst]), _doubt(cells[:, :, new])
    places, below = cells[..., 0], cells[..., 2]
    scores = np.interp(below, *_score_table())
    total = mass = np.zeros(())
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        place, score = (x[..., 0] + (1 + node) / 2 * np.diff(x)[..., 0] for x in (places, scores))
        density = weight * np.exp(-(score**2) / 2)
        total, mass = total + density * readout.values(place, periods), mass + density
    clipped = _CLIP * (ends[:, :, 0, 1] + ends[:, :, -1, 1])
    return np.sum(np.diff(below)[..., 0] * total / mass, axis=-1) + clipped


def _doubt(cells: Float[np.ndarray, "*cell 2 3"]) -> Float[np.ndarray, "*cell"]:
    return (cells[..., 1, 1] - cells[..., 0, 1]) * (cells[..., 1, 2] - cells[..., 0, 2])


@functools.cache
def _score_table() -> tuple[Float[np.ndarray, " knot"], Float[np.ndarray, " knot"]]:
    """Φ⁻¹ to within 3e-7, as SciPy's takes longer to import than most forecasts spend here."""
    scores = np.linspace(_SCORES[0], _SCORES[-1], 8001)
    return np.fromiter(map(_NORMAL.cdf, scores.tolist()), float), scores
