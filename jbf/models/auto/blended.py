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
from jbf.models.auto.blend.stages import Blender, BlendPosterior, regression_footprint
from jbf.models.auto.effects.drivers import driver_blocks
from jbf.models.auto.effects.fit import Effects, EffectsPrior, pooling_evidence
from jbf.models.auto.effects.kinds import EXTRA_COLUMNS, ColumnTable
from jbf.models.auto.effects.pooling import Evidence, Shared, pool
from jbf.models.auto.effects.rhythm import FREQUENCIES, Rhythm
from jbf.models.auto.effects.summary import effect_sizes
from jbf.models.auto.gated import GatedCurve
from jbf.models.auto.mixture import stages
from jbf.models.auto.mixture.factor import LEAD
from jbf.models.auto.mixture.stages import Factors, WindowPosterior
from jbf.models.auto.prior import Trained
from jbf.models.auto.zeros import Zeros, ZerosAhead, read_zeros, zeros_ahead
from jbf.models.protocol import Model
from jbf.models.series import ColumnBlock, Dates, Future, Series, Units, slots_alone
from jbf.models.stages import INLINE, Runner, Stage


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
    run: Runner = INLINE

    @property
    def rhythm(self) -> Rhythm:
        """The cycles of the model's periods."""
        return Rhythm.of(self.model.season, self.model.design)

    def footprint(self, length: int, horizon: int) -> int:
        """The regression and three mixtures. A panel's runner takes the first a few at a time."""
        regression = regression_footprint(len(self._names) + EXTRA_COLUMNS, length + horizon)
        mixtures = 960 * stages.padded_time(self.rhythm.season, length)
        if self.run is INLINE:
            return regression + mixtures + 2048 * horizon
        return (regression + mixtures) // 4 + 64 * horizon

    def sizes(self, length: int, horizon: int) -> tuple[int, int]:
        time = stages.padded_time(self.rhythm.season, length)
        return time, min(max(horizon, LEAD), MIXTURE_REACH)

    def shared(self, prior: Trained, time: int, horizon: int, dtype: jnp.dtype) -> Blender:
        factors = Factors.of(prior.mixture, self.rhythm.season, time, horizon, dtype, self.run)
        gate = jax.tree.map(lambda array: array.astype(dtype), prior.blend)
        slot_sizes = self.model.design.slot_sizes if self.model.design else (1, 1, 1, 1)
        return Blender(self.rhythm, slot_sizes, self._effects_prior(prior, dtype), factors, gate)

    def length_of(self, posterior: BlendedPosterior) -> int:
        return len(posterior.log_jacobian)

    def posterior(self, blender: Blender, series: Series) -> BlendedPosterior:
        series, zeros = self._read(blender, series)
        blend = blender.posterior(series, self.run)
        return BlendedPosterior(blend, zeros, series.units, series.length, series.log_jacobian)

    def predictive(
        self, blender: Blender, posterior: BlendedPosterior, future: Future
    ) -> CurvePredictive:
        future, zeros, atom = self._zeros_ahead(posterior, future)
        return CurvePredictive(*blender.forecast(posterior.blend, future, self.run), zeros, atom)

    def gated(self, blender: Blender, posterior: BlendedPosterior, future: Future) -> GatedCurve:
        future, zeros, atom = self._zeros_ahead(posterior, future)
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
        return self._evidence(blender, posterior.blend.effects) if self._names else None

    def pooling_statistics_of(self, blender: Blender, series: Series) -> Evidence | None:
        if not self._names:
            return None
        effects = blender.regress(self._read(blender, series)[0], self.run)[0]
        return self._evidence(blender, effects)

    def pooled(self, prior: Trained, sums: Evidence) -> Trained:
        """The prior with a shared mean. It keeps what it held for columns that are not here."""
        before = self._effects_prior(prior, sums.noise.dtype)
        mean, deviation = jax.device_get(
            self.run.once(Stage(pool), before.numbers, before.table, sums, before.shared)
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

    def _read(self, blender: Blender, series: Series) -> tuple[Series, Zeros | None]:
        """The series with dates and room for the mixture, and without its structural zeros."""
        size = series.values.shape[-1]
        series = series._replace(dates=series.dates or _undated(size))
        if size < blender.factors.time:
            series = _padded(series, blender.factors.time - size)
        if not self.has_zeros:
            return series, None
        stage = Stage(_read_zeros, (blender.slot_sizes,), light=True)
        values, zeros = self.run(stage, None, slots_alone(series))
        return series._replace(values=values), zeros

    def _zeros_ahead(
        self, posterior: BlendedPosterior, future: Future
    ) -> tuple[Future, ZerosAhead | None, Array]:
        """The future as the blend takes it, the chances of a zero, and where zero lies."""
        future = future._replace(dates=future.dates or _undated(future.horizon))
        units, offset = posterior.units, posterior.units.offset
        # Just below zero, so that no rounding lifts it above the floor.
        atom = -offset - 4 * jnp.finfo(offset.dtype).eps * (1 + abs(offset))
        if posterior.zeros is None:
            return future, None, atom
        stage = Stage(_chances, light=True)
        shift, zeros = self.run(stage, None, posterior.zeros, units, slots_alone(future))
        return future._replace(shift=shift), zeros, atom

    def _evidence(self, blender: Blender, effects: Effects) -> Evidence:
        dated = sum(len(block.names) for block in self._date_blocks)
        stage = Stage(_evidence, (dated,), blender.batch(effects.seen.shape[-1]), narrow=True)
        return self.run(stage, blender.effects, effects)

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
        numbers = {n: x[self.rhythm.frequency].astype(dtype) for n, x in prior.effects.items()}
        mean, deviation = np.zeros((len(self._names), 2), dtype), np.zeros((), dtype)
        if prior.shared:
            places = {name: place for place, name in enumerate(prior.shared_names)}
            rows = np.array([places.get(name, -1) for name in self._names], int)
            mean = (prior.shared["mean"][rows] * (rows >= 0)[:, None]).astype(dtype)
            deviation = prior.shared["deviation"].astype(dtype)
        return EffectsPrior(numbers, ColumnTable.of(self._blocks), Shared._make([mean, deviation]))


def _read_zeros(sizes: tuple[int, int, int, int], _: None, series: Series) -> tuple[Array, Zeros]:
    """The values with a gap at each structural zero, and the reading."""
    assert series.dates is not None
    values, regressors = (
        series.values + series.units.offset,
        _from_zero(series.regressors, series.units),
    )
    zeros = read_zeros(values, series.length, series.dates.slots, sizes, regressors)
    return jnp.where(zeros.structural, jnp.nan, series.values), zeros


def _chances(_: None, past: Zeros, units: Units, future: Future) -> tuple[Array, ZerosAhead]:
    """The shift of the other values, which bear the share that scattered zeros do not."""
    assert future.dates is not None
    zeros = zeros_ahead(past, future.dates.slots, _from_zero(future.regressors, units))
    return future.shift / jnp.maximum(1 - zeros.scattered, 0.01).astype(future.shift.dtype), zeros


def _evidence(date_columns: int, prior: EffectsPrior, effects: Effects) -> Evidence:
    return pooling_evidence(prior, effects, date_columns)


def _undated(count: int) -> Dates:
    """The pure layers may be given no dates."""
    return Dates(jnp.zeros((count, 0), jnp.float32), jnp.zeros((count, 4), jnp.int32))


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
