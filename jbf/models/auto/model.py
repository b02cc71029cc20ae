"""`Auto` as a model family: the steps of this package, behind the protocol."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.errors import JbfError
from jbf.models.auto.components import log_evidences
from jbf.models.auto.factor import LEAD
from jbf.models.auto.posterior import Bank, Weighed, build_bank, weigh
from jbf.models.auto.predictive import MixturePredictive, mean_response, step_laws
from jbf.models.auto.prior import Learned, Trained
from jbf.models.auto.profile import Profile, estimate_profile
from jbf.models.auto.reference import References, references
from jbf.models.auto.screen import screen
from jbf.models.auto.seasons import LONGEST, Seasons, inner_window
from jbf.models.auto.summary import favoured, in_words
from jbf.models.protocol import Model, Prior
from jbf.models.series import Future, Series, in_dtype_of

_SHORTEST = 16


class Prepared(NamedTuple):
    """The prior, with the factors that a panel shares."""

    prior: Trained
    bank: Bank
    references: References


class AutoPosterior(NamedTuple):
    """The mixture's posterior on the latest values, and the long season taken out before it."""

    mixture: Weighed
    profile: Profile | None
    start: Int[Array, ""]
    """The position in the series of the first value that the mixture read."""
    log_jacobian: Float[Array, ""]


