"""What a history of counts says. None of it depends on the learned parameters."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jbf.models.auto.counts.exposure import Exposure, fit_exposure
from jbf.models.auto.counts.filters import SIZE, Filters, run_filters
from jbf.models.auto.counts.shown import Shown
from jbf.models.auto.zeros import Zeros, read_zeros

TRAITS = 32
# The half-life, in steps, over which the latest effects are averaged.
_RECENT = 10.0


class Record(NamedTuple):
    """All that the gate reads of the history.

    Attributes:
        filters: The rate's are in units of the mean sale, and the size's are less `log_size`.
        log_size: The mean log size of a sale.
        spread: The standard deviation of a log size about its best filter.
        recent: The latest effects of the drivers, the year, and the year unshrunk.
        idle: The missing steps with which the history ends.
        traits: Other figures, each of the order of 1.
    """

    filters: Filters
    log_size: Float[Array, ""]
    spread: Float[Array, ""]
    recent: Float[Array, " 3"]
    idle: Float[Array, ""]
    traits: Float[Array, " trait"]


class CountPosterior(NamedTuple):
    """The kinds of zeros, the exposure, the filters' record, the mean sale, and the pool's part."""

    zeros: Zeros
    exposure: Exposure
    record: Record
    unit: Float[Array, ""]
    shown: Shown


def read_counts(
    values: Float[Array, " time"],
    length: Int[ArrayLike, ""],
    slots: Int[Array, "time 4"],
    sizes: tuple[int, int, int, int],
    regressors: Float[Array, "time regressor"],
    shared: Float[Array, " effect"] | None = None,
) -> CountPosterior:
    """Reads whole numbers, given as to `read_zeros` and `fit_exposure`. A negative one is 0."""
    steps = len(values)
    # With the padding in front, a step's age is known when the program is compiled.
    source = jnp.arange(steps, dtype=jnp.int32) + length - steps
    index = jnp.maximum(source, 0)
    values = jnp.where(source >= 0, jnp.maximum(values[index], 0), jnp.nan).astype(jnp.float32)
    slots, regressors = slots[index], regressors[index]
    age = jnp.arange(steps - 1, -1, -1, dtype=jnp.float32)

    zeros = read_zeros(values, steps, slots, sizes, regressors, counted=True)
    known = ~jnp.isnan(values)
    is_open, seen = known & ~zeros.closed, known & ~zeros.structural
    sale = (values > 0).astype(jnp.float32)
    values = jnp.where(seen, values, 0)
    count, open_steps, seen_steps = sale.sum(), _count(is_open), _count(seen)
    unit = (values.sum() + (count == 0)) / jnp.maximum(count, 1)

    exposure, shown = fit_exposure(values / unit, seen, slots, sizes, regressors, shared)
    effects = exposure.effects(slots, sizes, regressors)
    log_exposure = effects[:4].sum(axis=0)
    # A busy step raises the chance of a sale where sales are rare, and their size where not.
    share = (count + 0.5) / (seen_steps + 1)
    chance = -jnp.expm1(jnp.log1p(-share) * jnp.exp(log_exposure)) / share
    logs = jnp.log(jnp.maximum(values - 0.5, 0.5)) - share * log_exposure
    log_size = jnp.where(count > 0, jnp.sum(sale * logs) / jnp.maximum(count, 1), jnp.log(0.5))
    logs = sale * (logs - log_size)
    totals = jnp.stack([values / unit, sale, sale, logs], axis=1)
    weights = jnp.stack([seen * jnp.exp(log_exposure), seen * chance, is_open * chance, sale], 1)
    filters = run_filters(totals, weights)
    # Two sales' worth of a Poisson's spread stand in where there are few.
    variance = (count * filters.error[SIZE].min() + 2 / (unit + 2)) / (count + 2)
    spread = jnp.sqrt(variance + 0.05 / unit**2 + 1e-10)

    def age_of_last(where: Array) -> Array:
        return jnp.min(jnp.where(where, age, jnp.asarray(length, jnp.float32)))

    def among_sales(figures: Array) -> Array:
        return jnp.sum(sale * figures) / (count + 1)

    quiet = age_of_last(sale > 0)
    last_size = jnp.sum(values * (age == quiet))
    since_first = jnp.max(sale * age)
    standard = logs / jnp.sqrt(among_sales(logs**2) + spread**2)
    stop = zeros.stop
    lengths = [
        seen_steps,
        count,
        stop.age,
        stop.age * share,
        stop.earlier,
        stop.earlier_steps,
        since_first,
        _count(known & (age > since_first)),
    ]
    traits = [
        *(jnp.log1p(jnp.minimum(jnp.stack(lengths), 1200)) / 2 - 1),
        *(exposure.evidence / 3),
        jnp.minimum(exposure.years, 4) - 1,
        stop.chance,
        1 - seen_steps / jnp.maximum(open_steps, 1),
        jnp.log(share / (1 - share)) / 3,
        jnp.minimum(jnp.log(unit), 6) / 2,
        jnp.minimum(jnp.log(unit) - log_size, 7) * (unit < 1e3) / 2,
        jnp.log(jnp.maximum(spread, 0.02)) + 1,
        jnp.tanh(among_sales(standard**3)),
        jnp.log1p(among_sales(standard**4)),
        jnp.max(standard) / 2,
        among_sales(values == 1),
        among_sales(values == 2),
        among_sales(values == last_size),
        among_sales(values % 2 == 0),
        sale[-1],
        jnp.tanh(jnp.sum(standard * (age == quiet)) / 2),
        *jnp.array([sizes[0] > 1, sizes[1] == 7, sizes[2] == 1, sizes[2] > 24], jnp.float32),
    ]
    fading = seen * 0.5 ** (jnp.maximum(age - age_of_last(seen), 0) / _RECENT)
    recent = jnp.sum(effects[2:] * fading[None], axis=1) / jnp.maximum(fading.sum(), 1e-6)
    record = Record(filters, log_size, spread, recent, age_of_last(known), jnp.stack(traits))
    return CountPosterior(zeros, exposure, record, unit, shown)


def _count(mask: Array) -> Array:
    return jnp.sum(mask, dtype=jnp.float32)
