"""The level, and a season, of what a model's effects leave of a history.

A value at distance d has the weight λᵈ, with λ chosen by leaving each value out in turn. That is
the steady state of the Kalman smoother for a random walk in noise, whose variance at each period is
that of the noise over the sum of the weights (Harvey, 1989).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Rows = Float[np.ndarray, "series *phase time"]

_LEVEL_MEMORIES = (1.0, 3.0, 7.0, 16.0, 40.0, 100.0, 400.0)
_SEASON_MEMORIES = (1.5, 4.0, 12.0, 100.0)  # In cycles.
_NOISE_MEMORY = 100.0
_FLAGRANT = 8.0  # In mean misses.
_TINY = 1e-9


class Smooth(NamedTuple):
    """An estimate at each period, and its variance."""

    mean: Rows
    variance: Rows


def level_of(values: Rows, weight: Rows, robust: np.ndarray, season: int) -> Smooth:
    """A line, and the smoothed deviations from it. `robust` series discount their outliers."""
    values, memories = np.where(weight > 0, values, 0), _memories(season)
    for _ in range(2):
        line = _line(values, weight)
        mean, total, misses = _smoothed(values - line, weight, memories)
        usual = _FLAGRANT * _mean(np.abs(misses), weight) + _TINY
        used, weight = weight, weight / (1 + robust[:, None] * (misses / usual) ** 4)
    noise = _sums(used * misses**2, _NOISE_MEMORY) / (
        _sums(1.0 * (used > 0), _NOISE_MEMORY) + _TINY
    )
    variance = np.minimum(noise / total, _mean((values - line) ** 2, used))
    # A line runs through any two values, which then say nothing of the noise.
    return Smooth(line + mean, np.where((used > 0).sum(axis=1, keepdims=True) > 2, variance, 1))


def season_of(values: Rows, weight: Rows, season: int, horizon: int) -> Smooth:
    """A pattern that may change from cycle to cycle. The latest goes on for `horizon` periods."""
    values, time = np.where(weight > 0, values, 0), values.shape[1]

    def folded(rows: Rows) -> Rows:
        padded = np.pad(rows, ((0, 0), (-time % season, 0)))
        return padded.reshape(len(rows), -1, season).swapaxes(1, 2)

    def unfolded(table: Rows) -> Rows:
        past = table.swapaxes(1, 2).reshape(len(table), -1)[:, -time:]
        return np.hstack([past, table[:, np.arange(horizon) % season, -1]])

    pattern, counted = np.zeros_like(values), folded(weight)
    for memories in ((season,), _memories(season), _memories(season)):
        rest = values - pattern - _line(values - pattern, weight)
        deviations = rest + pattern - _smoothed(rest, weight, memories)[0]
        table, total, misses = _smoothed(folded(deviations), counted, _SEASON_MEMORIES)
        table -= table.mean(axis=1, keepdims=True)
        variance = _mean(misses**2, counted) / np.maximum(total, 1)
        # What noise alone would have made is shrunk away, as by James and Stein.
        table *= np.maximum(1 - _mean(variance, counted) / (_mean(table**2, counted) + _TINY**2), 0)
        pattern = unfolded(table)[:, :time]
    return Smooth(unfolded(table), unfolded(variance))


def without_trend(values: Rows, weight: Rows, season: int) -> Rows:
    """The part of some steps that is neither a line nor longer than the season."""
    phase = np.arange(values.shape[1]) % season
    member = 1.0 * (phase[:, None] == np.unique(phase))
    deviations = weight * (values - _line(values, weight))
    return (deviations @ member / (weight @ member + _TINY))[:, phase]


def _memories(season: int) -> tuple[float, ...]:
    """Within a week or a year, what passes in a period or two is noise and no level."""
    return _LEVEL_MEMORIES[season > 4 :]


def _smoothed(values: Rows, weight: Rows, memories: tuple[float, ...]) -> tuple[Rows, Rows, Rows]:
    """Under each series' best memory: the means, the sums of the weights, and each value's miss."""
    best, least = np.zeros((3, *values.shape)), np.inf
    for memory in memories:
        sums, total = _sums(weight * values, memory), _sums(weight, memory) + _TINY
        misses = (values - (sums - weight * values) / (total - weight)) * (weight > 0)
        loss = _mean(misses**2, weight)
        best = np.where(loss <= least, np.stack([sums / total, total, misses]), best)
        least = np.minimum(loss, least)
    return best[0], best[1], best[2]


def _sums(values: Rows, memory: float) -> Rows:
    """Σ λᵈ values, on both sides. Each pass doubles the reach."""
    both, reach = np.stack([values, values[..., ::-1]]), 1
    while reach < min(values.shape[-1], 40 * memory):
        both[..., reach:] += np.exp(-reach / memory) * both[..., :-reach]
        reach *= 2
    return both[0] + both[1, ..., ::-1] - values


def _line(values: Rows, weight: Rows) -> Rows:
    time = np.arange(values.shape[1]) - _mean(np.arange(values.shape[1]), weight)
    slope = _mean(time * values, weight) / (_mean(time**2, weight) + _TINY)
    return _mean(values, weight) + slope * time


def _mean(values: np.ndarray, weight: Rows) -> Rows:
    axes = tuple(range(1, weight.ndim))
    total = np.maximum(weight.sum(axis=axes, keepdims=True), _TINY)
    return (weight * values).sum(axis=axes, keepdims=True) / total
