"""The mixture from a series to its forecast: a long season, screening, weights and step laws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from jbf.models.auto.mixture.components import log_evidences
from jbf.models.auto.mixture.posterior import (
    Bank,
    MixturePosterior,
    Numbers,
    build_bank,
    fit_mixture,
)
from jbf.models.auto.mixture.predictive import MixturePredictive, Prospect, Responses, look_ahead
from jbf.models.auto.mixture.profile import Profile, estimate_profile
from jbf.models.auto.mixture.reference import References, references
from jbf.models.auto.mixture.regression import Regression
from jbf.models.auto.mixture.screen import screen
from jbf.models.auto.mixture.seasons import LONGEST, Seasons, inner_window
from jbf.models.auto.mixture.summary import favoured
from jbf.models.series import Future, Series
from jbf.models.stages import INLINE, Runner, Stage

_SHORTEST = 16


class Factors(NamedTuple):
    """The work that all series of one padded length share."""

    bank: Bank
    references: References

    @classmethod
    def of(
        cls,
        numbers: Numbers,
        season: int,
        time: int,
        horizon: int,
        dtype: jnp.dtype,
        run: Runner = INLINE,
    ) -> "Factors":
        """Factorises the components and the reference models, for `time` values."""
        stage = Stage(_factors, (time, horizon, np.dtype(dtype)))
        return run.once(stage, numbers, Seasons.of(season))

    @property
    def time(self) -> int:
        """How many values, padding included, the components read."""
        return self.bank.factor.upper.shape[1] + 1


class WindowPosterior(NamedTuple):
    """The mixture's posterior on the latest values, and the long season taken out before it."""

    mixture: MixturePosterior
    profile: Profile | None
    start: Int[Array, ""]
    """The position in the series of the first value that the mixture read."""
    log_jacobian: Float[Array, ""]


def window(season: int) -> int:
    """How many of the latest values matter: 128 to 512, and at least three seasons."""
    return max(inner_window(season), 3 * season)


def padded_time(season: int, length: int) -> int:
    """How many values the components read of series that are padded to `length`."""
    return min(max(length, _SHORTEST), inner_window(season))


def posterior(factors: Factors, season: int, series: Series, least_move: float) -> WindowPosterior:
    """Screens the latest values, and weights the components."""
    series, first = _latest(series, max(min(len(series.values), window(season)), factors.time))
    profile = estimate_profile(series, season) if season > LONGEST else None
    if profile is not None:
        series = series._replace(values=series.values - profile.at(0, len(series.values)))
        profile = profile._replace(effects=profile.at(-first, season))
    series, start = _latest(series, factors.time)
    seasons = Seasons.of(season)
    history = screen(factors.references, seasons, series, least_move)
    mixture = fit_mixture(factors.bank, seasons, history)
    log_jacobian = jnp.sum(jnp.where(mixture.history.observed, series.log_jacobian, 0)[1:])
    return WindowPosterior(mixture, profile, first + start, log_jacobian)


def log_evidence(bank: Bank, fitted: WindowPosterior) -> Float[Array, ""]:
    """The mixture's log density of the screened window given its first value, with no gate."""
    history, components, _ = fitted.mixture
    observed = history.observed[1:]
    evidences = log_evidences(bank.factor, components, observed)
    evidence = logsumexp(jax.nn.log_softmax(bank.parameters["log_weight"]) + evidences)
    count = jnp.sum(observed, dtype=evidence.dtype)
    return evidence - count * jnp.log(history.unit) + fitted.log_jacobian


def predictive(
    bank: Bank, fitted: WindowPosterior, future: Future, run: Runner = INLINE
) -> MixturePredictive:
    """The components' forecasts, with the regressors and a long season put back."""
    history = fitted.mixture.history
    ahead = run(Stage(look_ahead, narrow=True), bank.factor, fitted.mixture)
    taken_out = history.regression, fitted.profile, (fitted.start, history.length)
    return run(
        Stage(_predictive, narrow=True), None, *ahead, *taken_out, future._replace(dates=None)
    )


def statistics(bank: Bank, season: int, fitted: WindowPosterior) -> dict[str, Float[Array, ""]]:
    """The power, trend and seasonality that the weights favour, and what was set aside."""
    figures = favoured(bank, Seasons.of(season), fitted.mixture)
    if fitted.profile is not None:
        history = fitted.mixture.history
        seasonal = jnp.var(fitted.profile.effects / history.unit)
        rest = jnp.var(history.values, where=history.inside)
        figures["seasonality"] = seasonal / (seasonal + rest + 1e-20)
    return figures


def residuals(bank: Bank, mixture: MixturePosterior, series: Series) -> Float[Array, " time"]:
    """The components' one-step errors under the final weights, with the disturbances."""
    history, components, _ = mixture
    errors = components.innovations * bank.factor.scale * jnp.exp(-components.log_slope)
    errors = jnp.sum(mixture.weight[:, None] * errors, axis=0)
    errors += (history.disturbances.outliers + history.disturbances.shifts)[1:]
    errors = jnp.where(history.observed[1:], errors * history.unit, jnp.nan)
    index = jnp.arange(len(series.values), dtype=jnp.int32) - series.length + components.length
    known = (index >= 0) & (index < components.length)
    return jnp.where(known, jnp.take(errors, index, mode="clip"), jnp.nan)


def _factors(
    time: int, horizon: int, dtype: np.dtype, numbers: Numbers, seasons: Seasons
) -> Factors:
    bank = build_bank(numbers, seasons, time, horizon, dtype)
    return Factors(bank, references(seasons, time, dtype))


def _predictive(
    _: None,
    prospect: Prospect,
    responses: Responses,
    regression: Regression | None,
    profile: Profile | None,
    window: tuple[Int[Array, ""], Int[Array, ""]],
    future: Future,
) -> MixturePredictive:
    """`window` is the start and the length of what the mixture read."""
    horizon = future.horizon
    law = prospect.at(jnp.arange(horizon, dtype=jnp.int32)).law()
    origin, doubt = law.origin + future.shift, jnp.zeros_like(law.origin)
    if regression is not None:
        origin += regression.effect(future.regressors)
        doubt += regression.variance(future.regressors)
    if profile is not None:
        origin += profile.at(window[0] + window[1], horizon)
        doubt += profile.variance
    law = law._replace(origin=origin, scale=jnp.sqrt(law.scale**2 + doubt[:, None]))
    return MixturePredictive(law, responses.mean(horizon))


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
