"""The blended treatment: a regression on the calendar and the drivers, under the experts and gate.

Zeros that say nothing of the level are hidden from it, and come back as a hurdle.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jbf.models.auto.blend.experts import MIXTURE_REACH
from jbf.models.auto.blend.predictive import CurvePredictive
from jbf.models.auto.blend.stages import Blender, BlendPosterior
from jbf.models.auto.effects.drivers import driver_blocks
from jbf.models.auto.effects.fit import EffectsPrior, pooling_evidence
from jbf.models.auto.effects.kinds import ColumnTable
from jbf.models.auto.effects.pooling import Evidence, Shared, pool
from jbf.models.auto.effects.rhythm import FREQUENCIES, Rhythm
from jbf.models.auto.effects.summary import effect_sizes
from jbf.models.auto.gated import GatedCurve
from jbf.models.auto.mixture import stages
from jbf.models.auto.mixture.factor import LEAD
from jbf.models.auto.mixture.stages import Factors, WindowPosterior
from jbf.models.auto.prior import Trained
from jbf.models.auto.zeros import Zeros, read_zeros, zeros_ahead
from jbf.models.protocol import Model
from jbf.models.series import ColumnBlock, Dates, Future, Series, Units


class BlendedPosterior(NamedTuple):
    """The blend's posterior, and the reading of the zeros if the series has any."""

    blend: BlendPosterior
    zeros: Zeros | None
    units: Units
    length: Array
    log_jacobian: Float[Array, " time"]


