"""The parts of a synthetic series: shocks, trends and seasons, each of about unit size."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A draw whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def fading(shocks: np.ndarray, memory: float) -> np.ndarray:
    """An AR(1) along the first axis with this time constant, started stationary, of variance 1."""
    keep = np.exp(-1 / memory)
    scaled = shocks * np.sqrt(1 - keep**2)
    scaled[0] = shocks[0]
    return lfilter([1], [1, -keep], scaled, axis=0)


def shocks(rng: Generator, size: int) -> np.ndarray:
    """White noise, sometimes with heavy tails, skew or a wandering variance."""
    noise = rng.standard_t(rng.uniform(3, 8), size) if rng.random() < 0.4 else rng.normal(size=size)
    if rng.random() < 0.15:
        noise += rng.uniform(-0.2, 0.3) * (np.minimum(noise**2, 16) - 1)
    if rng.random() < 0.5:
        volatility = fading(rng.normal(size=size), log_uniform(rng, 5, 200))
        noise *= np.exp(rng.uniform(0.1, 0.6) * volatility)
    return noise


def arma(rng: Generator, size: int) -> np.ndarray:
    """Stationary noise: white, persistent or cyclical."""
    noise, kind = shocks(rng, size), rng.random()
    if kind < 0.3:
        return noise
    if kind < 0.85:
        share = rng.uniform(0.3, 1)
        return share * fading(noise, log_uniform(rng, 0.7, 25)) + (1 - share) * shocks(rng, size)
    radius, angle = rng.uniform(0.6, 0.96), 2 * np.pi / log_uniform(rng, 5, 80)
    cycle = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], noise)
    return cycle / cycle.std()


def trend(rng: Generator, size: int) -> np.ndarray:
    """A level whose changes are of about unit size."""
    time, kind = np.arange(size), rng.integers(7)
    drift = rng.normal(0.3, 1) * log_uniform(rng, 0.02, 1)
    if kind <= 1:
        return np.cumsum(shocks(rng, size) + drift * kind)
    if kind <= 3:
        slope = fading(shocks(rng, size), log_uniform(rng, 1.5, 60))
        if rng.random() < 0.3:
            slope = fading(slope, log_uniform(rng, 1, 6))
        walk = log_uniform(rng, 0.02, 2) * shocks(rng, size)
        return np.cumsum(slope + walk + 3 * drift) / (1 + walk.std() + 3 * abs(drift))
    if kind == 4:
        regime = np.cumsum(rng.random(size) < log_uniform(rng, 0.005, 0.08))
        slopes = rng.normal(0.3, 1, regime[-1] + 1)[regime]
        return np.cumsum(slopes + log_uniform(rng, 0.05, 1) * shocks(rng, size)) / 2
    if kind == 5:
        width = size * log_uniform(rng, 0.05, 0.6)
        curve = width * np.tanh((time - rng.uniform(0, size)) / width) * rng.choice([1, 1, -1])
        return (curve + log_uniform(rng, 0.05, 2) * np.cumsum(shocks(rng, size))) / 2
    jumps = rng.random(size) < log_uniform(rng, 0.005, 0.1)
    return np.cumsum(4 * jumps * rng.normal(size=size) + 0.3 * shocks(rng, size))


def seasonal(rng: Generator, size: int, period: float) -> np.ndarray:
    """A pattern that repeats, and may change in shape and strength. It starts at a random phase."""
    if period < 2:
        return np.zeros(size)
    time = np.arange(size) + rng.integers(1000)
    phase = time / period % 1
    pattern = _shape(rng, phase, period)
    if rng.random() < 0.6:
        memory = period * log_uniform(rng, 2, 60)
        for _ in range(3):
            weight = fading(rng.normal(size=size), memory)
            pattern += log_uniform(rng, 0.03, 0.4) * weight * _shape(rng, phase, period)
    if rng.random() < 0.4:
        strength = fading(rng.normal(size=size), period * log_uniform(rng, 0.7, 20))
        pattern *= np.exp(rng.uniform(0.05, 0.35) * strength)
    return pattern


def calendar(rng: Generator, size: int, season: int) -> np.ndarray:
    """A season, with what goes with it: weekends for hours, months and years for days."""
    time = np.arange(size) + rng.integers(1000)
    pattern = seasonal(rng, size, 52.18 if season == 52 and rng.random() < 0.75 else season)
    if season == 168:
        pattern, season = seasonal(rng, size, 24), 24
    if season in (24, 48) and rng.random() < 0.7:
        day = time // season
        weekend = np.array([0, 0, 0, 0, rng.uniform(0, 0.2), rng.uniform(0.6, 1), 1])[day % 7]
        weekend = np.maximum(weekend, (rng.random(day[-1] + 1) < 0.015)[day])
        other = rng.uniform(0.2, 1) * pattern + rng.uniform(0, 0.7) * seasonal(rng, size, season)
        change = other - pattern + rng.normal(-0.5, 0.6)
        pattern += log_uniform(rng, 0.2, 1.2) * weekend * change
    if season in (5, 7):
        if rng.random() < 0.25:
            pattern += log_uniform(rng, 0.1, 1) * seasonal(rng, size, 30.44 * season / 7)
        if rng.random() < 0.5:
            angle = 2 * np.pi * time / (52.18 * season)
            year = np.sin(angle + rng.uniform(0, 7)) + rng.uniform(0, 0.6) * np.sin(2 * angle)
            pattern += log_uniform(rng, 0.1, 2) * year
    return pattern


def _shape(rng: Generator, phase: np.ndarray, period: float) -> np.ndarray:
    """One cycle, read at each phase: smooth waves, a few peaks, or a plateau such as a weekend."""
    points = round(period)
    grid, kind = np.arange(points) / points, rng.random()
    harmonics = np.arange(1, points // 2 + 1)
    spectrum = rng.normal(size=len(harmonics)) + 1j * rng.normal(size=len(harmonics))
    cycle = np.fft.irfft(np.append(0, spectrum * harmonics ** -rng.uniform(0.2, 2.2)), points)
    cycle /= cycle.std() + 1e-9
    if kind < 0.3:
        cycle *= rng.uniform(0.1, 0.8)
        for _ in range(rng.integers(1, 5)):
            distance = (grid - rng.choice(grid) + 0.5) % 1 - 0.5
            width = log_uniform(rng, 0.5 / points, max(0.1, 0.6 / points))
            cycle += rng.normal(2, 2.5) * np.exp(-((distance / width) ** 2))
    elif kind < (0.7 if points == 7 else 0.5 if points % 24 == 0 else 0.35):
        plateau = (grid + rng.choice(grid) + 1e-6) % 1 < (
            0.28 if points == 7 else rng.uniform(0.2, 0.5)
        )
        cycle = log_uniform(rng, 0.05, 0.5) * cycle + rng.choice([-2, -2, 2]) * plateau
    cycle = (cycle - cycle.mean()) / (cycle.std() + 1e-9)
    return np.interp(phase, grid, cycle, period=1)
