"""Version 2 from a series to its forecast: effects, experts and the gate."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jbf.core.continuous.quantile_curve import SCORES, QuantileCurve
from jbf.models.auto.blend.experts import (
    EXPERT_SCORES,
    EXPERTS,
    MIXTURE_REACH,
    Forecasts,
    Views,
    Window,
    expert_quantiles,
    fit_view,
    forecasts_of,
    view_quantiles,
    windows_of,
)
from jbf.models.auto.blend.features import Backdrop, Outlook, StepInputs, step_inputs
from jbf.models.auto.blend.gate import blend
from jbf.models.auto.effects.fit import Effects, EffectsPrior, effects_ahead, fit_effects
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.auto.mixture.predictive import Prospect, Responses, look_ahead
from jbf.models.auto.mixture.seasons import Seasons
from jbf.models.auto.mixture.stages import Factors
from jbf.models.series import Future, Series
from jbf.models.stages import INLINE, Runner, Stage, Steps

_LEAST_SHARE = 0.85
_BATCH = 16
_CACHED = 2**22  # Numbers.


class BlendPosterior(NamedTuple):
    """The regression on the whole history, and the mixtures on its end."""

    effects: Effects
    views: Views


class Setting(NamedTuple):
    """What every step needs of the history."""

    backdrop: Backdrop
    anchor: Float[Array, " 2"]
    highest: Float[Array, ""]
    days: Float[Array, ""] | None


class Step(NamedTuple):
    """What is known of each step before the mixture speaks."""

    forecasts: Forecasts
    outlook: Outlook
    shift: Float[Array, " step"]


class CurveInputs(NamedTuple):
    """The gate's inputs at every step, and what leads from its outputs to the series' units."""

    steps: StepInputs
    scales: Scales
    shift: Float[Array, " step"]
    days: Float[Array, ""] | None
    """The length of a history within days."""

    def curve(self, gate: Mapping[str, Array]) -> QuantileCurve:
        """A history that never varied is left to the plain mixture."""
        inputs, scales = self.steps, self.scales
        knots = blend(gate, inputs)[0]
        if self.days is not None:
            knots = _no_narrower_than_lags(knots, inputs, self.days)
        knots = jnp.where(scales.varied, knots, _extended(inputs.experts[:, 0]))
        knots = inputs.centre[:, None] + inputs.unit[:, None] * knots
        origin = scales.centre + self.shift[:, None]
        return QuantileCurve(origin + scales.span * scales.unit * knots)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Blender:
    """The prior, and all else that the series of one design share."""

    rhythm: Rhythm = dataclasses.field(metadata={"static": True})
    slot_sizes: tuple[int, int, int, int] = dataclasses.field(metadata={"static": True})
    effects: EffectsPrior
    factors: Factors
    gate: Mapping[str, Array]

    def regress(self, series: Series, run: Runner = INLINE) -> tuple[Effects, Window, Array]:
        """The regression, with the views' windows and anchor."""
        constants = self.rhythm, self.slot_sizes, self.factors.time
        stage = Stage(_regress, constants, self.batch(series.values.shape[-1]), narrow=True)
        return run(stage, self.effects, series)

    def batch(self, length: int) -> int:
        """How many series' regressions fit a CPU's cache together."""
        room = _CACHED // regression_footprint(len(self.effects.table.kind), length)
        return 1 << min(max(room, 1).bit_length() - 1, 4)

    def posterior(self, series: Series, run: Runner = INLINE) -> BlendPosterior:
        """The series must have dates, and be padded to at least the factors' length."""
        effects, windows, anchor = self.regress(series, run)
        shared = self.factors, Seasons.of(self.rhythm.season)
        mixtures = run.stacked(Stage(fit_view, batch=_BATCH, narrow=True), shared, windows)
        return BlendPosterior(effects, Views(mixtures, anchor))

    def forecast(
        self, posterior: BlendPosterior, future: Future, run: Runner = INLINE
    ) -> tuple[QuantileCurve, Float[Array, "*series horizon"]]:
        """The law of each step, and what a shock adds to later ones once the effects are out."""
        prospects, (setting, steps, response) = self._ahead(posterior, future, None, run)

        def curve(block: Steps, own: Step) -> QuantileCurve:
            views = run.stacked(Stage(view_quantiles, batch=_BATCH, narrow=True), block, prospects)
            return run(Stage(_curve, batch=_BATCH), self.gate, setting, own, views)

        return run.by_steps(curve, future.horizon, steps), response

    def curve_inputs(
        self, posterior: BlendPosterior, future: Future, steps: Steps | None = None
    ) -> CurveInputs:
        """What the gate reads at some steps, or else at all."""
        steps = jnp.arange(future.horizon, dtype=jnp.int32) if steps is None else steps
        prospects, (setting, own, _) = self._ahead(posterior, future, steps, INLINE)
        return _curve_inputs(setting, own, INLINE.stacked(Stage(view_quantiles), steps, prospects))

    def _ahead(
        self, posterior: BlendPosterior, future: Future, steps: Steps | None, run: Runner
    ) -> tuple[Prospect, tuple[Setting, Step, Array]]:
        effects, (mixtures, anchor) = posterior
        stage = Stage(look_ahead, batch=_BATCH, narrow=True)
        prospects, responses = run.stacked(stage, self.factors.bank.factor, mixtures)
        light = not self.rhythm.has_lags  # The regression on lags is the one part that takes time.
        stage = Stage(_ahead, (self.rhythm, self.slot_sizes), _BATCH, light, narrow=True)
        return prospects, run(stage, self.effects, effects, anchor, responses, future, steps)


