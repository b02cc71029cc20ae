"""`Auto` as a panel runs it: one treatment, under a prior that is already prepared."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jbf.models.auto.prior import Trained
from jbf.models.auto.treatments import Treatment
from jbf.models.laws import Predictive
from jbf.models.series import Future, Series


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Prepared:
    """The prior, with the work that a panel's series of some sizes share."""

    prior: Trained
    shared: Any
    sizes: tuple[int, int] = dataclasses.field(metadata={"static": True})


class AutoStages(NamedTuple):
    """See `jbf.models.stages.Staged`."""

    treatment: Treatment

    def footprint(self, length: int, horizon: int) -> int:
        return self.treatment.footprint(length, horizon)

    def prepare(self, prior: Trained, length: int, horizon: int) -> Prepared:
        sizes = self.treatment.sizes(length, horizon)
        return Prepared(prior, self.treatment.shared(prior, *sizes, jnp.result_type(float)), sizes)

    def posterior(self, prior: Prepared, series: Series) -> Any:
        return self.treatment.posterior(prior.shared, series)

    def predictive(self, prior: Prepared, posterior: Any, future: Future) -> Predictive:
        return self.treatment.predictive(prior.shared, posterior, future)

    def pooling_statistics(self, prior: Prepared, series: Series) -> Any:
        return self.treatment.pooling_statistics_of(prior.shared, series)
