"""Proper scores of quantile and interval forecasts (Gneiting and Raftery, 2007).

They use arithmetic alone, so the same code trains a prior in JAX and scores a backtest in NumPy.
Arguments broadcast against each other, and smaller is better.
"""

from typing import Any, TypeVar

import numpy as np
from jaxtyping import Array

Values = TypeVar("Values", Array, np.ndarray)

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
"""The levels over which the quantile loss is averaged."""


def quantile_loss(actual: Values, quantile: Values, level: Any) -> Values:
    """Twice the pinball loss, 2(y − q)(level − 1[y < q]). At the median it is |y − q|."""
    error = actual - quantile
    return abs(error) + (2 * level - 1) * error


def interval_score(actual: Values, lower: Values, upper: Values, coverage: float) -> Values:
    """The width of a central interval, plus 2/α times any miss, where α = 1 − coverage."""
    tail = (1 - coverage) / 2
    both = quantile_loss(actual, lower, tail) + quantile_loss(actual, upper, 1 - tail)
    return both / (2 * tail)
