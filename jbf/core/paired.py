"""Whether two forecasters differ by more than chance, from their losses on the same windows.

Series share shocks, so a thousand of them on the same dates are not a thousand trials. The
differences are therefore averaged over the series at each origin, and the error comes from how
those averages vary (Driscoll and Kraay, 1998). NumPy, on the host.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import chdtr, ndtr

CONFIDENCE = 0.95

_FEWEST_WINDOWS = 1.5  # Windows that overlap count as fewer. Under this, they are as good as one.
_MOST_CONTRASTS = 12  # Slower changes alone are used, so that spells of luck count as chance.
_MOST_ORIGINS = 1024


class Paired(NamedTuple):
    """A mean difference. `error` and `margin` are NaN for one window of one series."""

    mean: float
    error: float
    margin: float
    """Half the 95% interval. It is more than two errors where the windows are few."""
    for_other_dates: bool
    """False if there is in effect one window, so that a shock to all series cannot be seen."""


def paired_difference(
    differences: Float[np.ndarray, "series window"],
    origins: Int[np.ndarray, "*grid"],
    horizon: int,
    weights: np.ndarray | float = 1.0,
    *,
    contenders: int = 2,
    independent: bool = False,
) -> Paired:
    """The weighted mean of one forecaster's losses less another's, and its uncertainty.

    A difference must stand out both from window to window and from series to series, so the error
    and the margin are the larger of those two.

    Args:
        differences: Of each window's mean loss; NaN where it was not scored.
        origins: Each window's period, on one calendar for all series. They may be one row.
        horizon: The periods in a window, which say how far windows overlap.
        weights: Such as the number of values scored in each window.
        contenders: One of the two was picked as the best of this many, which widens the margin.
        independent: The series are known to share nothing, as simulated replications do.
    """
    weights = np.where(np.isfinite(differences), weights, 0.0)
    series, windows = np.nonzero(weights)
    if not len(series):
        return Paired(np.nan, np.nan, np.nan, False)
    shares, values = weights[series, windows] / weights.sum(), differences[series, windows]
    mean, unit = float(shares @ values), float(np.abs(values).max()) or 1.0
    residuals = shares * (values - mean) / unit

    count = int(np.count_nonzero(weights.any(axis=1)))
    clusters = np.bincount(series, residuals)
    estimates = (
        [(float(clusters @ clusters) * count / (count - 1), count - 1.0)] if count > 1 else []
    )
    holds = independent and count > 1
    places = np.broadcast_to(origins, differences.shape)[series, windows]
    if not holds and (over_time := _over_time(residuals, shares, places, horizon)):
        # The series at hand are the ones to be forecast, so having few of them costs nothing.
        holds, estimates = True, [over_time, *((variance, np.inf) for variance, _ in estimates)]
    if not estimates:
        return Paired(mean, np.nan, np.nan, False)
    error = max(variance for variance, _ in estimates) ** 0.5
    margin = max(variance**0.5 * critical_value(dof, contenders) for variance, dof in estimates)
    return Paired(mean, float(unit * error), float(unit * margin), bool(holds))


def _over_time(
    residuals: Float[np.ndarray, " cell"],
    shares: Float[np.ndarray, " cell"],
    origins: Int[np.ndarray, " cell"],
    horizon: int,
) -> tuple[float, float] | None:
    """The variance of the mean and its degrees of freedom, from slow cosines over the origins.

    Both are corrected for windows that correlate by the share of dates that they have in common
    (after Bell and McCaffrey, 2002). For a few equal windows end to end, this is Student's test.
    """
    places, which = np.unique(origins, return_inverse=True)
    which //= len(places) // _MOST_ORIGINS + 1
    weight = np.bincount(which, shares)
    places = np.bincount(which, shares * (origins - places[0])) / weight
    overlap = np.maximum(1 - np.abs(places[:, None] - places) / horizon, 0)
    windows = 1 / float(weight @ overlap @ weight)
    if windows < _FEWEST_WINDOWS:
        return None
    orders = 1 + np.arange(min(round(windows), len(places) - 1, _MOST_CONTRASTS))
    cosines = np.cos(np.pi * np.outer(orders, np.cumsum(weight) - weight / 2))
    contrasts = (cosines - (cosines @ weight)[:, None]) * weight
    expected = contrasts @ overlap @ contrasts.T
    found = cosines @ np.bincount(which, residuals)
    total = np.trace(expected)
    return float(found @ found / total / windows), float(total**2 / np.sum(expected**2))


@functools.lru_cache(maxsize=64)
def critical_value(dof: float, contenders: int) -> float:
    """How many errors behind the best of some equals a given one falls, with a chance of 2.5%.

    It is c in P(max(Z₂ … Zₖ) − Z₁ > c √2 S) = 2.5%, for S² ~ χ²(dof)/dof (Dunnett, 1955). For two
    contenders that is Student's two-sided 5% point.
    """
    nodes, masses = np.polynomial.hermite_e.hermegauss(96)
    edges = np.linspace(0, 7, 1401)
    below = ndtr(nodes + 2**0.5 * edges[:, None]) ** (contenders - 1) @ masses / masses.sum()
    tail = (1 - CONFIDENCE) / 2
    if dof > 1000:
        return float(np.interp(1 - tail, below, edges))
    gaps, low, high = (edges[1:] + edges[:-1]) / 2, 1.0, 200.0
    for _ in range(24):
        middle = (low * high) ** 0.5
        is_short = np.diff(below) @ chdtr(dof, dof * (gaps / middle) ** 2) > tail
        low, high = (middle, high) if is_short else (low, middle)
    return middle