class Auto(Model):
    """A mixture of conjugate structural models, with a prior learned by gradient descent.

    A series weights the components by how well each has forecast its past, so there is no search
    and no optimiser. The weights are tempered and corrected by a small learned network, which makes
    this a generalised posterior. It takes any season, gaps and regressors, from one value up.
    """

    kind: ClassVar[str] = "auto"
    priors: ClassVar[tuple[type[Prior], ...]] = (Learned, Trained)
    floors_at_zero: ClassVar[bool] = True

    def default_prior(self) -> Prior:
        """The shipped prior."""
        return Learned()

    def check_prior(self, prior: Prior) -> None:
        """Only its own kind of prior suits it."""
        if not isinstance(prior, self.priors):
            raise JbfError(
                f"Auto cannot take the prior {prior!r}. Leave the prior out, give one that tune "
                "made for Auto, or name a model such as AR(2) (model.kind=ar in a config)."
            )

    @property
    def window(self) -> int:
        """128 to 512 values, and at least three seasons."""
        return max(inner_window(self.season), 3 * self.season)

    def footprint(self, length: int, horizon: int) -> int:
        """About a dozen arrays with a row for each component."""
        time = self._time(length)
        return (320 + 24 * len(self.regressors)) * time + 16 * length + 512 * horizon

    def prepare(self, prior: Prior, length: int, horizon: int) -> Prepared:
        """Factorises the components and the reference models."""
        return self._prepared(prior, self._time(length), horizon, jnp.result_type(float))

    def posterior(
        self, prior: Any, series: Series, key: PRNGKeyArray | None = None
    ) -> AutoPosterior:
        """Screens the latest values, and weights the components."""
        time = self._time(len(series.values))
        prepared = self._prepared(prior, time, LEAD, series.values.dtype)
        series, first = _latest(series, max(min(len(series.values), self.window), time))
        profile = estimate_profile(series, self.season) if self.season > LONGEST else None
        if profile is not None:
            series = series._replace(values=series.values - profile.at(0, len(series.values)))
            profile = profile._replace(effects=profile.at(-first, self.season))
        series, start = _latest(series, time)
        seasons = Seasons.of(self.season)
        mixture = weigh(prepared.bank, seasons, screen(prepared.references, seasons, series))
        log_jacobian = jnp.sum(jnp.where(mixture.history.observed, series.log_jacobian, 0)[1:])
        return AutoPosterior(mixture, profile, first + start, log_jacobian)

    def log_evidence(self, prior: Any, posterior: AutoPosterior) -> Float[Array, ""]:
        """The mixture's log density of the screened window given its first value, with no gate."""
        bank = self._bank(prior, posterior)
        history, components, _ = posterior.mixture
        observed = history.observed[1:]
        evidences = log_evidences(bank.factor, components, observed)
        evidence = logsumexp(jax.nn.log_softmax(bank.parameters["log_weight"]) + evidences)
        count = jnp.sum(observed, dtype=evidence.dtype)
        return evidence - count * jnp.log(history.unit) + posterior.log_jacobian

    def predictive(self, prior: Any, posterior: AutoPosterior, future: Future) -> MixturePredictive:
        """The components' forecasts, with the regressors and a long season put back."""
        future = in_dtype_of(posterior, future)
        horizon, mixture = future.horizon, posterior.mixture
        factor = self._bank(prior, posterior, horizon).factor
        law = step_laws(factor, mixture, jnp.arange(horizon, dtype=jnp.int32))
        origin, doubt = law.origin + future.shift, jnp.zeros_like(law.origin)
        if (regression := mixture.history.regression) is not None:
            origin += regression.effect(future.regressors)
            doubt += regression.variance(future.regressors)
        if (profile := posterior.profile) is not None:
            origin += profile.at(posterior.start + mixture.history.length, horizon)
            doubt += profile.variance
        law = law._replace(origin=origin, scale=jnp.sqrt(law.scale**2 + doubt[:, None]))
        return MixturePredictive(law, mean_response(factor, mixture, horizon))

    def statistics(self, prior: Any, posterior: AutoPosterior) -> dict[str, Float[Array, ""]]:
        """The power, trend and seasonality that the weights favour, and what was set aside."""
        figures = favoured(self._bank(prior, posterior), Seasons.of(self.season), posterior.mixture)
        if posterior.profile is not None:
            history = posterior.mixture.history
            seasonal = jnp.var(posterior.profile.effects / history.unit)
            rest = jnp.var(history.values, where=history.inside)
            figures["seasonality"] = seasonal / (seasonal + rest + 1e-20)
        return figures

    def weights(self, prior: Any, posterior: AutoPosterior) -> tuple[Array, Array]:
        """The components' weights before and after the data."""
        before = jax.nn.softmax(self._bank(prior, posterior).parameters["log_weight"])
        return before, posterior.mixture.weight

    def describe(self, statistics: Mapping[str, float]) -> str:
        """What the weights favour."""
        return in_words(statistics, self.season)

    def residuals(
        self, prior: Any, posterior: AutoPosterior, series: Series
    ) -> Float[Array, " time"]:
        """The components' one-step errors under the final weights, with the disturbances."""
        history, components, _ = posterior.mixture
        step = self._bank(prior, posterior).factor.scale
        errors = components.innovations * step * jnp.exp(-components.log_slope)
        errors = jnp.sum(posterior.mixture.weight[:, None] * errors, axis=0)
        errors += (history.disturbances.outliers + history.disturbances.shifts)[1:]
        errors = jnp.where(history.observed[1:], errors * history.unit, jnp.nan)
        index = jnp.arange(len(series.values), dtype=jnp.int32) - series.length + components.length
        known = (index >= 0) & (index < components.length)
        return jnp.where(known, jnp.take(errors, index, mode="clip"), jnp.nan)

    def _time(self, length: int) -> int:
        """How many values, padding included, the components read."""
        return min(max(length, _SHORTEST), inner_window(self.season))

    def _bank(self, prior: Any, posterior: AutoPosterior, horizon: int = LEAD) -> Bank:
        values = posterior.mixture.history.values
        return self._prepared(prior, len(values), horizon, values.dtype).bank

    def _prepared(self, prior: Any, time: int, horizon: int, dtype: jnp.dtype) -> Prepared:
        """The shared work, unless `prior` already holds it for these sizes."""
        if isinstance(prior, Prepared):
            factor = prior.bank.factor
            if factor.upper.shape[1] == time - 1 and factor.horizon >= horizon:
                return prior
            prior = prior.prior
        if not isinstance(prior, Trained):
            raise JbfError(
                f"Auto's pure functions need a prior's numbers, not {prior!r}. "
                "jbf.pure.learned_prior() gives the shipped ones."
            )
        seasons = Seasons.of(self.season)
        bank = build_bank(prior, seasons, time, horizon, dtype)
        return Prepared(prior, bank, references(seasons, time, dtype))


def _latest(series: Series, size: int) -> tuple[Series, Int[Array, ""]]:
    """The latest `size` values, padded if there are fewer, and the position of the first."""
    length = jnp.asarray(series.length, jnp.int32)
    if len(series.values) == size:
        return series, jnp.zeros_like(length)
    start = jnp.maximum(length - size, 0)

    def cut(rows: Array, padding: float) -> Array:
        widths = [(0, max(size - len(rows), 0))] + [(0, 0)] * (rows.ndim - 1)
        padded = jnp.pad(rows, widths, constant_values=padding)
        return jax.lax.dynamic_slice_in_dim(padded, start, size)

    values, regressors = cut(series.values, jnp.nan), cut(series.regressors, 0)
    jacobian = cut(series.log_jacobian, 0)
    return Series(values, regressors, length - start, jacobian, series.units), start
