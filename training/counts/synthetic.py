"""Made-up demand: a drifting level, a calendar, promotions, stock-outs, lives and order sizes."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from training.counts.demand import HOLIDAYS, REGRESSORS, Demand, Frequency, slots_at
from training.patterns import log_uniform


def synthetic_demand(rng: Generator, frequency: Frequency, steps: int) -> Demand:
    """One series of this many steps."""
    days = (rng.integers(10_000) + np.arange(steps)) * frequency.days
    slots = slots_at(days, frequency)
    log_rate = np.zeros(steps)
    calm = rng.random() < 0.1
    if not calm:
        log_rate += rng.choice([0.4, 1, 1]) * _drift(rng, days - days[0], frequency.days)
    log_rate += _calendar(rng, days, slots, frequency)
    regressors, effect = _drivers(rng, steps, frequency.days)
    log_rate += effect
    log_rate -= log_rate[: steps * 2 // 3 + 1].mean()

    kind = rng.choice(4, p=[0.12, 0.62, 0.23, 0.03])
    level = log_uniform(rng, *[(0.015, 0.25), (0.04, 4), (3, 60), (60, 1e5)][kind])
    rate = level * np.exp(np.minimum(log_rate, 4))
    if not calm:
        rate *= _availability(rng, days - days[0], frequency.days)
    if frequency.days <= 1 and rng.random() < 0.12:
        rate *= _opening(rng, slots, frequency)
    values = _orders(rng, rate)
    if rng.random() < 0.08:
        values[rng.random(steps) < log_uniform(rng, 0.01, 0.3)] = np.nan
    return Demand(frequency, values, slots, regressors)


def _swings(rng: Generator, steps: int, memory: float) -> np.ndarray:
    """A stationary AR(1) with a variance of 1."""
    keep = np.exp(-1 / memory)
    pushes = rng.normal(size=steps)
    pushes[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], pushes)


def _drift(rng: Generator, days: np.ndarray, step: float) -> np.ndarray:
    """The log level: slow and quick swings, jumps, and a trend that is more often down."""
    steps, years = len(days), days / 365
    level = log_uniform(rng, 0.1, 0.8) * _swings(rng, steps, log_uniform(rng, 60, 2000) / step)
    if rng.random() < 0.6:
        level += log_uniform(rng, 0.05, 0.5) * _swings(rng, steps, log_uniform(rng, 0.7, 15))
    if rng.random() < 0.35:
        jumps = rng.random(steps) < log_uniform(rng, 0.2, 3) * step / 365
        level += np.cumsum(jumps * rng.normal(0, log_uniform(rng, 0.2, 0.9), steps))
    if rng.random() < 0.5:
        level += rng.normal(-0.12, 0.25) * years / max(years[-1] / 6, 1)
    if step > 7 and rng.random() < 0.35:
        # A spare part's demand grows with the machines in use, and fades as they are scrapped.
        since_peak = years - rng.uniform(-0.5, 0.7) * years[-1]
        level -= log_uniform(rng, 0.15, 1) * np.minimum(np.abs(since_peak), 4)
    if rng.random() < 0.15:
        level += rng.normal(0.3, 0.8) * np.exp(-days / log_uniform(rng, 20, 400))
    return level


def _calendar(
    rng: Generator, days: np.ndarray, slots: np.ndarray, frequency: Frequency
) -> np.ndarray:
    """The calendar's log effects. It writes the holidays into `slots`."""
    day, week, _, holidays = frequency.sizes
    effect = np.zeros(len(days))
    if day > 1:
        effect += log_uniform(rng, 0.2, 1.5) * _cycle(rng, days, 3)
    if week > 1 and rng.random() < 0.85:
        shape = rng.normal(0, 0.6, 7) + rng.normal(0, 1.5) * (np.arange(7) >= 5)
        effect += log_uniform(rng, 0.06, 0.4) * shape[slots[:, 1]]
    if rng.random() < 0.4:
        effect += log_uniform(rng, 0.07, 1.2) * _cycle(rng, days / 365, rng.integers(1, 6))
    if rng.random() < 0.06:
        distance = (days - rng.uniform(0, 365)) % 365 - 182
        width = max(log_uniform(rng, 5, 40), frequency.days / 2)
        effect += rng.uniform(1, 4) * np.exp(-((distance / width) ** 2))
    if holidays > 1:
        since = (days[:, None] - rng.integers(365, size=HOLIDAYS - 1)) % 365
        which = np.where(since.min(axis=1) < frequency.days, since.argmin(axis=1) + 1, 0)
        sizes = log_uniform(rng, 0.04, 0.6) * (rng.standard_t(4, HOLIDAYS) + rng.normal())
        effect += np.r_[0, sizes[1:]][which] / np.sqrt(frequency.days)
        slots[:, 3] = which * (rng.random() < 0.5)
    return effect


def _cycle(rng: Generator, turns: np.ndarray, harmonics: int) -> np.ndarray:
    order = np.arange(1, harmonics + 1)
    waves = np.cos(2 * np.pi * (turns[:, None] * order + rng.random(harmonics)))
    return waves @ (rng.normal(size=harmonics) / order)


