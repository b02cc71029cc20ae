"""Which series get the count law. It is decided on the host, from the values alone."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jbf.models.histories import Histories

# Above this mean sale, rounding the continuous law does as well, and it knows more of trends.
SMALL_SALE = 12.0
# Above this one, a unit is under a hundredth of a sale, and not worth rounding to.
LARGE_SALE = 100.0
# Demand is intermittent if a zero follows this share of the sales. Weekends closed make it 0.2.
INTERMITTENT = 0.28
# Small numbers whose variance is below this share of a Poisson's are a measure, such as staff.
STEADY = 0.3
RARE_RETURNS = 0.02
# The half-life, in sales, of the weights behind these figures.
_MEMORY = 60.0
_LARGEST = 2.0**53


class CountKinds(NamedTuple):
    """Which series are counts, judged mostly by their latest sales. None is of both kinds."""

    counted: Bool[np.ndarray, " series"]
    """Small or intermittent, for the count law."""
    rounded: Bool[np.ndarray, " series"]
    """Larger, for a continuous law that is then rounded."""


def are_countable(histories: Histories) -> Bool[np.ndarray, " series"]:
    """Whether the values are whole, and none or a rare one is negative."""
    values = np.where(np.isfinite(histories.values), histories.values, 0)
    broken = histories.count((values != np.rint(values)) | (np.abs(values) > _LARGEST))
    returns = histories.count(values < 0)
    return (broken == 0) & (returns <= RARE_RETURNS * histories.count(values > 0))


def count_kinds(histories: Histories, season: int = 1) -> CountKinds:
    """From the size of the sales, their noise, and how often a zero follows one."""
    countable = are_countable(histories)
    # A series whose every value is a large sale is of neither kind, and can be spared the rest.
    countable &= histories.reduce(np.fmin, histories.values, 0.0) <= LARGE_SALE
    kept = np.repeat(countable, histories.lengths) & np.isfinite(histories.values)
    values, lengths = histories.values[kept], histories.count(kept)
    series = np.repeat(np.arange(len(lengths)), lengths)
    sale = values > 0
    sales_to_end = np.cumsum(np.bincount(series, sale, len(lengths)))
    weight = 0.5 ** ((sales_to_end[series] - np.cumsum(sale)) / _MEMORY)
    followed = np.append(series[1:] == series[:-1], False)[: len(values)]
    following = np.roll(values, -1)

    def mean(figures: np.ndarray, where: np.ndarray) -> np.ndarray:
        parts = (np.bincount(series, where * weight * x, len(lengths)) for x in (figures, 1))
        return next(parts) / np.maximum(next(parts), 1e-300)

    size = mean(values, sale)
    interrupted = mean(following == 0, sale & followed)
    variance = mean((following - values) ** 2 / 2, followed)
    # A timetable is as steady from season to season as a head count is from step to step.
    again = np.roll(series, -season) == series
    again &= np.arange(len(series)) + season < len(series)
    repeated = mean((np.roll(values, -season) - values) ** 2 / 2, again)
    variance = np.where(lengths >= 2 * season + 12, np.minimum(variance, repeated), variance)
    noisy = variance >= STEADY * mean(values, followed)
    sparse = (interrupted >= INTERMITTENT) & (np.bincount(series, sale, len(lengths)) > 1)
    like_counts = countable & (lengths > 1) & (noisy | (interrupted > 0.05))
    counted = like_counts & ((size <= SMALL_SALE) | sparse)
    return CountKinds(counted, like_counts & ~counted & (size <= LARGE_SALE))
