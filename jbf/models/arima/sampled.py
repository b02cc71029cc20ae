"""An ARIMA posterior as draws from NUTS, beside a bounded window of the latest values.

The filter's state differs from draw to draw and would be large to keep, so a forecast filters the
window again. An update reweights the draws by the likelihood of the new rows.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jbf.core.conjugate import Belief
from jbf.core.diagnostics import mixing
from jbf.core.draws import paired_normals
from jbf.core.filters import convolve, divide, section
from jbf.core.linalg import semidefinite_root
from jbf.models.arima import checks, exact, sampler
from jbf.models.arima.exact import Likelihood
from jbf.models.arima.nuts import NUTS
from jbf.models.arima.predictive import ARIMAPredictive, Components, Scenarios, shift_forcing
from jbf.models.arima.scaling import Scaling
from jbf.models.arima.target import Target, least_noise
from jbf.models.arima.terms import Terms
from jbf.models.likelihood import Pointwise
from jbf.models.protocol import Finding, Prior
from jbf.models.series import Future, Series

_BATCH = 100  # Draws that are filtered at once.

_POOR_MIXING = Finding(
    "warning_poor_mixing",
    "the chains have not mixed (R-hat above 1.05, or under 100 effective draws). "
    "Raise warmup and draws in NUTS(...), or lower the order.",
)
_DIVERGENCES = Finding(
    "warning_divergences",
    "over 1% of the sampler's steps diverged. "
    "Raise target_accept in NUTS(...), or lower the order.",
)
_WORN_OUT = Finding(
    "warning_refit_due", "updates have left under a tenth of the draws with any weight. Refit."
)


class SampledState(NamedTuple):
    """The exact posterior, in standard units."""

    draws: Float[Array, "draw parameter"]
    """The coefficients and then σ, one chain after another."""
    log_weight: Float[Array, " draw"]
    window: Float[Array, "window column"]
    """The latest values, each beside its regressors. The first `length` rows are filled."""
    length: Int[Array, ""]
    scaling: Scaling
    r_hat: Float[Array, ""]
    ess: Float[Array, ""]
    divergences: Float[Array, ""]
    rows: Int[Array, ""]
    """How many values the likelihood had at the fit."""
    regression: Belief
    """The linear coefficients' posterior at one draw, which shows whether they are identified."""