class Blended(NamedTuple):
    """See `jbf.models.auto.treatments.Treatment`."""

    model: Model
    has_zeros: bool

    @property
    def rhythm(self) -> Rhythm:
        """The cycles of the model's periods."""
        return Rhythm.of(self.model.season, self.model.design)

    def footprint(self, length: int, horizon: int) -> int:
        """A few copies of the columns and of their products, and three mixtures."""
        columns = len(self._names) + 30
        mixtures = 960 * stages.padded_time(self.rhythm.season, length) + 2048 * horizon
        return 4 * columns * (length + horizon + 2 * columns) + mixtures

    def sizes(self, length: int, horizon: int) -> tuple[int, int]:
        time = stages.padded_time(self.rhythm.season, length)
        return time, min(max(horizon, LEAD), MIXTURE_REACH)

    def shared(self, prior: Trained, time: int, horizon: int, dtype: jnp.dtype) -> Blender:
        factors = Factors.of(prior.mixture, self.rhythm.season, time, horizon, dtype)
        gate = jax.tree.map(lambda array: jnp.asarray(array, dtype), prior.blend)
        slot_sizes = self.model.design.slot_sizes if self.model.design else (1, 1, 1, 1)
        return Blender(self.rhythm, slot_sizes, self._effects_prior(prior, dtype), factors, gate)

    def length_of(self, posterior: BlendedPosterior) -> int:
        return len(posterior.log_jacobian)

    def posterior(self, blender: Blender, series: Series) -> BlendedPosterior:
        series = series._replace(dates=_dated(series.dates, len(series.values)))
        if (spare := blender.factors.time - len(series.values)) > 0:
            series = _padded(series, spare)
        zeros, units = None, series.units
        if self.has_zeros:
            assert series.dates is not None
            values, regressors = series.values + units.offset, _from_zero(series.regressors, units)
            slots, sizes = series.dates.slots, blender.slot_sizes
            zeros = read_zeros(values, series.length, slots, sizes, regressors)
            series = series._replace(values=jnp.where(zeros.structural, jnp.nan, series.values))
        length = jnp.asarray(series.length)
        return BlendedPosterior(
            blender.posterior(series), zeros, units, length, series.log_jacobian
        )

    def predictive(
        self, blender: Blender, posterior: BlendedPosterior, future: Future
    ) -> CurvePredictive:
        dates, units, zeros = _dated(future.dates, future.horizon), posterior.units, None
        if posterior.zeros is not None:
            zeros = zeros_ahead(posterior.zeros, dates.slots, _from_zero(future.regressors, units))
            # The other values bear the share of a shift that scattered zeros do not.
            kept = jnp.maximum(1 - zeros.scattered, 0.01).astype(future.shift.dtype)
            future = future._replace(shift=future.shift / kept)
        curve = blender.curve(posterior.blend, future._replace(dates=dates))
        # Just below zero, so that no rounding lifts it above the floor.
        atom = -units.offset - 4 * jnp.finfo(units.offset.dtype).eps * (1 + jnp.abs(units.offset))
        return CurvePredictive(
            curve, blender.response(posterior.blend, future.horizon), zeros, atom
        )

    def gated(self, blender: Blender, posterior: BlendedPosterior, future: Future) -> GatedCurve:
        _, _, zeros, atom = self.predictive(blender, posterior, future)
        future = future._replace(dates=_dated(future.dates, future.horizon))
        return GatedCurve(blender.curve_inputs(posterior.blend, future), zeros, atom)

    def mixture(
        self, blender: Blender, posterior: BlendedPosterior
    ) -> tuple[Factors, WindowPosterior]:
        """That of the series with its effects left in."""
        effects, views = posterior.blend
        plain = jax.tree.map(lambda stacked: stacked[0], views.mixtures)
        counted = effects.usable & (
            jnp.cumsum(effects.usable[::-1])[::-1] < jnp.sum(plain.history.observed)
        )
        jacobian = jnp.roll(posterior.log_jacobian, -posterior.length)
        jacobian -= jnp.log(effects.scales.span * effects.scales.unit)
        start = jnp.zeros((), jnp.int32)
        return blender.factors, WindowPosterior(plain, None, start, jnp.sum(jacobian * counted))

    def statistics(self, blender: Blender, posterior: BlendedPosterior) -> Mapping[str, Array]:
        factors, plain = self.mixture(blender, posterior)
        figures = stages.statistics(factors.bank, self.rhythm.season, plain)
        figures |= effect_sizes(posterior.blend.effects)
        if posterior.zeros is not None:
            figures |= {f"zeros_{kind}": n for kind, n in posterior.zeros.tally._asdict().items()}
        return figures

    def residuals(
        self, blender: Blender, posterior: BlendedPosterior, series: Series
    ) -> Float[Array, " time"]:
        """The regression's one-step errors, on the scale that it prefers."""
        effects = posterior.blend.effects
        fit, inverse = effects.regression, effects.scales.inverse
        errors = inverse(effects.targets) - inverse(effects.targets - fit.leftover.misses)
        errors = jnp.sum(fit.preference[:, None] * errors, axis=0)
        later = jnp.arange(len(errors)) > jnp.argmax(effects.seen)
        errors = jnp.where(effects.usable & later, errors, jnp.nan)
        index = jnp.arange(len(series.values), dtype=jnp.int32) - series.length + len(errors)
        known = (index >= 0) & (index < len(errors))
        return jnp.where(known, jnp.take(errors, index, mode="clip"), jnp.nan)

    def pooling_statistics(self, blender: Blender, posterior: BlendedPosterior) -> Evidence | None:
        if not self._names:
            return None
        dated = sum(len(block.names) for block in self._date_blocks)
        return pooling_evidence(blender.effects, posterior.blend.effects, dated)

    def pooled(self, prior: Trained, sums: Evidence) -> Trained:
        """The prior with a shared mean. It keeps what it held for columns that are not here."""
        before = self._effects_prior(prior, sums.noise.dtype)
        mean, deviation = jax.device_get(
            jax.jit(pool)(before.numbers, before.table, sums, before.shared)
        )
        kept = (
            dict(zip(prior.shared_names, prior.shared["mean"], strict=True)) if prior.shared else {}
        )
        # A column that no series had, such as another store's event, is not worth a name.
        kept |= {name: row for name, row in zip(self._names, mean, strict=True) if row.any()}
        if not kept:
            return prior
        shared = {"mean": np.array(list(kept.values())), "deviation": np.asarray(deviation)}
        return prior.replace(shared=shared, shared_names=tuple(kept))

    def laid_out(self, prior: Trained) -> Trained:
        """The same prior with a shared mean for just these columns, zero where it had none."""
        if not self._names:
            return prior
        shared = self._effects_prior(prior, jnp.result_type(float)).shared
        arrays = jax.device_get(shared._asdict())
        return prior.replace(shared=arrays, shared_names=tuple(self._names))

    @property
    def _date_blocks(self) -> tuple[ColumnBlock, ...]:
        return self.model.design.blocks if self.model.design else ()

    @property
    def _blocks(self) -> tuple[ColumnBlock, ...]:
        return (*self._date_blocks, *driver_blocks(self.rhythm, self.model.regressors))

    @property
    def _names(self) -> list[str]:
        """A holiday's effect on a day is not that on a week, so a name holds the frequency."""
        frequency = FREQUENCIES[self.rhythm.frequency]
        return [f"{frequency}, {b.kind}: {name}" for b in self._blocks for name in b.names]

    def _effects_prior(self, prior: Trained, dtype: jnp.dtype) -> EffectsPrior:
        assert prior.effects is not None
        numbers = {
            n: jnp.asarray(x, dtype)[self.rhythm.frequency] for n, x in prior.effects.items()
        }
        shared = Shared(jnp.zeros((len(self._names), 2), dtype), jnp.zeros((), dtype))
        if prior.shared:
            places = {name: place for place, name in enumerate(prior.shared_names)}
            rows = np.array([places.get(name, -1) for name in self._names], int)
            mean = jnp.asarray(prior.shared["mean"], dtype)[rows] * (rows >= 0)[:, None]
            shared = Shared(mean, jnp.asarray(prior.shared["deviation"], dtype))
        return EffectsPrior(numbers, ColumnTable.of(self._blocks), shared)


def _dated(dates: Dates | None, count: int) -> Dates:
    """The pure layers may be given no dates."""
    if dates is None:
        return Dates(jnp.zeros((count, 0), jnp.float32), jnp.zeros((count, 4), jnp.int32))
    return jax.tree.map(jnp.asarray, dates)


def _padded(series: Series, spare: int) -> Series:
    def pad(rows: Array) -> Array:
        return jnp.pad(rows, [(0, spare)] + [(0, 0)] * (rows.ndim - 1))

    values, regressors, jacobian, dates = jax.tree.map(
        pad, (series.values, series.regressors, series.log_jacobian, series.dates)
    )
    return Series(values, regressors, series.length, jacobian, series.units, dates)


def _from_zero(regressors: Float[Array, "time regressor"], units: Units) -> Array:
    """Measured from the user's zero, which comes out exact in either precision."""
    return regressors + units.regressor_offset[None]
