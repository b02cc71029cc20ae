"""What the gate reads at each step: the experts, and unit-free summaries of the regression."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jbf.models.auto.blend.experts import recent_means, within_reach
from jbf.models.auto.effects.fit import Effects, EffectsAhead
from jbf.models.auto.effects.kinds import DRIVERS, EVENTS, GROUPS, ColumnTable
from jbf.models.auto.effects.rhythm import FREQUENCIES, Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.stages import Steps

_HATS = (-3.0, -1.5, 0.0, 1.5, 3.0)
_PSEUDO = 4.0  # A local spread leans on the overall one with the weight of so many errors.


class StepInputs(NamedTuple):
    """All that the gate needs. But for `centre` and `unit`, it has no units."""

    centre: Float[Array, " step"]
    unit: Float[Array, " step"]
    """The experts' median and spread, each weighted by its precision."""
    experts: Float[Array, "step expert score"]
    has_lags: Bool[Array, " step"]
    nudges: Float[Array, "step nudge"]
    """Directions in which the gate may move the median, such as less of the yearly effect."""
    features: Float[Array, "step feature"]


class Backdrop(NamedTuple):
    """What the gate needs of a history. No shape depends on its length or its columns."""

    scales: Scales
    preference: Float[Array, " 2"]
    deviation: Float[Array, " 2"]
    drift: Float[Array, "2 group"]
    features: Float[Array, " feature"]

    @classmethod
    def of(cls, table: ColumnTable, rhythm: Rhythm, effects: Effects) -> "Backdrop":
        """From the regression."""
        fit, drift = effects.regression, _drift(rhythm, effects)
        features = jnp.concatenate([_series_features(table, rhythm, effects), 3 * drift.ravel()])
        return cls(effects.scales, fit.preference, fit.leftover.deviation.mean(1), drift, features)


class Outlook(NamedTuple):
    """What it needs of each step, apart from the experts."""

    change: Float[Array, "step 2 group"]
    """Each group's effect less its recent mean, on each scale."""
    pull: Float[Array, "step 2 memory"]
    """How far the recent levels lie above the regression's forecast of the level."""
    doubt: Float[Array, "step 2 1"]
    spreads: Float[Array, "step spread"]
    distance: Float[Array, "step feature"]
    """How far off the step is, in time and in its regressors."""
    has_lags: Bool[Array, " step"]

    @classmethod
    def of(cls, rhythm: Rhythm, effects: Effects, ahead: EffectsAhead, steps: Steps) -> "Outlook":
        """At some steps."""
        past, dtype = jnp.swapaxes(effects.past, 1, 2), effects.past.dtype
        recent = recent_means(past, effects.seen, 2 * rhythm.spell)[..., 0]
        residuals = effects.regression.leftover.residuals + effects.trend
        levels = recent_means(residuals, effects.usable, *(rhythm.spell * m for m in (1.5, 6, 40)))
        both = (
            ahead.groups[:, steps] - recent[:, None],
            levels[:, None] - (ahead.centre - ahead.total)[:, steps, None],
            ahead.doubt[:, steps, None],
        )
        ahead_of, has_lags = steps.astype(dtype) + 1, within_reach(rhythm, steps)
        distance = [
            jnp.log(ahead_of) / 1.5 - 1.5,
            2 / ahead_of,
            jnp.log1p(ahead_of / rhythm.cycle),
            jnp.log(ahead_of / (effects.span + 1)) / 2 + 1.5,
            has_lags.astype(dtype),
            jnp.max(jnp.abs(ahead.standard[steps]), axis=1, initial=0) / 1.5,
        ]
        spreads = 2 * _local_spreads(rhythm, effects, ahead, steps)
        by_step = (jnp.swapaxes(part, 0, 1) for part in both)
        return cls._make([*by_step, spreads, jnp.column_stack(distance), has_lags])


