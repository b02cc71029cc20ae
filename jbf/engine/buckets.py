"""The few sizes that lengths and horizons are rounded up to, since each size compiles."""

import numpy as np
from jaxtyping import Int

Sizes = Int[np.ndarray, " series"]

_LENGTHS = np.unique([16, *(size << shift for size in (32, 48) for shift in range(26))])
_HORIZONS = np.unique(
    [1, 2, 4, 6, 8, 12, 18, 24, *_LENGTHS[1:]]
    + [size << shift for size in (640, 896, 1152) for shift in range(5)]
)
"""Paths are drawn for the whole bucket, so a change here would change what a seed gives."""
_WINDOWS = np.unique(
    [128, 256, 512, *(size << shift for size in (768, 1152) for shift in range(24))]
)
"""For a model with a window, whose programs take longest to compile. 1,152 days are three years."""
_WORTH_A_COMPILE = 500_000  # Padded values; fewer than these take less time than a compile.
USUAL_HORIZON = 48
_FEW_STEPS = 512 * USUAL_HORIZON

REACH = 64
"""What a staged model's series share is prepared for at least so many steps."""


def lengths(own: Sizes, window: int | None) -> Sizes:
    """The padded length of each series."""
    padded = _rounded(own, _LENGTHS, window)
    if window:
        coarse = _rounded(own, _WINDOWS, window)
        is_cheap = np.sum(coarse - padded) < _WORTH_A_COMPILE
        padded = np.where(is_cheap | (own > _WINDOWS[2]), coarse, padded)
    return _joined(padded, _WORTH_A_COMPILE)


def horizons(own: Sizes, *, cheap: bool) -> Sizes:
    """For a few hundred series whose steps are `cheap`, all the usual horizons are one bucket."""
    if not own.any():
        return own
    if not cheap:
        return _rounded(own, _HORIZONS)
    least = USUAL_HORIZON if len(own) * USUAL_HORIZON <= _FEW_STEPS else 0
    return _joined(_rounded(np.maximum(own, least), _HORIZONS), _FEW_STEPS // 4)


def _joined(padded: Sizes, worth: int) -> Sizes:
    """A bucket joins a larger one when that adds less than `worth` in padding."""
    sizes, counts = np.unique(padded, return_counts=True)
    target = sizes.copy()
    for index in range(len(sizes) - 2, -1, -1):
        if counts[index] * (target[index + 1] - sizes[index]) < worth:
            target[index] = target[index + 1]
    return target[np.searchsorted(sizes, padded)]


def _rounded(sizes: Sizes, choices: np.ndarray, most: int | None = None) -> Sizes:
    return np.minimum(choices[np.searchsorted(choices, sizes)], most or choices[-1])