@dataclasses.dataclass(frozen=True)
class Sampled:
    """The exact inference for terms with free regressor lags."""

    terms: Terms
    options: NUTS

    @property
    def prior_names(self) -> tuple[str, ...]:
        """The coefficients that the prior covers: the linear ones."""
        return tuple(self.terms.names[index] for index in self.terms.linear)

    def footprint(self, length: int, horizon: int) -> int:
        """A gradient keeps every step's covariance, and a forecast a batch of filters."""
        size, columns = exact.state_size(self.terms), len(self.terms.linear) + 1
        gradients = self.options.chains * length * (2 * size * (size + columns) + 16)
        filters = _BATCH * (8 * size * size + 4 * columns * max(length, self._window + horizon))
        return gradients + filters + 8 * self._count * (horizon + self.terms.count + 4)

    def posterior(self, prior: Prior, series: Series, key: PRNGKeyArray | None) -> SampledState:
        """Samples the ARMA terms, and then the rest given each draw of those."""
        chain_key, linear_key = jax.random.split(jax.random.key(0) if key is None else key)
        terms, dtype, target = self.terms, series.values.dtype, Target.of(self.terms, prior, series)
        arma, diverged = sampler.sample(target, self.options, chain_key)

        def complete(coefs: Array, normals: Array) -> tuple[Array, Belief, Array]:
            belief, _, rows = target.regression(coefs)
            linear, sigma = belief.draw(normals[:, None])
            gain = exact.constant_gain(terms, terms.equation(coefs))
            coefs = coefs.at[terms.linear].set(linear[:, 0]).at[: terms.constant].mul(gain)
            return jnp.concatenate([coefs, sigma]), belief, rows

        normals = jax.random.normal(linear_key, (self._count, 1 + len(terms.linear)), dtype)
        draws, *regressions = self._each(complete, arma.reshape(self._count, terms.count), normals)
        regression, rows = jax.tree.map(lambda x: x[0], regressions)
        r_hat, ess = jax.vmap(mixing, 2)(self._by_chain(draws))
        table = target.scaling.table(series.values, series.regressors)
        return SampledState(
            draws,
            jnp.zeros(self._count, dtype),
            *self._latest(table, series.length),
            target.scaling,
            jnp.max(r_hat),
            jnp.min(ess),
            jnp.sum(diverged, dtype=dtype),
            rows.astype(jnp.int32),
            regression,
        )

    def update(self, state: SampledState, series: Series) -> SampledState:
        """Bayes' rule on the same draws."""
        table = _joined(state, state.scaling.table(series.values, series.regressors))
        length = state.length + series.length
        likelihood = Likelihood.of(self.terms, state.scaling, table, length)
        new = jnp.arange(len(table)) + exact.skipped(self.terms) >= state.length

        def log_likelihood(draw: Array) -> Array:
            whitened = likelihood.whiten(self.terms.equation(draw[:-1]))
            densities = whitened.log_densities(exact.linear_part(self.terms, draw[:-1]), draw[-1])
            return jnp.sum(jnp.where(new, densities, 0))

        log_weight = state.log_weight + self._each(log_likelihood, state.draws)
        window, length = self._latest(table, length)
        return state._replace(
            log_weight=log_weight - jnp.max(log_weight), window=window, length=length
        )

    def log_evidence(self, prior: Prior, state: SampledState) -> None:
        """Draws do not give it."""

    def predictive(self, state: SampledState, future: Future) -> ARIMAPredictive:
        """A normal law for each draw."""
        scenarios = functools.partial(self._scenarios, state, future)

        def pick(key: PRNGKeyArray, count: int) -> Scenarios:
            # Every draw is used equally often, in an order that differs from series to series.
            order = jax.random.permutation(key, self._count)[jnp.arange(count) % self._count]
            return jax.tree.map(lambda x: x[..., order], scenarios())

        return ARIMAPredictive(self.terms, lambda: Components(scenarios(), None), pick)

    def findings(self, prior: Prior, state: SampledState) -> dict[Finding, Bool[Array, ""]]:
        """Whether there is a posterior, and whether the draws can be trusted to stand for it."""
        terms, covered = (
            self.terms,
            checks.covers_seasons(self.terms, jnp.isfinite(state.window[:, 0])),
        )
        found = checks.of_history(
            terms, prior, state.rows, covered, conditional=bool(terms.regressors)
        )
        found |= checks.of_regression(prior, state.regression, ~checks.any_fatal(found))
        found[checks.EXACT_FIT] = jnp.median(state.draws[:, -1]) < 3 * least_noise(
            state.draws.dtype
        )
        found[_POOR_MIXING] = ~((state.r_hat <= 1.05) & (state.ess >= 100))
        found[_DIVERGENCES] = state.divergences > 0.01 * self._count
        found[_WORN_OUT] = _weighty_share(state) < 0.1
        return checks.remarks_unless_fatal(found)

    def estimates(
        self, state: SampledState, level: Float[Array, ""]
    ) -> Float[Array, "parameter 3"]:
        """Quantiles of the draws."""
        probabilities = 0.5 + level * jnp.array([0, -0.5, 0.5], level.dtype)
        return jnp.quantile(self._parameters(state), probabilities, axis=0).T

    def draws(self, state: SampledState, key: PRNGKeyArray, count: int) -> Array:
        """The sampler's own draws, resampled by their weights after an update."""
        return self._by_chain(self._parameters(state))

    def statistics(self, state: SampledState) -> dict[str, Float[Array, ""]]:
        """The worst R-hat and effective sample size of any parameter. Every draw is stationary."""
        return {
            "stationary": jnp.ones_like(state.r_hat),
            "r_hat": state.r_hat,
            "ess": state.ess * _weighty_share(state),
            "divergences": state.divergences,
        }

    def residuals(self, state: SampledState, series: Series) -> Float[Array, " time"]:
        """The filter's errors at the posterior mean or, if it is explosive, the nearest draw."""
        draws = _resampled(state)[:, :-1]
        mean = draws.mean(axis=0)
        nearest = draws[jnp.argmin(jnp.sum((draws - mean[None]) ** 2, axis=1))]
        coefs = jnp.where(self.terms.is_stationary(mean), mean, nearest)
        table = state.scaling.table(series.values, series.regressors)
        likelihood = Likelihood.of(self.terms, state.scaling, table, series.length)
        filtered, counted = likelihood.whiten(self.terms.equation(coefs))
        errors = filtered.errors @ exact.contrast(exact.linear_part(self.terms, coefs))
        errors = jnp.where(counted, errors * state.scaling.spread[0], jnp.nan)
        return jnp.pad(errors, (exact.skipped(self.terms), 0), constant_values=jnp.nan)[
            : len(table)
        ]

    def pointwise(
        self, state: SampledState, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """The filter's law of each value, under each of the sampler's own draws."""
        terms, table = self.terms, state.scaling.table(series.values, series.regressors)
        likelihood = Likelihood.of(terms, state.scaling, table, series.length)

        def one(draw: Array) -> tuple[Array, ...]:
            filtered, counted = likelihood.whiten(terms.equation(draw[:-1]))
            errors = filtered.errors @ exact.contrast(exact.linear_part(terms, draw[:-1]))
            parts = errors, draw[-1] * jnp.sqrt(filtered.variances), counted
            return tuple(jnp.pad(x, (exact.skipped(terms), 0))[: len(table)] for x in parts)

        *standard, counted = self._each(one, _resampled(state))
        errors, scale = (self._by_chain(state.scaling.spread[0] * x) for x in standard)
        return Pointwise.normal(series.values, errors, scale, counted[0], key)

    @property
    def _count(self) -> int:
        return self.options.chains * self.options.draws

    @property
    def _window(self) -> int:
        return max(256, 12 * self.terms.memory)

    def _by_chain(self, draws: Float[Array, "draw parameter"]) -> Float[Array, "chain _ parameter"]:
        return draws.reshape(self.options.chains, self.options.draws, -1)

    def _parameters(self, state: SampledState) -> Float[Array, "draw parameter"]:
        return jax.vmap(lambda draw: state.scaling.parameters(self.terms, draw))(_resampled(state))

    def _each(self, function: Callable[..., Any], *arrays: Array) -> Any:
        """Maps over the draws in whole batches, as a remainder would be compiled apart."""
        size = min(_BATCH, self._count)
        index = jnp.arange(self._count + -self._count % size).reshape(-1, size) % self._count
        batches = jax.lax.map(lambda i: jax.vmap(function)(*(x[i] for x in arrays)), index)
        return jax.tree.map(lambda x: x.reshape(index.size, *x.shape[2:])[: self._count], batches)

    def _latest(self, table: Float[Array, "time column"], length: Array) -> tuple[Array, Array]:
        table = jnp.where(jnp.arange(len(table))[:, None] < length, table, jnp.nan)
        table = jnp.pad(table, ((0, self._window), (0, 0)), constant_values=jnp.nan)
        kept = jnp.minimum(length, self._window).astype(jnp.int32)
        return section(table, length - kept, self._window), kept

    def _scenarios(self, state: SampledState, future: Future) -> Scenarios:
        """Each draw's path, from a draw of the filter's state that leaves out the next shock."""
        terms, horizon, spread = self.terms, future.horizon, state.scaling.spread[0]
        ahead = state.scaling.table(jnp.full_like(future.shift, jnp.nan), future.regressors)
        likelihood = Likelihood.of(terms, state.scaling, _joined(state, ahead), state.length)
        origin = state.length - exact.skipped(terms)

        def path(draw: Array, normals: Array) -> Array:
            equation, linear = terms.equation(draw[:-1]), exact.linear_part(terms, draw[:-1])
            filtered, levels = (
                likelihood.whiten(equation, origin).filtered,
                terms.level_ar(equation),
            )
            mean = section(likelihood.columns(equation), origin, horizon) @ exact.contrast(-linear)
            rounding = 10 * jnp.finfo(draw.dtype).eps * (1 + jnp.max(filtered.doubt))
            doubt = semidefinite_root(filtered.doubt, rounding) @ normals
            start = filtered.mean @ exact.contrast(linear) + draw[-1] * doubt
            forcing = convolve(levels, jnp.pad(start, (levels.degree, 0)))
            forcing = jnp.pad(forcing, (0, horizon))[:horizon]
            forcing += shift_forcing(terms, equation, future.shift / spread)
            return spread * (mean + divide(forcing, levels))

        draws = _resampled(state)
        normals = paired_normals(
            jax.random.key(0), exact.state_size(terms), self._count, draws.dtype
        )
        return Scenarios(
            draws[:, :-1].T, self._each(path, draws, normals.T).T, spread * draws[:, -1]
        )


def _joined(state: SampledState, table: Float[Array, "time column"]) -> Array:
    """The window, with more rows straight after its last."""
    room = jnp.concatenate([state.window, jnp.full_like(table, jnp.nan)])
    return jax.lax.dynamic_update_slice_in_dim(room, table, state.length, 0)


def _resampled(state: SampledState) -> Float[Array, "draw parameter"]:
    """Systematic resampling, which leaves equally weighted draws as they are."""
    edges = jnp.cumsum(jnp.exp(state.log_weight))
    marks = (jnp.arange(len(edges), dtype=edges.dtype) + 0.5) * (edges[-1] / len(edges))
    return state.draws[jnp.minimum(jnp.searchsorted(edges, marks), len(edges) - 1)]


def _weighty_share(state: SampledState) -> Float[Array, ""]:
    """Kish's effective number of weighted draws, over their number."""
    weights = jnp.exp(state.log_weight)
    return jnp.mean(weights) ** 2 / jnp.mean(weights**2)
