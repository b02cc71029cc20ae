"""The ARIMA model as a user writes it down. Each inference does the rest in its own module."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jbf.core import conjugate
from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import FEW_NODES
from jbf.errors import JbfError
from jbf.models.arima.closed import ClosedForm
from jbf.models.arima.nuts import NUTS
from jbf.models.arima.predictive import ARIMAPredictive
from jbf.models.arima.sampled import Sampled
from jbf.models.arima.terms import Factors, Terms
from jbf.models.attribution import Attribution, Causes, Timeline
from jbf.models.likelihood import Pointwise
from jbf.models.priors import Jeffreys, NormalGamma, Weak, check_size, one_for_each
from jbf.models.protocol import Finding, Inference, Model, Posterior, Prior
from jbf.models.series import Future, Series, in_dtype_of
from jbf.models.spec import option
from jbf.models.transfer import Transfer
from jbf.models.transform import Transform, box_cox_power, transform_option

_MOST_DIFFERENCES = 4
_EFFECT_DRAWS = 2048


class ARIMA(Model):
    """φ(B) Φ(Bˢ) Δy = c + ω(B) Ω(Bˢ) Δx + θ(B) Θ(Bˢ) e, with Δ = (1 − B)ᵈ (1 − Bˢ)ᴰ.

    The signs are those of R and statsmodels: φ(B) = 1 − φ₁B − … and θ(B) = 1 + θ₁B + ….
    Regressors x enter the recursion (El-Shawadfy's ARMAX), unlike in statsmodels' SARIMAX.
    """

    kind: ClassVar[str] = "arima"
    inferences: ClassVar[tuple[str, ...]] = ("conjugate", "residual_regression", "nuts", "plugin")
    priors: ClassVar[tuple[type[Prior], ...]] = (Weak, Jeffreys, NormalGamma)

    order: tuple[int, int, int] = option(
        (0, 1, 1), help="(p, d, q): AR lags, differences and MA lags.", positional=True
    )
    seasonal_order: tuple[int, ...] = option(
        (0, 0, 0), help="(P, D, Q) at the season. A fourth entry sets the season.", positional=True
    )
    constant: bool | None = option(
        None, help="Fit a constant, which after differencing is a drift. By default, if d + D = 0."
    )
    regressor_lags: int = option(0, help="h: each regressor also acts at lags 1 to h.")
    regressor_seasonal_lags: int = option(0, help="H: and, as a product, 1 to H seasons back.")
    transform: Transform = transform_option()

    def __post_init__(self) -> None:
        self._check_order("order", "(p, d, q)", (3,))
        self._check_order("seasonal_order", "(P, D, Q) or (P, D, Q, season)", (3, 4))
        if self.order[1] + self.seasonal_order[1] > _MOST_DIFFERENCES:
            raise JbfError(
                f"ARIMA: d + D is {self.order[1] + self.seasonal_order[1]}, and at most "
                f"{_MOST_DIFFERENCES} differences are supported. Few series need more than 2."
            )
        if not isinstance(self.constant, bool | np.bool_ | None):
            raise self._refuse("constant", "true or false")
        self._set("constant", None if self.constant is None else bool(self.constant))
        self._check_count("regressor_lags")
        self._check_count("regressor_seasonal_lags")
        box_cox_power(self.transform)

    def bind(
        self,
        *,
        season: int = 1,
        regressors: tuple[str, ...] = (),
        inference: str | Inference = "conjugate",
    ) -> "ARIMA":
        bound: Any = Model.bind(self, season=season, regressors=regressors, inference=inference)
        if not regressors and (self.regressor_lags or self.regressor_seasonal_lags):
            raise JbfError(
                f"{self!r} has regressor lags but no regressors. Name some, or drop them."
            )
        terms = bound.terms
        if isinstance(inference, NUTS):
            inference.check(terms)
        return bound.replace(season=terms.season)

    @property
    def terms(self) -> Terms:
        """The model's terms, at its season."""
        (p, d, q), (big_p, big_d, big_q, *own) = self.order, self.seasonal_order
        seasonal = big_p or big_d or big_q or self.regressor_seasonal_lags
        season = own[0] if own and own[0] > 1 and seasonal else self.season
        if seasonal and season < 2:
            raise JbfError(
                f"{self!r} has seasonal terms, but the season is 1. Give it, as in season=12 "
                "(--season 12 on the command line), or drop the seasonal terms."
            )

        def lags(first: int, ordinary: int, seasons: int) -> Factors:
            return tuple(range(first, ordinary + 1)), tuple(
                range(season, seasons * season + 1, season)
            )

        inputs = lags(0, self.regressor_lags, self.regressor_seasonal_lags)
        constant = d + big_d == 0 if self.constant is None else self.constant
        ar, ma = lags(1, p, big_p), lags(1, q, big_q)
        return Terms(constant, ar, ma, inputs, self.regressors, (d, big_d), season)

    @property
    def sizes(self) -> Mapping[str, int]:
        (p, d, q), (big_p, big_d, big_q, *own) = self.order, self.seasonal_order
        inputs = (self.regressor_lags + 1) * (self.regressor_seasonal_lags + 1)
        lags = (p + 1) * (big_p + 1) + (q + 1) * (big_q + 1) - 2 + inputs * len(self.regressors)
        sizes = {"order": max(lags, inputs, d + big_d), "season": max([self.season, *own])}
        sizes["arma_terms"] = p + q + big_p + big_q
        if isinstance(nuts := self.inference, NUTS):
            sizes |= {"chains": nuts.chains, "draws": nuts.chains * (nuts.warmup + nuts.draws)}
        return sizes

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self._method.terms.names, "sigma")

    def footprint(self, length: int, horizon: int) -> int:
        return self._method.footprint(length, horizon)

    def nodes_needed(self, observed: Int[np.ndarray, " series"]) -> Int[np.ndarray, " series"]:
        """Only AR terms make a forecast so nonlinear that a short history takes more nodes."""
        terms = self.terms
        if not any(terms.ar) or self.inference not in ("conjugate", "residual_regression"):
            return np.full_like(observed, FEW_NODES)
        settled = observed - terms.lost >= 14 * (sum(terms.orders.values()) + 1)
        return np.where(settled, FEW_NODES, self.nodes)

    def default_prior(self) -> Prior:
        return Weak()

    def check_prior(self, prior: Prior) -> None:
        Model.check_prior(self, prior)
        try:
            check_size(prior, self._method.prior_names)
        except JbfError as error:
            if isinstance(self._method, ClosedForm):
                raise
            raise JbfError(
                f"{error} The ARMA terms take theirs from NUTS(ar=..., ma=...)."
            ) from None

    def tunable(self, prior: Prior) -> Prior:
        if isinstance(self._method, Sampled):
            raise JbfError(
                'A sampler has no gradient to tune by. Tune under inference="conjugate".'
            )
        return one_for_each(prior, self._method.prior_names)

    def posterior(self, prior: Prior, series: Series, key: PRNGKeyArray | None = None) -> Posterior:
        return self._method.posterior(prior, series, key)

    def update(self, prior: Prior, posterior: Posterior, series: Series) -> Posterior:
        return self._method.update(posterior, series)

    def log_evidence(self, prior: Prior, posterior: Posterior) -> Float[Array, ""] | None:
        return self._method.log_evidence(prior, posterior)

    def predictive(self, prior: Prior, posterior: Posterior, future: Future) -> ARIMAPredictive:
        return self._method.predictive(posterior, in_dtype_of(posterior, future))

    @property
    def samples(self) -> bool:
        return isinstance(self._method, Sampled)

    def conditional(self, prior: Prior, posterior: Posterior, future: Future) -> Mixture:
        """Each step's Student-t, given that the earlier steps fall on their expected values."""
        if isinstance(self._method, Sampled):
            raise JbfError(
                "The one-step t and the conditional law belong to the closed forms. "
                'Fit with inference="conjugate" or "residual_regression".'
            )
        return self._method.conditional(posterior, in_dtype_of(posterior, future))

    def findings(self, prior: Prior, posterior: Posterior) -> dict[Finding, Bool[Array, ""]]:
        return self._method.findings(prior, posterior)

    def estimates(
        self, prior: Prior, posterior: Posterior, level: Float[Array, ""]
    ) -> Float[Array, "parameter 3"]:
        return self._method.estimates(posterior, level)

    def draws(
        self, prior: Prior, posterior: Posterior, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"]:
        return self._method.draws(posterior, key, count)

    def prior_draws(
        self, prior: Prior, posterior: Posterior, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"] | None:
        if isinstance(prior, Jeffreys) or isinstance(self._method, Sampled):
            return None
        # Combining with no rows makes the prior's root triangular.
        nothing = conjugate.blank(len(posterior.before.target), posterior.before.rate.dtype)
        belief = conjugate.combine(posterior.before, nothing)
        return self._method.draws(posterior._replace(belief=belief), key, count)

    def statistics(self, prior: Prior, posterior: Posterior) -> dict[str, Float[Array, ""]]:
        return self._method.statistics(posterior)

    def residuals(
        self, prior: Prior, posterior: Posterior, series: Series
    ) -> Float[Array, " time"]:
        return self._method.residuals(posterior, series)

    def pointwise(
        self, prior: Prior, posterior: Posterior, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """A closed form's likelihood is given the first values, and that of NUTS is exact."""
        return self._method.pointwise(posterior, series, key, count)

    @property
    def causes(self) -> Causes:
        return Causes(self._transfer.causes, self.season if any(self.seasonal_order[:3]) else 1)

    def attribution(self, prior: Prior, posterior: Posterior, timeline: Timeline) -> Attribution:
        """Differencing acts on both sides of the equation, so it leaves the effects alone."""
        if not self.regressors:
            return Attribution.none(timeline)
        terms, units = self._method.terms, timeline.units
        ratios = jnp.exp(units.regressor_log_scale - units.log_scale)[:, None]

        def multiplied_out(draw: Array) -> Array:
            equation = terms.equation(draw[:-1])
            return jnp.append(-equation.ar.coefs[1:], equation.inputs.coefs.T * ratios)

        draws = self.draws(prior, posterior, jax.random.key(0), _EFFECT_DRAWS)
        draws = jax.vmap(multiplied_out, out_axes=1)(draws.reshape(-1, draws.shape[2]))
        mean = jnp.mean(draws, axis=1)
        root = (draws - mean[:, None]) / draws.shape[1] ** 0.5
        return self._transfer.attribution(timeline, mean, root)

    @property
    def _transfer(self) -> Transfer:
        return Transfer(self.terms.ar_lags[1:], self.terms.input_lags, self.regressors)

    @property
    def _method(self) -> ClosedForm | Sampled:
        if self.inference == "nuts":
            return Sampled(self.terms.with_free_inputs(), NUTS())
        if isinstance(self.inference, NUTS):
            return Sampled(self.terms.with_free_inputs(), self.inference)
        return ClosedForm(self.terms, self.inference, self.nodes)

    def _check_order(self, name: str, form: str, lengths: tuple[int, ...]) -> None:
        value = getattr(self, name)
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not (
            isinstance(value, Sequence) and len(value) in lengths and all(map(_is_count, value))
        ):
            raise self._refuse(name, f"{form}, in whole numbers from 0 up")
        self._set(name, tuple(map(int, value)))


def _is_count(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 0
