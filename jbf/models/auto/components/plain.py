"""The mixture follows its season with no terms. Only version 1 gives it regressors."""

from typing import NamedTuple

import jax.numpy as jnp

from jbf.models.attribution import Attribution, Cause, Causes, Timeline
from jbf.models.auto.mixture.stages import Factors, WindowPosterior
from jbf.models.protocol import Model


class PlainExplainer(NamedTuple):
    """See `Model.causes` and `Model.attribution`."""

    model: Model

    @property
    def causes(self) -> Causes:
        regressors = tuple(Cause("regressor", name) for name in self.model.regressors)
        return Causes(regressors, self.model.season)

    def attribution(
        self, factors: Factors, posterior: WindowPosterior, timeline: Timeline
    ) -> Attribution:
        """The regressors add. Without them, the season of a positive series multiplies."""
        if (fit := posterior.mixture.history.regression) is not None:
            return Attribution.added(timeline, timeline.moves, fit.mean, fit.covariance)
        found = Attribution.none(timeline)
        return found._replace(multiplied=~jnp.any(timeline.values <= found.zero))
