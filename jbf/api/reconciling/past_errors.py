"""What the one-step errors teach: which series move together, and how far to trust each sum."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jbf.api.forecasting.group_sums import Owners, added

Errors = Float[np.ndarray, "series past"]

RANK = 64
"""The most factors of each kind, slow and fast."""

_CLIP = 3.0
# In-sample errors of one step say little of a whole horizon, so only a plain lead moves the weight.
_USUAL_WEIGHT, _WEIGHT_SPREAD = 0.5, 0.05
_PLAIN = 5.0  # Standard errors, beyond which the prior gives way.
_FEWEST = 8


class Trust(NamedTuple):
    """How a sum's own forecast has compared with the total of its members' forecasts."""

    weight: Float[np.ndarray, " sum"]
    """The weight of the members' forecasts in the best average of the two."""
    gain: Float[np.ndarray, " sum"]
    """The error of that average, over that of the sum's own forecast."""

    @classmethod
    def of(cls, errors: Errors, sum_errors: Errors, owners: Owners) -> "Trust":
        """Regresses the sum's error on the gap between the two forecasts, under a prior."""
        count, sizes = len(sum_errors), _size(errors)
        known = added(sizes * ~np.isnan(errors), owners, count)
        seen = ~np.isnan(sum_errors) & (known >= 0.9 * added(sizes, owners, count))
        seen &= seen.sum(axis=1, keepdims=True) >= _FEWEST
        own = _centred(np.where(seen, sum_errors, np.nan))
        gap = _centred(own - added(np.nan_to_num(errors), owners, count))
        unit = np.maximum(_size(own), _size(gap)) + 1e-300
        own, gap, held = np.nan_to_num(own / unit), np.nan_to_num(gap / unit), _scores(gap)
        scale = np.sum(held * gap, axis=1) + 1e-9
        slope = np.sum(held * own, axis=1) / scale
        doubt = (np.sum((held * (own - slope[:, None] * gap)) ** 2, axis=1) + 1e-9) / scale**2
        variance = np.maximum(_WEIGHT_SPREAD**2, (slope - _USUAL_WEIGHT) ** 2 - _PLAIN**2 * doubt)
        pull = variance / (variance + doubt)
        weight = np.clip(_USUAL_WEIGHT + pull * (slope - _USUAL_WEIGHT), 0.05, 0.99)
        gain = (_size(own - weight[:, None] * gap) + 1e-9) / (_size(own) + 1e-9)
        return cls(weight, np.minimum(gain[:, 0], 1))


def first_loadings(errors: Errors) -> Float[np.ndarray, "2 series factor"]:
    """Rows of unit length whose products are the errors' correlations, shrunk towards none.

    With more series than `RANK`, the leading principal components are kept, and the rest of each
    row points in a random direction: another for the slow factors than for the fast ones.
    """
    scores = _scores(errors)
    # Nothing is inverted, so noise does less harm than the usual shrinkage assumes.
    scores *= np.sqrt(1 - _shrinkage(scores) ** 2)
    if len(scores) <= RANK:
        own = np.diag(np.sqrt(np.maximum(1 - np.sum(scores**2, axis=1), 0)))
        return np.stack([np.linalg.qr(np.hstack([scores, own]).T).R.T] * 2)
    shared = scores @ np.linalg.eigh(scores.T @ scores)[1][:, -RANK:]
    rest = np.sqrt(np.maximum(1 - np.sum(shared**2, axis=1, keepdims=True), 0))
    own = np.random.default_rng(0).standard_normal((2, *shared.shape))
    return _unit(shared + rest * _unit(own))


def _shrinkage(scores: Errors) -> float:
    """Σ Var(r) / Σ r² over pairs of series (Schäfer and Strimmer, 2005), with no pair formed."""
    squares, periods = scores**2, np.count_nonzero(scores.any(axis=0))
    correlations = np.sum((scores.T @ scores) ** 2) - np.sum(squares.sum(axis=1) ** 2)
    products = np.sum(squares.sum(axis=0) ** 2) - np.sum(squares**2)
    if periods < 4 or correlations < 1e-9:
        return 1.0
    return float(np.clip((periods * products / correlations - 1) / (periods - 1), 0.01, 1))


def _scores(errors: Errors) -> Errors:
    """Rows of unit length, with 0 for a missing error and no error that outweighs the rest."""
    scores = _centred(errors) / (_size(errors) + 1e-300)
    count = np.count_nonzero(~np.isnan(scores), axis=1)[:, None]
    scores = np.nan_to_num(scores)
    for _ in range(2):
        scores = np.clip(_unit(scores) * np.sqrt(count), -_CLIP, _CLIP)
    return _unit(scores)


def _centred(errors: Errors) -> Errors:
    """A skewed series' errors are from its medians, and leave out its zeros, so they lean."""
    return errors - _mean(errors)


def _size(errors: Errors) -> Float[np.ndarray, "series 1"]:
    return _mean(np.abs(errors))


def _mean(errors: Errors) -> Float[np.ndarray, "series 1"]:
    """Of those that are known, or 0 if there is none."""
    count = np.maximum(np.count_nonzero(~np.isnan(errors), axis=1), 1)[:, None]
    return np.nansum(errors / count, axis=1, keepdims=True)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300)
