"""The Poisson-gamma model (Gelman and others, Bayesian Data Analysis, section 2.6).

Under the prior λ ~ Gamma(a, rate b), counts y with the weights w give Gamma(a + Σ w y, b + Σ w).
"""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jbf.core.discrete.gamma import (
    GAMMA_NORMALS,
    deviance,
    gamma_draws,
    gamma_quantile,
    log_peak,
    poisson_draws,
)
from jbf.errors import JbfError
from jbf.models.attribution import LEVEL, Attribution, Causes, Timeline
from jbf.models.laws import Support
from jbf.models.likelihood import Pointwise, replica_key
from jbf.models.poisson.predictive import PoissonPredictive
from jbf.models.poisson.state import CountState
from jbf.models.priors import About, Gamma, Jeffreys
from jbf.models.protocol import Finding, Model, Prior
from jbf.models.series import Future, Series, in_dtype_of
from jbf.models.spec import option

Belief = tuple[Float[Array, ""], Float[Array, ""]]
"""The shape and the rate of a gamma law."""

_OVERDISPERSED = Finding(
    "overdispersed",
    "the counts vary far more than Poisson counts do, so the intervals and stock levels are too "
    "tight. Use Auto or, if the level drifts, a lower discount.",
)


class Poisson(Model):
    """Counts at a constant rate, whose forecasts are negative binomial. It needs no history.

    It is the twin of `Constant` for whole numbers from 0 up, such as the sales of a spare part.
    """

    kind: ClassVar[str] = "poisson"
    priors: ClassVar[tuple[type[Prior], ...]] = (Jeffreys, Gamma, About)
    takes_counts: ClassVar[bool] = True
    keeps_prior_apart: ClassVar[bool] = True

    discount: float = option(
        1.0, help="The weight that a count keeps from one period to the next.", traced=True
    )

    def __post_init__(self) -> None:
        self._check_numbers("discount", positive=True)
        if isinstance(self.discount, float) and self.discount > 1:
            raise self._refuse("discount", "above 0 and at most 1")

    def bind(self, **setting: Any) -> Model:
        model = Model.bind(self, **setting)
        if model.regressors:
            raise JbfError("Poisson takes no regressors. Leave them out, or use Auto.")
        return model

    def default_prior(self) -> Prior:
        return Jeffreys()

    def check_prior(self, prior: Prior) -> None:
        Model.check_prior(self, prior)
        if not isinstance(prior, About) or not isinstance(prior.value, float):
            return
        if prior.value <= 0:
            raise JbfError(f"About: the guess of a count must be above 0, not {prior.value:g}.")
        if _variance(prior) <= prior.value:
            raise JbfError(
                f"About: at a known rate of {prior.value:g}, chance alone spreads Poisson counts "
                f"beyond {prior.low:g} to {prior.high:g}. Widen the range, or use Constant."
            )

    def tunable(self, prior: Prior) -> Prior:
        return _as_gamma(prior)

    def footprint(self, length: int, horizon: int) -> int:
        return 8 * length + 64 * horizon

    def posterior(
        self, prior: Prior, series: Series, key: PRNGKeyArray | None = None
    ) -> CountState:
        return CountState.of(series, self.discount)

    def update(self, prior: Prior, posterior: CountState, series: Series) -> CountState:
        dtype = posterior.total.dtype
        kept = jnp.asarray(self.discount, dtype) ** series.length.astype(dtype)
        return posterior.followed_by(CountState.of(series, self.discount), kept)

    def log_evidence(self, prior: Prior, posterior: CountState) -> Float[Array, ""] | None:
        """The likelihood times the prior over the posterior, which is the same at every rate."""
        if isinstance(prior, Jeffreys):
            return None
        before, after = _before(prior, posterior), _after(prior, posterior)
        rate = after[0] / after[1]
        densities = [
            log_peak(a) + jnp.log(a) - deviance(a, b * rate, b * rate - a)
            for a, b in (before, after)
        ]
        return posterior.log_likelihood(rate) + densities[0] - densities[1]

    def predictive(self, prior: Prior, posterior: CountState, future: Future) -> PoissonPredictive:
        """A shift scales the rate, so that the mean moves by that much, but not below 0."""
        shape, rate = _after(prior, posterior)
        shift = in_dtype_of(posterior, future).shift
        return PoissonPredictive(shape, jnp.maximum(shape / rate + shift, 0))

    def support(self, prior: Prior, posterior: CountState) -> Support:
        return Support(whole=True)

    def findings(self, prior: Prior, posterior: CountState) -> dict[Finding, Bool[Array, ""]]:
        """Fisher's index of dispersion is about χ² over its degrees of freedom."""
        error = jnp.sqrt(2 / jnp.maximum(posterior.weight - 1, 1))
        return {_OVERDISPERSED: _dispersion(posterior) > 1.5 + 4 * error}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("rate",)

    def estimates(
        self, prior: Prior, posterior: CountState, level: Float[Array, ""]
    ) -> Float[Array, "parameter 3"]:
        shape, rate = _after(prior, posterior)
        probabilities = 0.5 + level * jnp.array([0, -0.5, 0.5], level.dtype)
        return gamma_quantile(probabilities, shape)[None] / rate

    def draws(
        self, prior: Prior, posterior: CountState, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"]:
        return _draws(_after(prior, posterior), key, count)

    def prior_draws(
        self, prior: Prior, posterior: CountState, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"] | None:
        if isinstance(prior, Jeffreys):
            return None
        return _draws(_before(prior, posterior), key, count)

    def statistics(self, prior: Prior, posterior: CountState) -> dict[str, Float[Array, ""]]:
        return {"dispersion": _dispersion(posterior)}

    def describe(self, statistics: Mapping[str, float]) -> str:
        is_known = statistics["dispersion"] >= 0
        return "The dispersion is the variance over the mean: 1 for Poisson counts." * is_known

    def residuals(
        self, prior: Prior, posterior: CountState, series: Series
    ) -> Float[Array, " time"]:
        shape, rate = _after(prior, posterior)
        return series.values - shape / rate

    @property
    def causes(self) -> Causes:
        return Causes((LEVEL,))

    def attribution(self, prior: Prior, posterior: CountState, timeline: Timeline) -> Attribution:
        """The level is the rate, whose logarithm has a variance of about 1/a."""
        shape, rate = _after(prior, posterior)
        ones = jnp.ones((len(timeline.regressors), 1), shape.dtype)
        found = Attribution.added(timeline, ones, jnp.log(shape / rate)[None], ones[:1] / shape)
        return found._replace(multiplied=jnp.asarray(True))

    def pointwise(
        self, prior: Prior, posterior: CountState, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """Each count is Poisson at the drawn rate. A discount does not weigh it."""
        counts = jnp.where(series.observed, series.values, 0)[None, None]
        counts, rates = jnp.broadcast_arrays(counts, self.draws(prior, posterior, key, count))
        normals = jax.random.normal(replica_key(key), rates.shape, rates.dtype)
        log_mass = log_peak(counts) - deviance(counts, rates, rates - counts)
        return Pointwise(log_mass, poisson_draws(normals, rates), series.observed)


def _variance(prior: About) -> Any:
    """Of one period. The whole numbers of a range reach half a unit beyond each of its ends."""
    reach = NormalDist().inv_cdf((1 + prior.probability) / 2)
    return ((prior.high - prior.low + 1) / (2 * reach)) ** 2


def _as_gamma(prior: Any) -> Gamma:
    """One period has the mean a/b and the variance a/b + a/b². Jeffreys' prior is λ^(−1/2)."""
    if isinstance(prior, About):
        rate = prior.value / (_variance(prior) - prior.value)
        return Gamma().replace(shape=prior.value * rate, rate=rate)
    return Gamma().replace(shape=0.5, rate=0.0) if isinstance(prior, Jeffreys) else prior


def _before(prior: Prior, state: CountState) -> Belief:
    gamma, dtype = _as_gamma(prior), state.total.dtype
    return jnp.asarray(gamma.shape, dtype), jnp.asarray(gamma.rate, dtype)


def _after(prior: Prior, state: CountState) -> Belief:
    shape, rate = _before(prior, state)
    return shape + state.total, rate + state.weight


def _draws(belief: Belief, key: PRNGKeyArray, count: int) -> Float[Array, "1 draw 1"]:
    normals = jax.random.normal(key, (GAMMA_NORMALS, count), jnp.float32).astype(belief[0].dtype)
    return gamma_draws(normals, belief[0])[None, :, None] / belief[1]


def _dispersion(state: CountState) -> Float[Array, ""]:
    """The variance over the mean. NaN without a sale, or with under two values' weight."""
    return jnp.where(state.weight >= 2, state.squares / ((state.weight - 1) * state.mean), jnp.nan)
