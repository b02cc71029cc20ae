"""Synthetic series: the kinds that the competitions lack, at every frequency."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from training.patterns import arma, calendar, fading, log_uniform, seasonal, shocks, trend


def synthetic(rng: Generator, size: int, season: int) -> np.ndarray:
    """One series, from a family chosen at random."""
    families = (_structural, _sarima, _smooth, _market, _demand, _exact)
    shares = (0.46, 0.1, 0.16, 0.1, 0.16, 0.02)
    if season in (5, 7, 52):
        shares = (0.52, 0.06, 0.04, 0.2, 0.17, 0.01)
    elif season >= 24:
        shares = (0.7, 0.06, 0.02, 0.07, 0.14, 0.01)
    return families[rng.choice(len(families), p=shares)](rng, size, season)


def disturbed(rng: Generator, values: np.ndarray, season: int) -> np.ndarray:
    """The same series with a few outliers or level shifts, small or gross."""
    lag = season if len(values) > 2 * season else 1
    noise = min(np.abs(values[k:] - values[:-k]).mean() for k in (1, lag)) or abs(values[0]) or 1
    result = values.copy()
    for _ in range(1 + rng.poisson(len(values) / 150)):
        start, kind = rng.integers(len(values)), rng.random()
        size = noise * log_uniform(rng, 3, 30) * rng.choice([-1, 1])
        if kind < 0.55:
            result[start] += size * (log_uniform(rng, 1, 30) if kind < 0.1 else 1)
        elif kind < 0.7:
            result[start:] += size / 2 * rng.uniform(0.3, 0.9) ** np.arange(len(values) - start)
        elif kind < 0.85 or values.min() < 0:
            result[start:] += size / 2
        else:
            result[start:] *= np.exp(rng.normal(0, 0.4))
    return np.maximum(result, 0.1 * values) if values.min() >= 0 else result


def counted(rng: Generator, rate: np.ndarray) -> np.ndarray:
    """Counts around a rate: Poisson, or more dispersed."""
    if rng.random() < 0.6:
        shape = log_uniform(rng, 0.5, 30) * max(1, rate.mean() / 5)
        rate = rate * rng.gamma(shape, 1 / shape, len(rate))
    return rng.poisson(np.minimum(rate, 1e9)).astype(float)


def _structural(rng: Generator, size: int, season: int) -> np.ndarray:
    """Trend, season and noise, added or multiplied."""
    fast = season in (5, 7) or season >= 24
    noise = arma(rng, size)
    if fast and rng.random() < 0.6:
        memory = log_uniform(rng, 3, 80)
        slow = fading(fading(shocks(rng, size), log_uniform(rng, 0.3, 4)), memory)
        noise = noise * log_uniform(rng, 0.1, 1.5) + slow / slow.std() * log_uniform(rng, 0.3, 1.5)
    if season > 1 and rng.random() < 0.35:
        echo = rng.uniform(0.1, 0.6)
        noise = lfilter([1], np.r_[1, np.zeros(season - 1), -echo], noise)
    if season > 1 and rng.random() < 0.25:
        noise *= np.exp(rng.uniform(0.1, 0.4) * seasonal(rng, size, season).clip(-2, 2))
    pace = log_uniform(rng, 0.004, 0.4) if fast else log_uniform(rng, 0.02, 8 if season < 12 else 3)
    values = noise + pace * trend(rng, size)
    if rng.random() < (0.95 if season in (24, 48, 168) else 0.8):
        strength = log_uniform(rng, 0.7, 20) if season % 24 == 0 else log_uniform(rng, 0.3, 10)
        values += strength * calendar(rng, size, season)
        if season in (5, 7, 52) and rng.random() < 0.4:
            holidays = rng.random(size) < rng.uniform(0.005, 0.035)
            values += (
                holidays * rng.choice([-1, -1, 1]) * (2 + strength) * rng.uniform(0.5, 2, size)
            )
    values = _placed(rng, values)
    return disturbed(rng, values, season) if rng.random() < 0.2 else values


def _sarima(rng: Generator, size: int, season: int) -> np.ndarray:
    """A seasonal ARIMA. With a unit root and an MA term, that covers exponential smoothing."""

    def lag(step: int, coefficient: float) -> np.ndarray:
        return np.r_[1, np.zeros(step - 1), -coefficient]

    ar, ma = lag(1, rng.uniform(-0.4, 0.95) * (rng.random() < 0.7)), lag(1, rng.uniform(-0.5, 0.9))
    if rng.random() < 0.3:
        ar = np.convolve(ar, lag(1, rng.uniform(-0.6, 0.8)))
    if rng.random() < 0.65:
        ar = np.convolve(ar, lag(1, 1))
    if season > 1 and rng.random() < 0.7:
        root = 1 if rng.random() < 0.5 else rng.uniform(0.3, 0.99)
        ar = np.convolve(ar, lag(season, root))
        ma = np.convolve(ma, lag(season, root * rng.uniform(0.4, 0.95)))
    values = lfilter(ma, ar, shocks(rng, size + 5 * season + 20))[-size:]
    if rng.random() < 0.5:
        values += log_uniform(rng, 0.5, 8) * seasonal(rng, size, season)
    return _placed(rng, values)


def _smooth(rng: Generator, size: int, season: int) -> np.ndarray:
    """An aggregate such as a population, an output or a rate: momentum, and little noise."""
    growth = fading(shocks(rng, size), log_uniform(rng, 2, 50))
    kind = rng.random()
    if kind < 0.35:
        growth = fading(growth, log_uniform(rng, 0.7, 6))
    elif kind < 0.5:  # Interpolated between censuses.
        knots = np.arange(-rng.integers(5), size + 10, rng.choice([5, 10]))
        growth = np.interp(np.arange(size), knots, growth[knots.clip(0, size - 1)])
    elif kind < 0.8:  # Recessions.
        onsets = rng.random(size) < 0.12 / min(season, 12)
        slump = lfilter([1], [1, -np.exp(-1.2 / min(season, 12))], onsets.astype(float))
        growth += shocks(rng, size) * rng.uniform(0.3, 1.5) - rng.uniform(1, 5) * slump
    growth += rng.normal(0.7, 1.5) + log_uniform(rng, 0.01, 0.7) * shocks(rng, size)
    values = np.cumsum(growth) + log_uniform(rng, 0.005, 0.5) * shocks(rng, size)
    if rng.random() < 0.5:
        values += log_uniform(rng, 0.3, 10) * seasonal(rng, size, season)
    return _placed(rng, values)


def _market(rng: Generator, size: int, season: int) -> np.ndarray:
    """A price or a rate: a random walk with clustered volatility and no season."""
    returns = shocks(rng, size) + rng.normal(0.02, 0.04)
    if rng.random() < 0.3:
        returns = lfilter([1, rng.uniform(0, 0.35)], [1], returns)
    return np.exp(log_uniform(rng, 0.003, 0.05) * np.cumsum(returns))


def _demand(rng: Generator, size: int, season: int) -> np.ndarray:
    """Counts and intermittent demand, with launches, promotions and spells without stock."""
    level = fading(rng.normal(size=size), log_uniform(rng, 5, 300)) * log_uniform(rng, 0.05, 1)
    level += rng.normal(-0.1, 0.5) * np.linspace(-1, 1, size) * (rng.random() < 0.5)
    if rng.random() < 0.65:
        level += log_uniform(rng, 0.05, 1.2 if season % 24 == 0 else 0.6) * calendar(
            rng, size, season
        )
    if rng.random() < 0.2:
        level += (rng.random(size) < rng.uniform(0.02, 0.15)) * rng.uniform(0.3, 1.5)
    rate = log_uniform(rng, 0.08, 80) * np.exp(level.clip(-8, 4))
    if season > 4 and rng.random() < (0.4 if season % 24 == 0 else 0.08):
        rate *= seasonal(rng, size, season) > rng.uniform(-1.2, -0.3)
    values = counted(rng, rate)
    if rng.random() < 0.15:
        values *= np.exp(rng.uniform(0.2, 1) * rng.normal(size=size))
    if rng.random() < 0.15:
        start = rng.integers(size) * (rng.random() < 0.6)
        values[start : start + int(log_uniform(rng, 2, size / 2))] = 0
    return values


def _exact(rng: Generator, size: int, season: int) -> np.ndarray:
    """Lines, curves, cycles and steps, with next to no noise."""
    time, kind = np.arange(size), rng.integers(5)
    if kind == 0:
        values = np.cumsum(
            (rng.random(size) < log_uniform(rng, 0.01, 0.2)) * rng.normal(0.5, 1, size)
        )
        return values + 10 * rng.random()
    if kind == 1:
        return np.exp(rng.normal(0.5, 1) * log_uniform(rng, 0.3, 2) * time / size)
    values = time * rng.normal(0.5, 1) * (kind == 2 or season == 1 or rng.random() < 0.4)
    if kind > 2:
        values = values + log_uniform(rng, 1, 30) * rng.normal(size=season)[time % season]
    values = values + rng.normal(size=size) * log_uniform(rng, 1e-4, 0.1)
    return (
        values - values.min() + np.ptp(values) * log_uniform(rng, 0.005, 5) * rng.choice([1, 1, -1])
    )


def _placed(rng: Generator, values: np.ndarray) -> np.ndarray:
    """Puts a series on a scale: multiplicative, above zero, cut off at zero, or signed."""
    values = (values - values.mean()) / (values.std() + 1e-12)
    kind = rng.random()
    if kind < 0.5:
        return np.exp(np.clip(log_uniform(rng, 0.04, 0.9) * values, -6, 6))
    if kind < 0.85:
        return values - values.min() + log_uniform(rng, 0.3, 30)
    if kind < 0.89:
        return np.maximum(values + rng.uniform(0, 1.5), 0)
    return values + rng.normal(0, 1.5)
