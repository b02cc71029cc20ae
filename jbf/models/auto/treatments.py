"""The ways in which `Auto` treats a series, and the choice among them.

The choice is made on the host, from the series' own values, so a program holds only one way.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jbf.models.abilities import Gated
from jbf.models.auto.blended import Blended
from jbf.models.auto.counted import Counted
from jbf.models.auto.counts import are_countable, count_kinds
from jbf.models.auto.effects.screening import needs_regression
from jbf.models.auto.mixture.stages import Factors, WindowPosterior
from jbf.models.auto.plain import Plain
from jbf.models.auto.prior import Trained
from jbf.models.auto.zeros.reading import RARE_RETURNS
from jbf.models.histories import Histories
from jbf.models.laws import Predictive, Support
from jbf.models.protocol import Finding, Model, Triage
from jbf.models.series import Future, Series
from jbf.models.stages import INLINE, Runner

USUAL, WITH_ZEROS, COUNTS, MIXTURE = range(4)

_NOT_COUNTS = Finding(
    "not_counts",
    "Auto(counts=True) needs whole numbers that are not negative, apart from a rare return. "
    "Leave counts out, and each series is treated as its values suit.",
    fatal=True,
)


class Treatment(Protocol):
    """The stages from a series to its forecast. `shared` is what its method of that name gave.

    `shared`, `posterior`, `predictive` and `pooling_statistics_of` work through a `Runner`.
    """

    def footprint(self, length: int, horizon: int) -> int:
        """As in `Model`."""

    def sizes(self, length: int, horizon: int) -> tuple[int, int]:
        """The length and the horizon on which the shared work depends."""

    def shared(self, prior: Trained, time: int, horizon: int, dtype: jnp.dtype) -> Any:
        """The work that all series of those `sizes` share."""

    def length_of(self, posterior: Any) -> int:
        """A padded length for which `sizes` is what it was when the posterior was made."""

    def posterior(self, shared: Any, series: Series) -> Any:
        """As in `Model`."""

    def predictive(self, shared: Any, posterior: Any, future: Future) -> Predictive:
        """As in `Model`."""

    def gated(self, shared: Any, posterior: Any, future: Future) -> Gated:
        """As in `HasGates`."""

    def mixture(self, shared: Any, posterior: Any) -> tuple[Factors, WindowPosterior] | None:
        """The mixture whose evidence and weights stand for the series, if it has one."""

    def statistics(self, shared: Any, posterior: Any) -> Mapping[str, Array]:
        """As in `Model`."""

    def residuals(self, shared: Any, posterior: Any, series: Series) -> Float[Array, " time"]:
        """As in `Model`."""

    def pooling_statistics(self, shared: Any, posterior: Any) -> Any:
        """As in `CanPool`, or None if the series has nothing to add."""

    def pooling_statistics_of(self, shared: Any, series: Series) -> Any:
        """The same from the series, with no more work than they need."""


def has_columns(model: Model) -> bool:
    """Whether a bound model has anything to regress on."""
    return bool(model.regressors or (model.design and model.design.blocks))


def treatment_of(model: Model, version: int, run: Runner = INLINE) -> Treatment:
    """The stages that a bound model's `treatment` stands for."""
    if model.treatment == COUNTS:
        return Counted(model, run)
    regresses = has_columns(model) and model.treatment != MIXTURE
    if version > 1 and (regresses or model.treatment == WITH_ZEROS):
        return Blended(model, model.treatment == WITH_ZEROS, run)
    return Plain(model, version, run)


def _usual_treatments(model: Model, histories: Histories) -> Int[np.ndarray, " series"] | int:
    """With no more than its months or quarters to go by, a series may do with the mixture."""
    blocks = model.design.blocks if model.design else ()
    effects = {block.effect for block in blocks}
    if model.regressors or effects != {"year", "length of the period", "trading days"}:
        return USUAL
    return np.where(needs_regression(histories, model.season), USUAL, MIXTURE)


def triage(
    model: Model, histories: Histories, version: int, counts: bool | None, pools: bool
) -> Triage:
    """Counts come first. Other zeros need a reading, unless all are zero or many are negative."""
    values = histories.values
    zeros, negative = histories.count(values == 0), histories.count(values < 0)
    others = histories.count(values > 0) + negative
    with_zeros = (version > 1) & (zeros > 0) & (others > 0) & (negative <= RARE_RETURNS * others)
    usual = USUAL if pools else _usual_treatments(model, histories)
    treatment = np.where(with_zeros, WITH_ZEROS, usual)
    if version == 1:
        return Triage(treatment)
    if counts is False:
        return Triage(treatment, delicate=histories.outspan_float32())
    if counts:
        counted = are_countable(histories)
        findings = {_NOT_COUNTS: ~counted}
        return Triage(np.where(counted, COUNTS, treatment), Support(whole=counted), findings)
    counted, rounded = count_kinds(histories, model.season)
    return Triage(
        np.where(counted, COUNTS, treatment),
        Support(whole=counted),
        rounded=rounded,
        delicate=histories.outspan_float32() | counted,
    )
