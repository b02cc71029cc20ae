"""Version 2 from a series to its forecast: effects, experts and the gate."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jbf.core.continuous.quantile_curve import SCORES, QuantileCurve
from jbf.models.auto.blend.experts import (
    EXPERT_SCORES,
    EXPERTS,
    MIXTURE_REACH,
    Views,
    expert_quantiles,
    fit_views,
)
from jbf.models.auto.blend.features import StepInputs, step_inputs
from jbf.models.auto.blend.gate import blend
from jbf.models.auto.effects.fit import Effects, EffectsPrior, effects_ahead, fit_effects
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.auto.mixture.predictive import mean_response
from jbf.models.auto.mixture.stages import Factors
from jbf.models.series import Future, Series

_LEAST_SHARE = 0.85


class BlendPosterior(NamedTuple):
    """The regression on the whole history, and the mixtures on its end."""

    effects: Effects
    views: Views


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

    def posterior(self, series: Series) -> BlendPosterior:
        """The series must have dates, and be padded to at least the factors' length."""
        effects = fit_effects(self.effects, self.rhythm, self.slot_sizes, series)
        views = fit_views(self.factors, self.rhythm, effects, -series.units.offset)
        return BlendPosterior(effects, views)

    def inputs(
        self, posterior: BlendPosterior, future: Future, steps: Int[Array, " step"]
    ) -> StepInputs:
        """What the gate reads at some steps, of which 0 is the first."""
        assert future.dates is not None
        effects, views = posterior
        ahead = effects_ahead(
            self.effects, self.rhythm, self.slot_sizes, effects, future.regressors, future.dates
        )
        experts = expert_quantiles(self.factors, self.rhythm, effects, views, ahead, steps)
        return step_inputs(self.effects.table, self.rhythm, effects, ahead, steps, experts)

    def curve(self, posterior: BlendPosterior, future: Future) -> QuantileCurve:
        """The law of each step."""
        return self.curve_inputs(posterior, future).curve(self.gate)

    def curve_inputs(self, posterior: BlendPosterior, future: Future) -> CurveInputs:
        """All of `curve` that does not depend on the gate."""
        inputs = self.inputs(posterior, future, jnp.arange(future.horizon, dtype=jnp.int32))
        effects = posterior.effects
        days = effects.span / self.rhythm.cycle if self.rhythm.has_lags else None
        return CurveInputs(inputs, effects.scales, future.shift, days)

    def response(self, posterior: BlendPosterior, horizon: int) -> Float[Array, " horizon"]:
        """What a shock adds to later steps, once the effects are taken out."""
        each = jax.vmap(mean_response, (None, 0, None))
        reach = min(horizon, MIXTURE_REACH)
        responses = each(self.factors.bank.factor, posterior.views.mixtures, reach)[1:]
        responses = jnp.pad(responses, ((0, 0), (0, horizon - reach)), mode="median")
        return jnp.sum(posterior.effects.regression.preference[:, None] * responses, axis=0)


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
