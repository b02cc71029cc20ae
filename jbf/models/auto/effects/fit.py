"""From a series to its effects, past and future."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.models.auto.effects.drivers import Drivers
from jbf.models.auto.effects.errors import Errors
from jbf.models.auto.effects.kinds import EXTRA_COLUMNS, GROUPS, ColumnTable
from jbf.models.auto.effects.pooling import Evidence, Shared
from jbf.models.auto.effects.regression import Regression, regress
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.series import Dates, Series

_TREND_SPAN = 100.0  # The trend's column rises by 1 in this many periods.
_UNSEEN = 1.5  # How far a log effect may go beyond those of the history.


class EffectsPrior(NamedTuple):
    """The prior for one design."""

    numbers: Mapping[str, Array]
    """What was learned for its frequency."""
    table: ColumnTable
    shared: Shared


class Effects(NamedTuple):
    """One history's regression. Its time axis ends at the last period, after any padding."""

    scales: Scales
    drivers: Drivers
    seen: Bool[Array, " time"]
    targets: Float[Array, "2 time"]
    standard: Float[Array, "time regressor"]
    """The standardised regressors."""
    past: Float[Array, "2 time group"]
    """Each group's effect."""
    trend: Float[Array, "2 time"]
    prior_mean: Float[Array, "column 2"]
    regression: Regression

    @property
    def span(self) -> Float[Array, ""]:
        """Periods since the first value."""
        return (len(self.seen) - jnp.argmax(self.seen)).astype(self.targets.dtype)

    @property
    def usable(self) -> Bool[Array, " time"]:
        """The values outside shocks."""
        return self.seen & ~self.regression.leftover.shocks


class EffectsAhead(NamedTuple):
    """The effects at the steps to come, and the regression's own forecast."""

    groups: Float[Array, "2 horizon group"]
    total: Float[Array, "2 horizon"]
    doubt: Float[Array, "2 horizon"]
    """The standard deviation that not knowing the coefficients adds."""
    centre: Float[Array, "2 horizon"]
    deviation: Float[Array, "2 horizon"]
    standard: Float[Array, "horizon regressor"]


def fit_effects(
    prior: EffectsPrior, rhythm: Rhythm, slot_sizes: tuple[int, ...], series: Series
) -> Effects:
    """Regresses a series on its dates' columns and its regressors."""
    assert series.dates is not None
    size, dtype = len(series.values), series.values.dtype
    time = jnp.arange(size, dtype=jnp.int32)
    known = jnp.isfinite(series.regressors).all(axis=1)
    valid = series.observed & known & (time < series.length)
    first = jnp.argmax(valid).astype(jnp.int32)
    source = time + jnp.asarray(series.length, jnp.int32) - size
    index = jnp.maximum(source, first)
    seen = valid[index] & (source >= first)
    latest = jax.lax.cummax(jnp.where(known, time, 0))[index]
    regressors = jnp.nan_to_num(series.regressors[latest])
    values = jnp.where(valid, series.values, 0)[index]

    scales = Scales.of(values, seen, -series.units.offset)
    targets = jnp.where(valid[index][None], scales.forward(values), 0)
    drivers = Drivers.of(regressors, seen, *series.units[2:])
    standard = drivers.standardised(regressors)
    dates = jax.tree.map(lambda rows: jnp.asarray(rows)[index], series.dates)
    own = drivers.columns(rhythm, standard, dates.slots, slot_sizes)
    mean = prior.shared.mean * _units(prior, drivers, own.shape[1])[:, None] / scales.unit
    prior_mean = jnp.pad(mean, ((0, EXTRA_COLUMNS), (0, 0)))
    clock = (index - index[-1] - 1).astype(dtype)
    freedom = _freedom(prior, scales, targets, seen)
    columns = _columns(prior, freedom, prior_mean, dates, own, clock)
    log_slope = scales.log_slope(targets[0])
    fit = regress(prior.numbers, rhythm, prior.table, columns, targets, prior_mean, seen, log_slope)
    past = _by_group(prior.table, columns, fit.coefficients.mean + prior_mean)
    return Effects(
        scales, drivers, seen, targets, standard, past[..., :-1], past[..., -1], prior_mean, fit
    )