def step_inputs(
    backdrop: Backdrop, outlook: Outlook, experts: Float[Array, "step expert score"]
) -> StepInputs:
    """Gathers the gate's inputs from the experts' quantiles."""
    scales, preference, deviation, drift, overall = backdrop
    spread = jnp.maximum(experts[..., 3] - experts[..., 1], 1e-5) / 1.8
    share = jax.nn.softmax(-2 * jnp.log(spread), axis=1)
    centre, unit = jnp.sum(share * experts[..., 2], axis=1), jnp.sum(share * spread, axis=1)
    experts = (experts - centre[:, None, None]) / unit[:, None, None]

    curved = scales.bend(jnp.maximum(centre * scales.unit, -0.97)) / scales.unit
    slope = jnp.column_stack([jnp.exp(scales.log_slope(curved)), jnp.ones_like(centre)])
    slope *= preference[None] / unit[:, None]

    def in_spreads(both: Float[Array, "#step 2 column"]) -> Float[Array, "step column"]:
        return jnp.sum(both * slope[..., None], axis=1)

    change, pull = in_spreads(outlook.change), in_spreads(outlook.pull)
    nudges = jnp.hstack([change, change * drift[0][None], change * drift[1][None], pull])
    widths = jnp.maximum(jnp.diff(experts, axis=2), 1e-4)
    by_step = [
        jnp.arcsinh(2 * experts[..., 2]),
        3 * jnp.log(spread / unit[:, None]),
        3 * jnp.log(widths[:, :3, 2] / widths[:, :3, 1]),
        2 * jnp.log(widths[:, :2, 3] / widths[:, :2, 2]) - 1,
        jnp.arcsinh(nudges),
        jnp.log1p(jnp.abs(change)) * 2,
        3 * in_spreads(outlook.doubt),
        jnp.log(in_spreads(deviation[None, :, None])),
        outlook.spreads,
        jnp.arcsinh(curved),
        jnp.log(unit * scales.unit / (jnp.abs(1 + centre * scales.unit) + 0.05)) / 2 + 1,
        outlook.distance,
        jnp.broadcast_to(overall[None], (len(centre), len(overall))),
    ]
    features = jnp.hstack([part.reshape(len(centre), -1) for part in by_step])
    features = jnp.clip(jnp.nan_to_num(features), -1e3, 1e3)
    features *= jax.lax.rsqrt(1 + features**2 / 25)
    nudges = 3 * jnp.tanh(nudges / 3)
    return StepInputs(centre, unit, experts, outlook.has_lags, nudges, features)


def _series_features(
    table: ColumnTable, rhythm: Rhythm, effects: Effects
) -> Float[Array, " feature"]:
    """Length, what each group explains, which scale fits, and how the errors behave."""
    fit, dtype, usable = effects.regression, effects.targets.dtype, effects.usable
    left, span, count = fit.leftover, effects.span + 1, jnp.sum(usable, dtype=dtype) + 1
    short = rhythm.spell

    def means(*rows: Array) -> Float[Array, "row 5"]:
        return recent_means(jnp.stack(rows), usable, 1, short, 4 * short, 20 * short, 1e6)

    def preferred(both: Array) -> Array:
        return jnp.tensordot(fit.preference, both, 1, precision="highest")

    stretch = jnp.exp(effects.scales.log_slope(effects.targets[0] - left.misses[0] / 2))
    sizes = means(*jnp.abs(left.misses), jnp.abs(left.misses[0]) * stretch)[:, 1:] + 1e-5
    size, contest = sizes[:2], sizes[2, 1:]
    errors = preferred(left.misses / size[:, -1:])
    energy = jnp.sum(fit.effect_innovations**2, axis=1) / (count * fit.deviation[:, None] ** 2)
    member = jax.nn.one_hot(table.group, len(GROUPS), dtype=dtype)
    determined = jnp.sum(fit.coefficients.determined[:, None] * member, axis=0)
    padded = jnp.pad(errors, (rhythm.cycle, 0))
    products = (errors * padded[-len(errors) - lag : -lag] for lag in (1, rhythm.cycle))
    moments = means(errors, errors**2, errors**3, *products)
    squares = moments[1, 3:] + 1e-3
    age = jnp.arange(len(usable), dtype=dtype)[::-1]
    fade = jnp.exp(-age[None] / jnp.asarray([[short], [20 * short]], dtype))
    fade *= (age < effects.span)[None]
    fade /= jnp.sum(fade, axis=1, keepdims=True) + 1e-9
    features = [
        jax.nn.one_hot(rhythm.frequency, len(FREQUENCIES), dtype=dtype),
        jnp.log(count / 200) / 1.5,
        jnp.clip(jnp.log(span / rhythm.year), -2, 2),
        10 / (span / rhythm.cycle + 4),
        2 * effects.scales.positive.astype(dtype) - 1,
        jnp.log(effects.scales.unit) / 2 + 1,
        jnp.arcsinh(20 * fit.evidence),
        2 * fit.preference[0] - 1,
        jnp.arcsinh(15 * jnp.log(contest / size[1, 1:])),
        2 * preferred(fit.explained),
        jnp.log(preferred(energy) + 0.01) / 2 + 1,
        3 * jnp.sqrt(determined / count + 1e-6),
        jnp.log(fit.errors.walk / (1 + fit.errors.transient)) / 3 + 1.5,
        jnp.log(fit.errors.transient) / 2,
        5 * fit.errors.persistence - 4,
        3 * preferred(jnp.log(size[:, :-1] / size[:, -1:])),
        2 * jnp.log(squares) - 1,
        jnp.arcsinh(moments[2, 4] / squares[-1] ** 1.5),
        2 * moments[0, :3],
        4 * moments[3:, 3] / squares[0],
        4 * jnp.sum(fade * ~effects.seen[None], axis=1),
        3 * jnp.sqrt(jnp.sum(fade * left.shocks[None], axis=1) + 1e-6),
        jnp.any(effects.prior_mean != 0),
    ]
    return jnp.concatenate([jnp.atleast_1d(part).astype(dtype) for part in features])