def _drivers(rng: Generator, steps: int, step: float) -> tuple[np.ndarray, np.ndarray]:
    """A price, a promotion and another driver, and their log effect. They may be hidden."""
    regressors = np.zeros((steps, REGRESSORS), np.float32)
    if rng.random() < (0.8 if step > 7 else 0.4):
        return regressors, np.zeros(steps)
    period = (np.arange(steps) + rng.integers(7)) // (rng.choice([1, 7, 7, 14]) if step <= 1 else 1)
    promoted = rng.random(steps + 7) < log_uniform(rng, 0.01, 0.4) * (rng.random() < 0.7)
    changes = (rng.random(steps) < step / 300) * rng.normal(0.02, 0.08, steps)
    log_price = np.cumsum(changes) - (promoted * rng.uniform(0, 0.35, steps + 7))[period]
    other = _swings(rng, steps, log_uniform(rng, 0.3, 10))
    other = other > rng.uniform(0, 1.7) if rng.random() < 0.7 else other / 3
    lift = log_uniform(rng, 0.05, 2) * (1 + 0.4 * rng.normal(size=steps + 7)) * promoted
    effect = lift[period] - rng.exponential(1.2) * log_price
    effect += rng.normal() * log_uniform(rng, 0.02, 0.5) * other
    columns = np.stack([3 * np.exp(log_price), promoted[period], other], axis=1)
    return (columns * (rng.random(REGRESSORS) < 0.75)).astype(np.float32), effect


def _availability(rng: Generator, days: np.ndarray, step: float) -> np.ndarray:
    """The share of each step for which the item is on sale."""
    span = days[-1] + step
    spells = []
    if rng.random() < (0.7 if step <= 7 else 0.2):
        count = rng.poisson(log_uniform(rng, 0.4, 8) * span / 365)
        typical = log_uniform(rng, 2, 40) * max(step / 7, 1)
        starts, lengths = rng.uniform(0, span, count), typical * rng.lognormal(0, 1.1, count)
        spells += zip(starts, starts + lengths, strict=True)
    if rng.random() < (0.3 if step <= 7 else 0.08):
        # An item is taken off the shelf for a season or two, and then listed again.
        starts = rng.uniform(
            -150, span, rng.poisson(log_uniform(rng, 0.2, 1.2) * (span + 150) / 365)
        )
        spells += zip(starts, starts + 100 * rng.lognormal(0, 0.7, len(starts)), strict=True)
    if rng.random() < 0.1:
        spells.append((0, rng.uniform(0, 0.7) * span))
    if rng.random() < 0.04:
        spells.append((rng.uniform(0.2, 1) * span, span))
    share = np.ones(len(days))
    for start, end in spells:
        share *= 1 - np.clip((np.minimum(end, days + step) - np.maximum(start, days)) / step, 0, 1)
    return np.maximum(share, log_uniform(rng, 0.001, 0.03) * (rng.random() < 0.25))


def _opening(rng: Generator, slots: np.ndarray, frequency: Frequency) -> np.ndarray:
    """1 where the shop is open."""
    closed = slots[:, 1] >= rng.integers(5, 7)
    if rng.random() < 0.2:
        closed &= (np.arange(len(slots)) > rng.integers(len(slots))) == (rng.random() < 0.5)
    if frequency.sizes[0] > 1:
        closed |= (slots[:, 0] < rng.integers(5, 10)) | (slots[:, 0] > rng.integers(16, 23))
    return ~closed


def _orders(rng: Generator, rate: np.ndarray) -> np.ndarray:
    """Units sold: in ones, in a few at a time, in lots, or in lumps of any size."""
    steps = len(rate)
    if rng.random() < 0.6:
        shape = log_uniform(rng, 1, 40) * max(rate.mean() / 10, 1) ** 0.5
        rate = rate * rng.gamma(shape, 1 / shape, steps)
    if rng.random() < 0.04:
        # Orders that come at fairly regular intervals.
        orders = np.diff(np.floor(np.cumsum(rate * rng.gamma(3, 1 / 3, steps))), prepend=0)
    else:
        orders = rng.poisson(rate).astype(float)
    kind = rng.choice(5, p=[0.33, 0.37, 0.08, 0.17, 0.05])
    if kind == 1:
        extra = log_uniform(rng, 0.05, 1.5)
        shape = log_uniform(rng, 0.2, 2)
        return orders + rng.poisson(rng.gamma(orders * shape, extra / shape))
    if kind == 2:
        lot = rng.choice([2, 2, 4, 5, 6, 10, 12, 24, 50, 100])
        loose = rng.binomial(orders.astype(int), rng.choice([0, 0.1, 0.4]))
        return lot * (orders - loose + rng.poisson(orders * rng.choice([0, 0.3]))) + loose
    if kind == 3:
        spread = rng.uniform(0.3, 1.3) / np.maximum(orders, 1) ** 0.3
        return np.ceil(orders * log_uniform(rng, 1, 60) * rng.lognormal(0, spread))
    if kind == 4:
        return (orders > 0) * (1.0 + rng.poisson(log_uniform(rng, 1, 300), steps))
    return orders
