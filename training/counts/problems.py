"""Forecasting problems: what the gate reads at an origin, and the values that followed.

The filters do not depend on the learned parameters, so each history is read once.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.random import Generator

from jbf.core.compiling import cpu_options
from jbf.models.auto.counts import read_counts
from jbf.models.auto.counts.gate import FURTHEST, Steps, steps_ahead
from jbf.models.auto.counts.posterior import Record
from training.counts.demand import Demand, Frequency
from training.counts.synthetic import synthetic_demand
from training.patterns import log_uniform

CONSECUTIVE = 28
STEPS = np.r_[np.arange(CONSECUTIVE), np.geomspace(35, FURTHEST - 1, 6).astype(int)]
"""The steps that are scored, counted from 0."""

_CHUNK = 250


class Problems(NamedTuple):
    """Each array has a row for each problem. `values` is NaN where a step is not scored."""

    record: Record
    steps: Steps
    values: np.ndarray


def synthetic_problems(rng: Generator, frequency: Frequency, count: int) -> Problems:
    """About `count` problems, each from a series of its own."""

    def draw() -> tuple[Demand, int]:
        longest = frequency.longest
        short = rng.random() < 0.35
        length = int(log_uniform(rng, 1, longest) if short else rng.uniform(0.1, 1) * longest)
        demand = synthetic_demand(rng, frequency, length + frequency.furthest)
        sales = np.flatnonzero(demand.values[:length] > 0)
        # A first sale is hard to read and seldom the latest. An origin chosen by the past alone
        # gives more such problems, and biases none.
        if len(sales) and sales[0] > 3 and rng.random() < 0.15:
            length = min(sales[0] + rng.geometric(0.4), length)
            demand = Demand(
                frequency, *(part[: length + frequency.furthest] for part in demand[1:])
            )
        return demand, length

    return _problems(draw, frequency, count)


def real_problems(
    rng: Generator, source: Callable[[], Demand], frequency: Frequency, count: int
) -> Problems:
    """About `count` problems, from stretches of the series that `source` draws."""

    def draw() -> tuple[Demand, int]:
        demand = source()
        origin = rng.integers(len(demand.values) // 8, len(demand.values) - 1)
        length = min(origin, int(frequency.longest * rng.uniform(0.1, 1.5)), frequency.longest)
        stretch = slice(origin - length, origin + frequency.furthest)
        return Demand(frequency, *(part[stretch] for part in demand[1:])), length

    return _problems(draw, frequency, count)


def joined(parts: list[Problems]) -> Problems:
    """The problems of all the parts."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def _problems(draw: Callable[[], tuple[Demand, int]], frequency: Frequency, count: int) -> Problems:
    parts = []
    for _ in range(-(-count // _CHUNK)):
        rows: list[tuple] = []
        while len(rows) < _CHUNK:
            demand, length = draw()
            # A history with no sale is kept now and then, so that the gate has seen one.
            if np.nansum(demand.values[:length]) > 0 or len(rows) % 100 == 0:
                rows.append(_padded(demand, length))
        *inputs, values = (np.stack(column) for column in zip(*rows, strict=True))
        parts.append(Problems(*jax.device_get(_read(frequency.sizes, *inputs)), values))
    return joined(parts)


def _padded(demand: Demand, length: int) -> tuple:
    """The history, the steps ahead and their values, in the shapes of their frequency."""
    frequency = demand.frequency

    def filled(rows: np.ndarray, size: int, filler: float = 0) -> np.ndarray:
        result = np.full((size, *rows.shape[1:]), filler, rows.dtype)
        result[: len(rows)] = rows
        return result

    values = demand.values.astype(np.float32)
    past = [filled(part[:length], frequency.longest) for part in (values, *demand[2:])]
    ahead = [filled(part[length:], FURTHEST) for part in demand[2:]]
    return np.int32(length), *past, *ahead, filled(values[length:], FURTHEST, np.nan)[STEPS]


@partial(jax.jit, static_argnums=0, compiler_options=cpu_options(brief=False, small_steps=True))
def _read(sizes: tuple[int, int, int, int], *columns: np.ndarray) -> tuple[Record, Steps]:
    def one(length, values, slots, regressors, slots_ahead, regressors_ahead):  # type: ignore[no-untyped-def]
        posterior = read_counts(values, length, slots, sizes, regressors)
        steps = steps_ahead(posterior, slots_ahead, sizes, regressors_ahead)
        return posterior.record, jax.tree.map(lambda rows: rows[STEPS], steps)

    return jax.vmap(one)(*columns)
