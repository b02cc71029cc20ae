"""Each treatment's forecast up to its gate, which `tune` computes once and then finishes often.

These meet `jbf.models.abilities.Gated`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.models.auto.blend.predictive import CurvePredictive
from jbf.models.auto.blend.stages import CurveInputs
from jbf.models.auto.counts.gate import Steps, judge
from jbf.models.auto.counts.posterior import Record
from jbf.models.auto.counts.stages import ScaledLaw
from jbf.models.auto.mixture.features import GateInputs
from jbf.models.auto.mixture.gate import apply_gate
from jbf.models.auto.mixture.posterior import Bank, MixturePosterior
from jbf.models.auto.mixture.predictive import Prospect
from jbf.models.auto.mixture.projection import Projection
from jbf.models.auto.mixture.screen import History
from jbf.models.auto.mixture.seasons import Seasons
from jbf.models.auto.prior import Trained
from jbf.models.auto.zeros import ZerosAhead
from jbf.models.laws import StepLaw
from jbf.models.series import Units


class GatedCurve(NamedTuple):
    """The blend's experts and features, with the zeros as `CurvePredictive` has them."""

    inputs: CurveInputs
    zeros: ZerosAhead | None
    atom: Float[Array, ""]

    def weights(self, prior: Trained) -> dict[str, Any]:
        return dict(prior.blend or {})

    def with_weights(self, prior: Trained, weights: dict[str, Any]) -> Trained:
        return prior.replace(blend=weights)

    def law(self, weights: Mapping[str, Array]) -> StepLaw:
        curve = self.inputs.curve(weights)
        no_response = jnp.zeros_like(self.inputs.shift)
        return CurvePredictive(curve, no_response, self.zeros, self.atom).marginals()


class GatedCounts(NamedTuple):
    """The filters' record and the exposure ahead, of a series that has had a sale."""

    record: Record
    steps: Steps
    units: Units

    def weights(self, prior: Trained) -> dict[str, Any]:
        return dict(prior.counts or {})

    def with_weights(self, prior: Trained, weights: dict[str, Any]) -> Trained:
        return prior.replace(counts=weights)

    def law(self, weights: Mapping[str, Array]) -> StepLaw:
        return ScaledLaw(judge(weights, self.record, self.steps).law, self.units)


class GatedMixture(NamedTuple):
    """The components' records and forecasts, of a series with no regressors or long season."""

    inputs: GateInputs
    log_prior: Float[Array, " component"]
    projection: Projection
    history: History

    @classmethod
    def of(cls, bank: Bank, season: int, fitted: MixturePosterior, horizon: int) -> "GatedMixture":
        """From the mixture's posterior."""
        history, components, _ = fitted
        steps = jnp.arange(horizon, dtype=jnp.int32)
        return cls(
            GateInputs.of(bank.factor, Seasons.of(season), history, components),
            bank.parameters["log_weight"],
            Projection.of(bank.factor, history, components, steps),
            history,
        )

    def weights(self, prior: Trained) -> dict[str, Any]:
        return dict(prior.plain_mixture.gate)

    def with_weights(self, prior: Trained, weights: dict[str, Any]) -> Trained:
        return prior.replace(plain_gate=weights)

    def law(self, weights: Mapping[str, Array]) -> StepLaw:
        outputs = apply_gate(weights, self.log_prior, self.inputs)
        return Prospect.of(self.projection, self.history, outputs).law()
