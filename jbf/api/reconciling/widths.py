"""How much spread a sum needs from its members' scores, to be as wide as its own forecast."""

import numpy as np
from jaxtyping import Float

from jbf.api.forecasting.group_sums import Owners, added
from jbf.api.forecasting.law import Steps
from jbf.api.reconciling.moments import Summary

_MOST_TOGETHER = 0.98  # Of the spread that a sum would have if its members moved as one.
_LEAST_LINEAR = 0.3  # Of a sum's variance, however skewed its members are.


def matching_spreads(direct: Summary, members: Summary, owners: Owners) -> Steps:
    """The spread at which the middle of each sum is as wide as that of its `direct` forecast.

    Heavy tails make a law's spread exceed its core. Adding up thins them, so a sum with the spread
    of its own forecast would be too wide. By Mehler's formula, a member whose score has the
    correlation ρ with its sum passes on ρ³ of that excess. For ρ, a sum's members are taken to be
    equally correlated.
    """
    count, unit = len(direct.mean), max(members.spread.max(), 1e-300)
    spreads, excess = members.spread / unit, (members.spread - members.core) / unit
    apart, together = added(spreads**2, owners, count), added(spreads, owners, count)
    room, wanted = np.maximum(together**2 - apart, 1e-300), direct.spread / unit
    for _ in range(4):
        correlation = np.clip(wanted**2 - apart, 0, room) / room
        total, wanted = np.sqrt(apart + correlation * room + 1e-300), direct.core / unit
        for owner in owners:
            covariance = spreads + correlation[owner] * (together[owner] - spreads)
            ties = np.minimum(covariance, total[owner]) / total[owner]
            wanted = wanted + added(ties * ties * ties * excess, owner[None], count)
    return unit * np.maximum(wanted, 0)


def spread_targets(
    width: Steps, slow: Steps, spreads: np.ndarray, remainder: Steps, owners: Owners
) -> Float[np.ndarray, "2 sum step"]:
    """The slow and the fast spread that each sum should get from its members' scores.

    The `remainder` of a member's variance is not linear in its score, and nearly independent of the
    others'. It lies in the tails of a few members' sum, and reaches the middle as they grow many.
    If the members cannot give enough of one kind, the other makes up for it.
    """
    count = len(width)
    total = added(remainder, owners, count)
    fewness = added(remainder**2, owners, count) / (total**2 + 1e-300)
    variance = np.maximum(width**2 - total * (1 - np.cbrt(fewness)), _LEAST_LINEAR * width**2)
    most_slow, most_fast = ((_MOST_TOGETHER * added(x, owners, count)) ** 2 for x in spreads)
    slow = np.minimum(np.minimum((slow * width) ** 2, variance), most_slow)
    fast = np.minimum(variance - slow, most_fast)
    return np.sqrt(np.stack([np.minimum(variance - fast, most_slow), fast]))
