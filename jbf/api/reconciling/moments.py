"""The moments of y = g(z + δ), for a standard normal z and a function g of straight pieces."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

PerLaw = Float[np.ndarray, "*law"]

MOST_SHIFT = 3.0
_CORE = 0.6  # The standard deviation of the scores over which `Summary.core` is taken.
_TOLERANCE = 1e-6  # Of a score.
_MOST_STEPS = 30


class Summary(NamedTuple):
    """For a normal law, the last three are the same."""

    mean: PerLaw
    spread: PerLaw
    """E[g(z) z], the part of the standard deviation that moves with the score."""
    deviation: PerLaw
    core: PerLaw
    """The slope of g where z is near 0: the width of the law's middle, whatever its tails."""


class Lines(NamedTuple):
    """Between two `edges`, g(z) = level + slope·z. It may jump at an edge."""

    edges: Float[np.ndarray, "law piece+1"]
    levels: Float[np.ndarray, "law piece"]
    slopes: Float[np.ndarray, "law piece"]

    def summary(self, shifts: PerLaw) -> Summary:
        """In closed form."""
        edges, levels, slopes = self._shifted(shifts)
        mass, first, second = _partial_moments(edges)
        low, high = levels * mass + slopes * first, levels * first + slopes * second
        mean = low.sum(axis=1)
        variance = np.sum(levels * low + slopes * high, axis=1) - mean**2
        _, first, second = _partial_moments(edges / _CORE)
        core = np.sum(levels * first / _CORE + slopes * second, axis=1)
        spread, variance, core = np.maximum([high.sum(axis=1), variance, core], 0)
        return Summary(mean, spread, np.sqrt(variance), core)

    def shifts_for(self, means: PerLaw) -> PerLaw:
        """The δ that give these means, or come nearest.

        By Stein's lemma the spread is the mean's derivative in δ, which gives Newton's steps.
        One that would leave the bracket halves it instead.
        """
        shifts, waiting = np.zeros(len(means)), np.flatnonzero(~np.isnan(means))
        lows, highs = np.full((2, len(means)), [[-np.inf], [np.inf]])
        for _ in range(_MOST_STEPS):
            now = shifts[waiting]
            edges, levels, slopes = Lines._make(part[waiting] for part in self)._shifted(now)
            mass, first, second = _partial_moments(edges)
            miss = means[waiting] - np.sum(levels * mass + slopes * first, axis=1)
            spread = np.sum(levels * first + slopes * second, axis=1)
            step = np.clip(miss / np.where(spread > 1e-100, spread, np.inf), -1, 1)
            low = lows[waiting] = np.where(step > 0, now, lows[waiting])
            high = highs[waiting] = np.where(step < 0, now, highs[waiting])
            new = np.clip(now + step, -MOST_SHIFT, MOST_SHIFT)
            is_outside = (new != now) & ((new <= low) | (new >= high))
            new[is_outside] = (low[is_outside] + high[is_outside]) / 2
            shifts[waiting] = new
            # Newton's error is about the square of his last step.
            waiting = waiting[np.abs(new - now) ** np.where(is_outside, 1, 2) > _TOLERANCE]
            if not len(waiting):
                break
        return shifts

    def _shifted(self, shifts: PerLaw) -> "Lines":
        shifts = shifts[:, None]
        return Lines(self.edges - shifts, self.levels + self.slopes * shifts, self.slopes)


def _partial_moments(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The integrals of φ(z), z φ(z) and z² φ(z) between neighbouring edges."""
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    mass = np.diff(ndtr(edges))
    return mass, -np.diff(density), mass - np.diff(edges * density)