def effects_ahead(
    prior: EffectsPrior,
    rhythm: Rhythm,
    slot_sizes: tuple[int, ...],
    effects: Effects,
    regressors: Float[Array, "horizon regressor"],
    dates: Dates,
) -> EffectsAhead:
    """The effects at the next periods. The trend fades over the length of the history."""
    fit, scales, horizon = effects.regression, effects.scales, len(regressors)
    steps = jnp.arange(horizon, dtype=effects.targets.dtype)
    standard = effects.drivers.standardised(regressors)
    # The smoothed regressors go on from the history's.
    slots = jnp.pad(dates.slots, ((len(effects.seen), 0), (0, 0)))
    both = jnp.concatenate([effects.standard, standard])
    own = effects.drivers.columns(rhythm, both, slots, slot_sizes)[-horizon:]
    clock = (effects.span + 1) * jnp.tanh(steps / (effects.span + 1))
    freedom = _freedom(prior, scales, effects.targets, effects.seen)
    columns = _columns(prior, freedom, effects.prior_mean, dates, own, clock)
    groups = _by_group(prior.table, columns, fit.coefficients.mean + effects.prior_mean)

    total, past = jnp.sum(groups[..., :-1], axis=2), jnp.sum(effects.past, axis=2)
    room = jnp.stack([_UNSEEN / scales.unit, 1e3 / scales.unit])[:, None]
    low, high = jnp.min(past, axis=1, keepdims=True), jnp.max(past, axis=1, keepdims=True)
    total = jnp.clip(total, low - room - (high - low) / 2, high + room)

    novel = columns - fit.state.ahead(fit.errors, steps)[0][..., 0]
    doubt = fit.deviation[:, None] * jnp.sqrt(fit.coefficients.variance(novel) + 1e-12)[None]
    left = fit.leftover
    mean, variance = left.state.ahead(Errors.grid(steps.dtype), steps)
    centre = jnp.sum(mean * left.weight[None, None], axis=2).T + total + groups[..., -1]
    variance = jnp.sum(variance[None] * (left.weight[None] * left.deviation**2)[:, None], axis=2)
    deviation = jnp.sqrt(variance + doubt**2)
    return EffectsAhead(groups[..., :-1], total, doubt, centre, deviation, standard)


def pooling_evidence(prior: EffectsPrior, effects: Effects, date_columns: int) -> Evidence:
    """What a series says of the shared mean. One that never varied says nothing."""
    units = _units(prior, effects.drivers, len(prior.shared.mean) - date_columns)
    evidence = Evidence.of(effects.regression, effects.scales.unit, units, effects.span)
    sound = effects.scales.varied & jnp.isfinite(jnp.sum(evidence.moment))
    return jax.tree.map(lambda part: jnp.where(sound, part, 0), evidence)


def net_coefficients(
    prior: EffectsPrior, effects: Effects, scale: Int[Array, ""]
) -> tuple[Float[Array, " column"], Float[Array, "column column"]]:
    """The mean and covariance on one scale, with each loading folded into its group's columns."""
    fit, pooled = effects.regression, effects.prior_mean[:-EXTRA_COLUMNS, :1]
    pooled *= _freedom(prior, effects.scales, effects.targets, effects.seen)
    member = jax.nn.one_hot(prior.table.group[:-EXTRA_COLUMNS], len(GROUPS), dtype=pooled.dtype)
    fold = jnp.hstack([jnp.eye(len(pooled), len(pooled) + 1, dtype=pooled.dtype), member * pooled])
    mean = jnp.sum(fold * (fit.coefficients.mean + effects.prior_mean)[None, :, scale], axis=1)
    fold *= fit.deviation[scale] * fit.coefficients.root[None]
    covariance = jnp.einsum("ij,jk,lk", fold, fit.coefficients.inverse, fold, precision="highest")
    return mean, covariance


def _units(prior: EffectsPrior, drivers: Drivers, driver_columns: int) -> Float[Array, " column"]:
    ones = jnp.ones(len(prior.shared.mean) - driver_columns, drivers.mean.dtype)
    return jnp.concatenate([ones, drivers.shared_units(driver_columns)])


def _freedom(
    prior: EffectsPrior, scales: Scales, targets: Float[Array, "2 time"], seen: Bool[Array, " time"]
) -> Float[Array, ""]:
    """One over the noise, which gives the loadings a prior in the units of the pooled effects.

    A series that is far smoother than its pool must be as free as any to refuse those effects.
    """
    paired = seen[1:] & seen[:-1]
    total = jnp.sum(jnp.abs(jnp.diff(targets[0])) * paired)
    usual = prior.shared.deviation / scales.unit
    change = (total + usual) / (jnp.sum(paired, dtype=total.dtype) + 1)
    return 1 / (jnp.minimum(usual, change / 2) + 1e-6)


def _columns(
    prior: EffectsPrior,
    freedom: Float[Array, ""],
    prior_mean: Float[Array, "column 2"],
    dates: Dates,
    drivers: Float[Array, "time driver_column"],
    clock: Float[Array, " time"],
) -> Float[Array, "time column"]:
    """The last are the pooled effect of each group, of which a series may take more or less."""
    columns = jnp.hstack([dates.columns.astype(clock.dtype), drivers])
    group: Int[Array, " column"] = jnp.asarray(prior.table.group[:-EXTRA_COLUMNS])
    pooled = jax.nn.one_hot(group, len(GROUPS), dtype=clock.dtype) * prior_mean[:-EXTRA_COLUMNS, :1]
    pooled *= freedom
    loadings = jnp.matmul(columns, pooled, precision="highest")
    return jnp.hstack([columns, clock[:, None] / _TREND_SPAN, loadings])


def _by_group(
    table: ColumnTable, columns: Float[Array, "time column"], mean: Float[Array, "column 2"]
) -> Float[Array, "2 time group_or_trend"]:
    member = jax.nn.one_hot(table.group, len(GROUPS) + 1, dtype=mean.dtype)
    by_group = (mean[..., None] * member[:, None]).reshape(len(mean), -1)
    effects = jnp.matmul(columns, by_group, precision="highest")
    return jnp.swapaxes(effects.reshape(len(columns), 2, -1), 0, 1)