def _drift(rhythm: Rhythm, effects: Effects) -> Float[Array, "2 group"]:
    """By what share each group's effect has lately been larger than fitted, over two memories."""
    fit = effects.regression
    short = 4 * rhythm.spell
    age = jnp.arange(len(effects.seen), dtype=fit.innovations.dtype)[::-1]
    fade = jnp.exp(-age[None] / jnp.asarray([[short], [5 * short]], age.dtype))
    groups = fit.effect_innovations / fit.deviation[:, None, None]
    errors = fit.innovations / fit.deviation[:, None]
    products = jnp.stack([groups * errors[..., None], groups**2])
    moment, squares = jnp.einsum("mt,kstg->ksmg", fade, products, precision="highest")
    return jnp.sum(fit.preference[:, None, None] * moment / (squares + 20), axis=0)


def _local_spreads(
    rhythm: Rhythm, effects: Effects, ahead: EffectsAhead, steps: Steps
) -> Float[Array, "step feature"]:
    """log of the errors' size over the usual, at each step's phase and at effects like its own."""
    dtype, cycle, usable = effects.targets.dtype, rhythm.cycle, effects.usable
    size = jnp.abs(effects.regression.leftover.misses)
    age = jnp.arange(len(usable), dtype=dtype)[::-1]

    def ratio(sums: Array, counts: Array) -> Array:
        usual = jnp.sum(sums, -1, keepdims=True) / (jnp.sum(counts, -1, keepdims=True) + 1e-6)
        return jnp.log((sums / (usual + 1e-8) + _PSEUDO) / (counts + _PSEUDO))

    def by_phase(rows: Array) -> Array:
        rows = jnp.pad(rows, ((0, 0), (-rows.shape[1] % cycle, 0)))
        return jnp.sum(rows.reshape(len(rows), -1, cycle), axis=1)

    def hats(key: Array) -> Array:
        knots = jnp.asarray(_HATS, dtype)[None, :, None]
        return jax.nn.relu(1 - jnp.abs(jnp.clip(key, -3, 3)[:, None] - knots) / 1.5)

    def keys(groups: Float[Array, "2 time group"]) -> Float[Array, "6 time"]:
        return jnp.concatenate([groups[..., DRIVERS], groups[..., EVENTS], jnp.sum(groups, axis=2)])

    memories = jnp.asarray([15.0, 15.0, 150.0, 150.0], dtype)[:, None] * cycle
    weight = usable[None] * jnp.exp(-age[None] / memories)
    phases = ratio(by_phase(weight * jnp.tile(size, (2, 1))), by_phase(weight))[:, steps % cycle]

    past, future = keys(effects.past), keys(ahead.groups[:, steps])
    share = usable[None] / (jnp.sum(usable, dtype=dtype) + 1e-6)
    mean = jnp.sum(share * past, axis=1, keepdims=True)
    variance = jnp.sum(share * (past - mean) ** 2, axis=1, keepdims=True)
    scale = jnp.sqrt(variance + jnp.tile(0.2 * effects.regression.deviation, 3)[:, None] ** 2)
    alike = hats((past - mean) / scale) * usable[None, None]
    table = ratio(jnp.sum(alike * jnp.tile(size, (3, 1))[:, None], axis=2), jnp.sum(alike, axis=2))
    similar = jnp.sum(hats((future - mean) / scale) * table[..., None], axis=1)
    return jnp.concatenate([phases, similar]).T