def regression_footprint(columns: int, length: int) -> int:
    """A few copies of the columns and of their products."""
    return 4 * (columns + 24) * (length + 2 * columns)


def _regress(
    rhythm: Rhythm, slot_sizes: tuple[int, ...], time: int, prior: EffectsPrior, series: Series
) -> tuple[Effects, Window, Array]:
    effects = fit_effects(prior, rhythm, slot_sizes, series)
    return effects, *windows_of(rhythm, time, effects, -series.units.offset)


def _ahead(
    rhythm: Rhythm,
    slot_sizes: tuple[int, ...],
    prior: EffectsPrior,
    effects: Effects,
    anchor: Float[Array, " 2"],
    responses: Responses,
    future: Future,
    steps: Steps | None,
) -> tuple[Setting, Step, Float[Array, " horizon"]]:
    """All that depends on the history's length or the columns, which the last stages do not."""
    assert future.dates is not None
    horizon, reach = future.horizon, min(future.horizon, MIXTURE_REACH)
    steps = jnp.arange(horizon, dtype=jnp.int32) if steps is None else steps
    ahead = effects_ahead(prior, rhythm, slot_sizes, effects, future.regressors, future.dates)
    days = effects.span / rhythm.cycle if rhythm.has_lags else None
    backdrop = Backdrop.of(prior.table, rhythm, effects)
    forecasts = forecasts_of(rhythm, effects, ahead, steps)
    each = jax.vmap(lambda view: view.mean(reach))(responses)[1:]
    response = jnp.sum(backdrop.preference[:, None] * each, axis=0)
    return (
        Setting(backdrop, anchor, jnp.max(effects.targets[0]), days),
        Step(forecasts, Outlook.of(rhythm, effects, ahead, steps), future.shift[steps]),
        jnp.pad(response, (0, horizon - reach), mode="median") if horizon > reach else response,
    )


def _curve_inputs(setting: Setting, own: Step, views: Float[Array, "3 step score"]) -> CurveInputs:
    backdrop, anchor, highest, days = setting
    experts = expert_quantiles(backdrop.scales, anchor, highest, views, own.forecasts)
    return CurveInputs(
        step_inputs(backdrop, own.outlook, experts), backdrop.scales, own.shift, days
    )


def _curve(gate: Mapping[str, Array], *own: Any) -> QuantileCurve:
    return _curve_inputs(*own).curve(gate)


def _no_narrower_than_lags(
    knots: Float[Array, "step score"], inputs: StepInputs, days: Float[Array, ""]
) -> Float[Array, "step score"]:
    """The lags' spread is measured at the step itself, where the others' is inferred from one step.

    When a day's hours all move together, one-step errors say little, so the measured spread is a
    floor. It takes two or three weeks to measure.
    """
    lags = inputs.experts[:, np.flatnonzero(["lags" in name for name in EXPERTS])]
    share = _LEAST_SHARE * jnp.clip(days / 10 - 1, 0, 1) * inputs.has_lags
    least = share * jnp.min(lags[..., -1] - lags[..., 0], axis=1)
    low, median, high = (knots[:, place] for place in np.searchsorted(SCORES, EXPERT_SCORES[::2]))
    widening = jnp.maximum(least / (high - low), 1)
    return median[:, None] + (knots - median[:, None]) * widening[:, None]


def _extended(quantiles: Float[Array, "step 5"]) -> Float[Array, "step score"]:
    """From an expert's scores to the curve's, along straight lines."""
    piece = np.clip(np.searchsorted(EXPERT_SCORES, SCORES) - 1, 0, len(EXPERT_SCORES) - 2)
    share = (SCORES - EXPERT_SCORES[piece]) / np.diff(EXPERT_SCORES)[piece]
    return (
        quantiles[:, piece]
        + jnp.diff(quantiles)[:, piece] * jnp.asarray(share, quantiles.dtype)[None]
    )
