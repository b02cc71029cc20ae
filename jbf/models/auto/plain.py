"""The plain treatment: the mixture alone. It serves version 1, and series with no columns."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.auto.effects.shocks import find_shocks
from jbf.models.auto.gated import GatedMixture
from jbf.models.auto.mixture import stages
from jbf.models.auto.mixture.factor import LEAD
from jbf.models.auto.mixture.predictive import MixturePredictive
from jbf.models.auto.mixture.screen import TIE
from jbf.models.auto.mixture.seasons import inner_season
from jbf.models.auto.mixture.stages import Factors, WindowPosterior
from jbf.models.auto.prior import Trained
from jbf.models.protocol import Model
from jbf.models.series import Future, Series
from jbf.models.stages import INLINE, Runner, Stage


class Plain(NamedTuple):
    """See `jbf.models.auto.treatments.Treatment`."""

    model: Model
    version: int
    run: Runner = INLINE

    def footprint(self, length: int, horizon: int) -> int:
        """About a dozen arrays with a row for each component.

        In float64 a panel gets half as many series: past 32 MiB, each call maps memory afresh.
        """
        time = stages.padded_time(self.model.season, length)
        rows = 320 + 24 * len(self.model.regressors)
        rows *= 1 if self.run is INLINE or self.run.narrows else 2
        return rows * time + 16 * length + 512 * horizon

    def sizes(self, length: int, horizon: int) -> tuple[int, int]:
        return stages.padded_time(self.model.season, length), max(horizon, LEAD)

    def shared(self, prior: Trained, time: int, horizon: int, dtype: jnp.dtype) -> Factors:
        return Factors.of(prior.plain_mixture, self.model.season, time, horizon, dtype, self.run)

    def length_of(self, posterior: WindowPosterior) -> int:
        return len(posterior.mixture.history.values)

    def posterior(self, factors: Factors, series: Series) -> WindowPosterior:
        stage = Stage(_posterior, (self.model.season, self.version), narrow=True)
        return self.run(stage, factors, series._replace(dates=None))

    def predictive(
        self, factors: Factors, posterior: WindowPosterior, future: Future
    ) -> MixturePredictive:
        return stages.predictive(factors.bank, posterior, future, self.run)

    def gated(self, factors: Factors, posterior: WindowPosterior, future: Future) -> GatedMixture:
        return GatedMixture.of(factors.bank, self.model.season, posterior.mixture, future.horizon)

    def mixture(
        self, factors: Factors, posterior: WindowPosterior
    ) -> tuple[Factors, WindowPosterior]:
        return factors, posterior

    def statistics(self, factors: Factors, posterior: WindowPosterior) -> Mapping[str, Array]:
        return stages.statistics(factors.bank, self.model.season, posterior)

    def residuals(
        self, factors: Factors, posterior: WindowPosterior, series: Series
    ) -> Float[Array, " time"]:
        return stages.residuals(factors.bank, posterior.mixture, series)

    def pooling_statistics(self, factors: Factors, posterior: WindowPosterior) -> None:
        return None

    def pooling_statistics_of(self, factors: Factors, series: Series) -> None:
        return None


def _posterior(season: int, version: int, factors: Factors, series: Series) -> WindowPosterior:
    """From version 2 on, past shocks are gaps, and equal values are a tie however they round."""
    if version > 1:
        seen = series.observed & (jnp.arange(len(series.values)) < series.length)
        values = jnp.where(seen, series.values, 0)
        curved = Scales.of(values, seen, -series.units.offset).forward(values)[0]
        shocks = find_shocks(curved, seen, Rhythm.of(season, None), inner_season(season))
        series = series._replace(values=jnp.where(shocks, jnp.nan, series.values))
    return stages.posterior(factors, season, series, TIE if version > 1 else 0)
