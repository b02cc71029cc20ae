"""`Auto` as a model family: each version's treatments, behind the protocol."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jbf.errors import JbfError
from jbf.models.abilities import Gated
from jbf.models.attribution import Attribution, Causes, Timeline
from jbf.models.auto import treatments
from jbf.models.auto.blended import Blended
from jbf.models.auto.components import explainer_of
from jbf.models.auto.count_pool import CountPool
from jbf.models.auto.counts import describe_counts
from jbf.models.auto.counts.shown import Shown
from jbf.models.auto.effects.pooling import Evidence
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.summary import effects_in_words
from jbf.models.auto.mixture import stages
from jbf.models.auto.mixture.summary import in_words
from jbf.models.auto.prior import VERSIONS, Learned, Trained
from jbf.models.auto.staged import AutoStages, Prepared
from jbf.models.auto.treatments import Treatment
from jbf.models.auto.zeros import ZeroTally, describe_zeros
from jbf.models.histories import Histories
from jbf.models.laws import Predictive
from jbf.models.protocol import Model, Posterior, Prior, Triage
from jbf.models.series import Future, Series, in_dtype_of
from jbf.models.spec import option
from jbf.models.stages import INLINE, Runner

_NO_COUNT_LAW = (
    "Version 1 of Auto has no count law. Leave counts out, or use the latest version and its prior."
)


class Auto(Model):
    """Conjugate models of the calendar, the drivers and the trend, under a learned prior.

    A regression finds the effects of seasons, holidays and regressors. A mixture of structural
    models forecasts what is left, weighted by how well each has forecast the past, so there is no
    search and no optimiser. Small learned networks correct the weights and the spread, which makes
    this a generalised posterior. It takes any season, gaps and regressors, from one value up.
    Small or intermittent counts get conjugate count filters, and a law of whole numbers.
    """

    kind: ClassVar[str] = "auto"
    priors: ClassVar[tuple[type[Prior], ...]] = (Learned, Trained)
    floors_at_zero: ClassVar[bool] = True

    counts: bool | None = option(
        None,
        help="Whether to forecast whole numbers by the count law. By default, each series of "
        "small or intermittent counts gets it.",
    )
    version: int | None = option(
        None, help="Which release of the model to use. By default the prior's, or the latest."
    )

    pools: bool = dataclasses.field(default=False, init=False)
    """Whether the series give to a pool or take from one, for which all need the regression."""

    def __post_init__(self) -> None:
        if isinstance(self.version, bool) or self.version not in (None, *VERSIONS):
            raise self._refuse("version", " or ".join(map(str, VERSIONS)))
        if not (self.counts is None or isinstance(self.counts, bool)):
            raise self._refuse("counts", "True, False or None")
        if self.counts and self.version == 1:
            raise JbfError(_NO_COUNT_LAW)

    def default_prior(self) -> Prior:
        """The shipped prior."""
        return Learned()

    def check_prior(self, prior: Prior) -> None:
        """Only its own kind of prior suits it, and only one of its own version."""
        if not isinstance(prior, self.priors):
            raise JbfError(
                f"Auto cannot take the prior {prior!r}. Leave the prior out, give one that tune "
                "made for Auto, or name a model such as AR(2) (model.kind=ar in a config)."
            )
        if isinstance(prior, Trained) and self.version not in (None, prior.version):
            raise JbfError(
                f"The prior is for version {prior.version} of Auto, not version {self.version}. "
                "Leave the version out, or tune the prior again."
            )
        if self.counts and isinstance(prior, Trained) and prior.version == 1:
            raise JbfError(_NO_COUNT_LAW)

    @property
    def shipped_prior(self) -> str:
        """The file of this version's numbers."""
        return f"auto_{self._version}"

    def with_prior(self, prior: Prior) -> Self:
        """The prior selects the version."""
        if not isinstance(prior, Trained):
            return self
        return self.replace(version=prior.version, pools=prior.is_pooled)

    @property
    def reads_dates(self) -> bool:
        """From version 2 on, but for a series that is left to the mixture."""
        return self._version > 1 and self.treatment != treatments.MIXTURE

    @property
    def infers_bounds(self) -> bool:
        """From version 2 on."""
        return self._version > 1

    @property
    def window(self) -> int:
        """The mixture reads 128 to 512 values, and the regression up to 16,384."""
        if self._version > 1 and treatments.has_columns(self):
            return Rhythm.of(self.season, self.design).window
        return stages.window(self.season)

    def triage(self, histories: Histories) -> Triage:
        """Each series' treatment."""
        return treatments.triage(self, histories, self._version, self.counts, self.pools)

    def footprint(self, length: int, horizon: int) -> int:
        """That of the treatment."""
        return treatments.treatment_of(self, self._version).footprint(length, horizon)

    def prepare(self, prior: Prior, length: int, horizon: int) -> Prepared:
        """Factorises the mixture's components, and lays the prior out for the columns."""
        return self._prepared(prior, length, horizon, jnp.result_type(float))[1]

    def in_stages(self, run: Runner) -> AutoStages:
        """The treatment's stages under a panel's runner."""
        return AutoStages(treatments.treatment_of(self, self._version, run))

    def posterior(self, prior: Any, series: Series, key: PRNGKeyArray | None = None) -> Posterior:
        """What the latest values say."""
        treatment, prepared = self._prepared(prior, len(series.values), 0, series.values.dtype)
        return treatment.posterior(prepared.shared, series)

    def predictive(self, prior: Any, posterior: Posterior, future: Future) -> Predictive:
        """The law of the next steps."""
        future = in_dtype_of(posterior, future)
        treatment, shared = self._resumed(prior, posterior, future.horizon)
        return treatment.predictive(shared, posterior, future)

    def log_evidence(self, prior: Any, posterior: Posterior) -> Float[Array, ""] | None:
        """The mixture's log density of the screened window given its first value, with no gate.

        The count law has none.
        """
        treatment, shared = self._resumed(prior, posterior)
        mixture = treatment.mixture(shared, posterior)
        return mixture and stages.log_evidence(mixture[0].bank, mixture[1])

    def weights(self, prior: Any, posterior: Posterior) -> tuple[Array, Array]:
        """The mixture's weights before and after the data."""
        treatment, shared = self._resumed(prior, posterior)
        if (mixture := treatment.mixture(shared, posterior)) is None:
            raise JbfError(
                "A series of counts has no weights on the mixture's components. Its summary says "
                "how it was read, and Auto(counts=False) gives it the mixture."
            )
        factors, fitted = mixture
        return jax.nn.softmax(factors.bank.parameters["log_weight"]), fitted.mixture.weight

    def statistics(self, prior: Any, posterior: Posterior) -> dict[str, Float[Array, ""]]:
        """What the weights favour, the sizes of the effects, and what was set aside."""
        treatment, shared = self._resumed(prior, posterior)
        dtype = jnp.result_type(*jax.tree.leaves(posterior), 0.0)
        return {n: x.astype(dtype) for n, x in treatment.statistics(shared, posterior).items()}

    def describe(self, statistics: Mapping[str, float]) -> str:
        """The `statistics` in a few lines."""
        if math.isnan(statistics.get("count_rate", math.nan)):
            sentences = [in_words(statistics, self.season), *effects_in_words(statistics)]
        else:
            sentences = [describe_counts(statistics)]
        counts = [statistics.get(f"zeros_{kind}", 0) for kind in ZeroTally._fields]
        if sum(counts) > 0:
            sentences.append(f"Zeros: {describe_zeros(ZeroTally._make(counts))}.")
        return "\n".join(sentences)

    def residuals(self, prior: Any, posterior: Posterior, series: Series) -> Float[Array, " time"]:
        """The one-step errors."""
        treatment, shared = self._resumed(prior, posterior)
        return treatment.residuals(shared, posterior, series)

    @property
    def causes(self) -> Causes:
        """Those of the treatment."""
        return explainer_of(treatments.treatment_of(self, self._version)).causes

    def attribution(self, prior: Any, posterior: Posterior, timeline: Timeline) -> Attribution:
        """The regression's effects, or the exposure of counts."""
        treatment, shared = self._resumed(prior, posterior)
        return explainer_of(treatment).attribution(shared, posterior, timeline)

    def for_pooling(self) -> Self:
        """No series is left to the mixture alone."""
        return self.replace(pools=True)

    def pooling_statistics(self, prior: Any, posterior: Posterior) -> Evidence | Shown | None:
        """What a series says of the effects that its panel shares."""
        treatment, shared = self._resumed(prior, posterior)
        return treatment.pooling_statistics(shared, posterior)

    def pooled(self, prior: Prior, sums: Any, run: Runner = INLINE) -> Prior:
        """The prior with those effects as its mean."""
        assert isinstance(prior, Trained)
        if isinstance(sums, Shown):
            return CountPool(self).pooled(prior, sums)
        return prior if sums is None else Blended(self, False, run).pooled(prior, sums)

    def laid_out(self, prior: Prior) -> Prior:
        """With a shared effect for every column, and for no other."""
        assert isinstance(prior, Trained)
        return CountPool(self).laid_out(Blended(self, False).laid_out(prior), prior)

    def gated(self, prior: Any, posterior: Posterior, future: Future) -> Gated:
        """The forecast up to its treatment's last network."""
        future = in_dtype_of(posterior, future)
        treatment, shared = self._resumed(prior, posterior, future.horizon)
        return treatment.gated(shared, posterior, future)

    @property
    def _version(self) -> int:
        return self.version or VERSIONS[-1]

    def _resumed(self, prior: Any, posterior: Posterior, horizon: int = 0) -> tuple[Treatment, Any]:
        """The treatment that made a posterior, and its shared work."""
        length = treatments.treatment_of(self, _numbers(prior).version).length_of(posterior)
        dtype = jnp.result_type(*jax.tree.leaves(posterior), 0.0)
        treatment, prepared = self._prepared(prior, length, horizon, dtype)
        return treatment, prepared.shared

    def _prepared(
        self, prior: Any, length: int, horizon: int, dtype: jnp.dtype
    ) -> tuple[Treatment, Prepared]:
        """The shared work is done here, unless `prior` already holds it for these sizes."""
        numbers = _numbers(prior)
        treatment = treatments.treatment_of(self, numbers.version)
        time, horizon = sizes = treatment.sizes(length, horizon)
        if isinstance(prior, Prepared) and prior.sizes[0] == time and prior.sizes[1] >= horizon:
            return treatment, prior
        return treatment, Prepared(numbers, treatment.shared(numbers, *sizes, dtype), sizes)


def _numbers(prior: Any) -> Trained:
    numbers = prior.prior if isinstance(prior, Prepared) else prior
    if not isinstance(numbers, Trained):
        raise JbfError(
            f"Auto's pure functions need a prior's numbers, not {numbers!r}. "
            "jbf.pure.learned_prior() gives the shipped ones."
        )
    return numbers
