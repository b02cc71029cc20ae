"""The least and the most that a forecast may be: as the user says, or as a history shows."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jbf.errors import JbfError
from jbf.models.histories import Histories

_MARGIN = 0.01  # Of the range: how far beyond each bound the logit is infinite.
_LONG_TOTAL, _FEWEST_RISES = 60, 10
_FEWEST_SALES, _RARE = 24, 0.02


class Bounds(NamedTuple):
    """An open end is infinite."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, given: Any) -> "Bounds":
        """From `(low, high)`, of which either may be None."""
        if given is None:
            return cls()
        ends = list(given) if isinstance(given, tuple | list | np.ndarray) else []
        numeric = all(isinstance(e, Real | None) and not isinstance(e, bool) for e in ends)
        if len(ends) != 2 or not numeric:
            raise JbfError(
                f"bounds is {given!r}. Give the low and the high, such as (0, 100), with None for "
                "an open end (--bounds 0,100 or --bounds 0,none)."
            )
        low, high = (wide if e is None else float(e) for e, wide in zip(ends, cls(), strict=True))
        if not low < high:
            raise JbfError(f"bounds is {given!r}, but the low must be below the high.")
        return cls(low, high)

    @property
    def given(self) -> tuple[float | None, ...] | None:
        """The inverse of `of`."""
        return None if self == Bounds() else tuple(e if math.isfinite(e) else None for e in self)

    @property
    def closed(self) -> bool:
        """Whether there are both."""
        return math.isfinite(self.high - self.low)

    def __str__(self) -> str:
        return f"{self.low:.15g} to {self.high:.15g}"


@dataclass(frozen=True, eq=False)
class Logit:
    """a + (r/4) (logit p(y) − logit p(a)), where p is the share of a range r just over the bounds.

    So a value on a bound is finite, and the slope is 1 midway. The anchor a, the value nearest to
    zero, stays exactly where it is: zeros remain zeros, and every value keeps its sign.
    """

    bounds: Bounds
    straight: Bool[np.ndarray, " series"] | None = None
    """Series that are left as they are, since their model counts."""

    power: ClassVar[None] = None
    offset: ClassVar[float] = 0.0

    @property
    def bends(self) -> Bool[np.ndarray, "series 1"] | bool:
        """Whether it changes a series' values."""
        return self.straight is None or ~self.straight[:, None]

    def take(self, rows: slice) -> "Logit":
        """For a part of the batch."""
        return self if self.straight is None else self.sparing(self.straight[rows])

    def sparing(self, straight: Bool[np.ndarray, " series"] | None) -> "Logit":
        """For a batch of series, of which some stay as they are."""
        return replace(self, straight=straight)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """NaN outside the bounds."""
        anchor, below, above = self._parts
        step = np.where((values < self.bounds.low) | (values > self.bounds.high), np.nan, values)
        step = step - anchor
        moved = anchor + (below + above) / 4 * (np.log1p(step / below) - np.log1p(-step / above))
        return self._unless_straight(moved, values)

    def inverse(self, moved: Any, xp: Any = np) -> Any:
        """It passes the bounds by the margin at most. On the device, `xp` is `jax.numpy`."""
        anchor, below, above = self._parts
        odds = xp.expm1(xp.clip(4 * ((moved - anchor) / (below + above)), -50, 50))
        return self._unless_straight(anchor + odds / (1 / below + (odds + 1) / above), moved)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        """The log of the derivative of `forward`."""
        anchor, below, above = self._parts
        share = (np.clip(values, *self.bounds) - anchor + below) / (below + above)
        return self._unless_straight(-np.log(4 * share * (1 - share)), 0.0)

    @property
    def _parts(self) -> tuple[float, float, float]:
        """The anchor, and how far it is from each end of the range."""
        low, high = self.bounds
        anchor, margin = min(max(0.0, low), high), _MARGIN * (high - low)
        return anchor, anchor - low + margin, high - anchor + margin

    def _unless_straight(self, bent: np.ndarray, plain: np.ndarray | float) -> np.ndarray:
        if self.straight is None:
            return bent
        return np.where(self.straight.reshape(-1, *[1] * (bent.ndim - 1)), plain, bent)


class Habits(NamedTuple):
    """The bounds that histories keep to without being told."""

    reached: Float[np.ndarray, " series"]
    """The last value of a running total, and −∞ for any other series."""
    has_returns: Bool[np.ndarray, " series"]
    """Whether it is sales, whose few negative values are returns."""

    @classmethod
    def of(cls, histories: Histories) -> "Habits":
        """A total has never fallen in a long time. A return is rare and comes alone.

        A measurement that dips below zero, such as a temperature, does so in runs or in fractions.
        """
        seen = np.isfinite(histories.values)
        count = histories.count(seen)
        values, offsets = histories.values[seen], np.append(0, np.cumsum(count))
        histories, follows = Histories(values, offsets), np.ones(len(values), bool)
        follows[offsets[:-1][count > 0]] = False
        before = np.roll(values, 1)
        falls, rises, negatives, in_runs, zeros, fractions = (
            histories.count(marks)
            for marks in (
                follows & (values < before),
                follows & (values > before),
                values < 0,
                follows & (values < 0) & (before < 0),
                values == 0,
                values != np.floor(values),
            )
        )
        is_total = (count >= _LONG_TOTAL) & (falls == 0) & (rises >= _FEWEST_RISES)
        reached = np.where(is_total, histories.reduce(np.fmax, values, np.nan), -np.inf)
        rare = (count >= _FEWEST_SALES) & (negatives <= np.maximum(_RARE * count, 1))
        return cls(reached, rare & (in_runs == 0) & ((fractions == 0) | (zeros > negatives)))
