"""The count treatment from a `Series` to its forecast, in the units of that series."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jbf.models.auto.counts.filters import HALF_LIVES, RATE
from jbf.models.auto.counts.gate import Parameters, Steps, count_predictive, steps_ahead
from jbf.models.auto.counts.law import CountLaw, CountPredictive
from jbf.models.auto.counts.posterior import CountPosterior, read_counts
from jbf.models.series import Future, Series, Units

_SHIFT_STEPS = 4


class SeriesCounts(NamedTuple):
    """The posterior of a series' counts, and the units that lead back to the series."""

    counts: CountPosterior
    units: Units


class ScaledLaw(NamedTuple):
    """A law of counts, in the units and the dtype of a series."""

    law: CountLaw
    units: Units

    def quantile(
        self, probability: Float[ArrayLike, ""], search_dtype: DTypeLike | None = None
    ) -> Float[Array, " horizon"]:
        """The least whole number that has this probability at or below it."""
        return _scaled(self.law.quantile(probability), self.units)

    def cdf(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """P(Y ≤ value). Undoing the units may leave a whole number a little short of itself."""
        return self.law.cdf(_unscaled(values, self.units) + 1e-3).astype(values.dtype)

    def log_density(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """The log probability of the nearest whole number."""
        return self.law.log_density(_unscaled(values, self.units)).astype(values.dtype)

    def mean(self) -> Float[Array, " horizon"]:
        """The expected demand, neither rounded nor clipped."""
        return _scaled(self.law.mean(), self.units)


class ScaledPredictive(NamedTuple):
    """A joint law of counts, in the units and the dtype of a series."""

    joint: CountPredictive
    units: Units

    def marginals(self) -> ScaledLaw:
        """The law of each step."""
        return ScaledLaw(self.joint.law, self.units)

    def totals(self, start: Int[Array, ""]) -> None:
        """Totals are simulated."""
        return None

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """Joint draws."""
        return _scaled(self.joint.paths(key, count), self.units)


class Counter(NamedTuple):
    """The learned numbers, with a pool's effects as "shared", and the sizes of the slots."""

    parameters: Parameters
    sizes: tuple[int, int, int, int]

    def posterior(self, series: Series) -> SeriesCounts:
        """Reads the whole history."""
        values, regressors = jnp.round(_unscaled(series.values, series.units)), series.regressors
        regressors = _uncentred(regressors, series.units)
        # They come in closed form, and a gradient through the filters would be slow to compile.
        shared = jax.lax.stop_gradient(jnp.asarray(self.parameters["shared"], jnp.float32))
        counts = read_counts(values, series.length, _slots(series), self.sizes, regressors, shared)
        return SeriesCounts(counts, series.units)

    def predictive(self, posterior: SeriesCounts, future: Future) -> ScaledPredictive:
        """The law of the next steps. A shift scales the demand until its mean has moved by it."""
        counts, units = posterior
        regressors = _uncentred(future.regressors, units)
        joint = count_predictive(self.parameters, counts, _slots(future), self.sizes, regressors)
        shift = (future.shift * jnp.exp(units.log_scale)).astype(jnp.float32)
        return ScaledPredictive(joint._replace(law=_shifted(joint.law, shift)), units)

    def steps(self, posterior: SeriesCounts, future: Future) -> Steps:
        """What the gate reads of the next steps."""
        regressors = _uncentred(future.regressors, posterior.units)
        return steps_ahead(posterior.counts, _slots(future), self.sizes, regressors)

    def residuals(self, posterior: SeriesCounts, series: Series) -> Float[Array, " time"]:
        """The one-step errors of the best filter of the rate. A structural zero has none."""
        (zeros, exposure, *_), units = posterior
        regressors = _uncentred(series.regressors, units)
        busy = jnp.exp(exposure.effects(_slots(series), self.sizes, regressors)[:4].sum(axis=0))
        place = jnp.arange(len(series.values), dtype=jnp.int32) - series.length
        structural = zeros.structural[jnp.clip(place + len(zeros.structural), 0)]
        seen = series.observed & (place < 0) & ~structural
        values = jnp.where(seen, _unscaled(series.values, units), 0)
        discount = 0.5 ** (1 / _best_half_life(posterior))

        def step(sums: Array, row: Array) -> tuple[Array, Array]:
            return jnp.where(row[1] > 0, discount * sums + row, sums), sums

        rows = jnp.stack([values, seen * busy], axis=1)
        total, weight = jax.lax.scan(step, jnp.zeros(2, rows.dtype), rows)[1].T
        errors = jnp.where(seen & (weight > 0), values - busy * total / (weight + 1e-20), jnp.nan)
        return errors.astype(series.values.dtype) * jnp.exp(-units.log_scale)

    def statistics(self, posterior: SeriesCounts) -> dict[str, Float[Array, ""]]:
        """The recent rate and chance of a sale, and the kinds of zeros."""
        record = posterior.counts.record
        best = jnp.argmin(record.filters.error[RATE])
        rate, chance = (record.filters.total / (record.filters.weight + 1e-20))[:2, best]
        return {
            "count_rate": rate * posterior.counts.unit,
            "sale_chance": jnp.minimum(chance, 1),
            **{f"zeros_{kind}": n for kind, n in posterior.counts.zeros.tally._asdict().items()},
        }


def describe_counts(statistics: Mapping[str, float]) -> str:
    """One series' `Counter.statistics` in words, apart from its zeros."""
    return (
        f"Read as counts: lately {statistics['count_rate']:.3g} a period, "
        f"and above zero in {statistics['sale_chance']:.0%} of periods."
    )


def _best_half_life(posterior: SeriesCounts) -> Float[Array, ""]:
    return jnp.asarray(HALF_LIVES)[jnp.argmin(posterior.counts.record.filters.error[RATE])]


def _shifted(law: CountLaw, shift: Float[Array, " horizon"]) -> CountLaw:
    """The law with its mean moved, but not below zero, as if there were more or fewer orders."""

    def step(state: tuple[CountLaw, Array], first: Array) -> tuple[tuple[CountLaw, Array], None]:
        law, wanted = state
        mean = law.mean()
        wanted = jnp.where(first, jnp.maximum(mean + shift, 1e-7 * mean), wanted)
        sale = jnp.exp(law.log_sale)
        hazard = -jnp.log(-jnp.expm1(law.log_sale))
        new_sale = jnp.clip(-jnp.expm1(-hazard * wanted / mean), 1e-20, 1 - 1e-6)
        # X is about half a unit less than the size of a sale.
        growth = jnp.maximum(wanted / new_sale - 0.5, 0.25) / jnp.maximum(mean / sale - 0.5, 0.25)
        moved = CountLaw(jnp.log(new_sale), law.location + jnp.log(growth), law.slopes)
        return (moved, wanted), None

    (moved, _), _ = jax.lax.scan(step, (law, shift), jnp.arange(_SHIFT_STEPS) == 0)
    log_sale, location = jnp.where(shift[None] == 0, jnp.stack(law[:2]), jnp.stack(moved[:2]))
    return CountLaw(log_sale, location, law.slopes)


def _slots(periods: Series | Future) -> Int[Array, "period 4"]:
    """The pure layers may be given no dates."""
    if periods.dates is None:
        return jnp.zeros((len(periods.regressors), 4), jnp.int32)
    return jnp.asarray(periods.dates.slots)


def _unscaled(values: Array, units: Units) -> Array:
    return ((values + units.offset) * jnp.exp(units.log_scale)).astype(jnp.float32)


def _scaled(counts: Array, units: Units) -> Array:
    return counts.astype(units.offset.dtype) * jnp.exp(-units.log_scale) - units.offset


def _uncentred(regressors: Array, units: Units) -> Array:
    """With zero where the user has it. Their scale makes no difference."""
    return (regressors + units.regressor_offset[None]).astype(jnp.float32)
