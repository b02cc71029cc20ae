"""The closed forms: one normal-gamma regression, taken at the least-squares estimate.

Near the estimate β̂ the errors are e(β) ≈ e(β̂) + J (β − β̂), with J of shape (time, coef). That is
a linear regression of e(β̂) on −J, whose coefficients are the offsets β − β̂. `conjugate` takes the
whole derivative as J. `residual_regression` (Broemeling and Shaarawy, as used by Amry and Baharum
and by El-Shawadfy) takes the lagged errors as known regressors, and multiplies the products out.
New rows join the same regression, at the same point.

Under `conjugate`, the posterior is that regression's, restricted to the stationary and invertible
region (`jbf.core.stationary`). The state holds the whole regression, so an update is exact in it.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jbf.core import conjugate
from jbf.core.conjugate import Belief
from jbf.core.continuous import student
from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import noise_ratio, normal_nodes
from jbf.core.stationary import Restricted
from jbf.models.arima import checks, recursion
from jbf.models.arima.closed_forecast import ClosedForecast
from jbf.models.arima.estimate import Estimate, least_squares, noise_guess
from jbf.models.arima.predictive import ARIMAPredictive
from jbf.models.arima.recursion import Rows, Tail
from jbf.models.arima.scaling import NOISE_FLOOR, Scaling, belief_near, scaling_of
from jbf.models.arima.terms import Terms
from jbf.models.likelihood import Pointwise
from jbf.models.priors import Jeffreys, Weak
from jbf.models.protocol import Finding, Prior
from jbf.models.series import Future, Series


class ClosedState(NamedTuple):
    """The posterior of a closed form, in standard units."""

    estimate: Estimate
    before: Belief
    belief: Belief
    """The prior and the posterior of the coefficients' distance from the estimate."""
    tail: Tail
    scaling: Scaling
    log_jacobian: Float[Array, ""]
    """The sum of log |d standard value / d value| over the rows, which the evidence needs."""
    covered: Bool[Array, ""]
    """Whether each period of the season has the values that seasonal differences need."""


@dataclasses.dataclass(frozen=True)
class ClosedForm:
    """One closed form of one model. `plugin` is `conjugate` with the estimates taken as true."""

    factors: Terms
    inference: str
    nodes: int

    @property
    def terms(self) -> Terms:
        """The terms of the regression."""
        return self.factors if self._linearised else self.factors.multiplied_out()

    @property
    def prior_names(self) -> tuple[str, ...]:
        """The coefficients that the prior covers."""
        return self.terms.names

    def footprint(self, length: int, horizon: int) -> int:
        """The errors and their derivatives, and then a recursion at each node."""
        lags, memory = self.terms.count + 4, self.terms.memory
        nodes = max(self.nodes, 4 * self.terms.count)
        cuts = 3 * sum(self.factors.orders.values()) ** 2
        return 8 * lags * (length + memory) + nodes * (2 * memory + cuts + (lags + 8) * horizon)

    def posterior(self, prior: Prior, series: Series, key: PRNGKeyArray | None) -> ClosedState:
        """Least squares, and then the regression."""
        scaling = scaling_of(self.terms, series)
        blank = Tail.blank(self.terms, series.values.dtype)
        rows = self._rows(scaling, blank, series)
        # A prior on the multiplied-out coefficients cannot guide a search over the factors.
        guide = prior if self._linearised else Weak() if isinstance(prior, Weak) else Jeffreys()
        estimate = least_squares(self.factors, guide, scaling, rows)
        point = self._point(estimate)
        errors, slopes = self._linearise(point, rows, blank)
        noise = noise_guess(self.factors, rows, errors)
        before = belief_near(self.terms, prior, scaling, point, noise)
        covered = checks.covers_seasons(self.terms, series.observed)
        state = ClosedState(estimate, before, before, blank, scaling, 0 * noise, covered)
        state = self._absorb(state, series, rows, errors, slopes)
        if self._linearised and not self.terms.is_linear:
            return state._replace(belief=_held_at_estimate(state.belief))
        return state

    def update(self, state: ClosedState, series: Series) -> ClosedState:
        """Carries the recursion on, and adds the new rows to the regression."""
        rows = self._rows(state.scaling, state.tail, series)
        errors, slopes = self._linearise(self._point(state.estimate), rows, state.tail)
        return self._absorb(state, series, rows, errors, slopes)

    def log_evidence(self, prior: Prior, state: ClosedState) -> Float[Array, ""] | None:
        """The regression's evidence, given the first values."""
        if isinstance(prior, Jeffreys):
            return None
        return conjugate.log_evidence(state.before, state.belief) + state.log_jacobian

    def predictive(self, state: ClosedState, future: Future) -> ARIMAPredictive:
        """The marginal law of the next steps."""
        return self._forecast(state, future).predictive()

    def conditional(self, state: ClosedState, future: Future) -> Mixture:
        """The papers' conditional law."""
        return self._forecast(state, future).conditional()

    def findings(self, prior: Prior, state: ClosedState) -> dict[Finding, Bool[Array, ""]]:
        """Whether the regression exists, and whether the series is in its weak region."""
        rows = jnp.round(state.belief.dof - state.before.dof)
        found = checks.of_history(self.terms, prior, rows, state.covered, conditional=True)
        found |= checks.of_regression(prior, state.belief, ~checks.any_fatal(found))
        found[checks.EXACT_FIT] = state.belief.noise < 3 * NOISE_FLOOR
        found[checks.GAPS] = (rows < state.tail.position - self.terms.given) & jnp.where(
            self.terms.is_linear and not self.terms.lost, ~jnp.all(state.tail.known), True
        )
        if any(self.factors.ar) and self._linearised:
            stationary = self.terms.is_stationary(state.estimate.coefs + state.belief.mean)
            found[checks.NOT_STATIONARY] = ~stationary
        elif any(self.factors.ar):
            found[checks.EXPLOSIVE_DRAWS] = self._stationary_share(state, 32) < 0.95
        if not self.factors.is_linear:
            found |= checks.of_approximation(self.factors, state.estimate, rows)
            if self._linearised:
                found[checks.STALE] = checks.has_moved(self.terms, state.belief)
        return checks.remarks_unless_fatal(found)

    def estimates(self, state: ClosedState, level: Float[Array, ""]) -> Float[Array, "parameter 3"]:
        """Each coefficient is a Student-t and the precision is gamma, until they are restricted."""
        belief, probabilities = state.belief, 0.5 + level * jnp.array([0, -0.5, 0.5], level.dtype)
        centre = self._point(state.estimate) + belief.mean
        scale = state.scaling.user_scale[0]
        rows = jax.jacfwd(state.scaling.to_user, 1)(self.terms, centre)
        # The rows are squared, which the user's units could overflow.
        sizes = jnp.max(jnp.abs(rows), axis=1, initial=0)
        error = sizes * belief.noise * jnp.sqrt(belief.spread(rows / sizes[:, None]))
        reach = jnp.outer(error, student.quantile(probabilities, belief.dof))
        sigma = scale * belief.noise * noise_ratio(-ndtri(probabilities), belief.dof)
        quantiles, posterior = jnp.vstack([reach, sigma]), self._restricted(state)
        if posterior.factors:
            units = jnp.append(sizes, scale)[:, None]
            quantiles = units * posterior.quantiles(rows / sizes[:, None], quantiles / units)
        return jnp.append(state.scaling.to_user(self.terms, centre), 0)[:, None] + quantiles

    def draws(self, state: ClosedState, key: PRNGKeyArray, count: int) -> Float[Array, "1 draw _"]:
        """Independent draws, as one chain."""
        offsets, sigma = self._offsets(state, key, count)
        standard = jnp.vstack([self._point(state.estimate)[:, None] + offsets, sigma])
        return jax.vmap(lambda draw: state.scaling.parameters(self.terms, draw), 1)(standard)[None]

    def statistics(self, state: ClosedState) -> dict[str, Float[Array, ""]]:
        """The probability that the differenced series is stationary, before any restriction."""
        return {"stationary": self._stationary_share(state, 1024)}

    def residuals(self, state: ClosedState, series: Series) -> Float[Array, " time"]:
        """The regression's errors at the posterior mean."""
        blank = Tail.blank(self.terms, series.values.dtype)
        rows = self._rows(state.scaling, blank, series)
        errors, slopes = self._linearise(self._point(state.estimate), rows, blank)
        errors += slopes @ state.belief.mean
        return jnp.where(rows.counted, errors * state.scaling.spread[0], jnp.nan)

    def pointwise(
        self, state: ClosedState, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """Each draw's own recursion or, by the papers' method, its regression on fixed errors."""
        blank, point = Tail.blank(self.terms, series.values.dtype), self._point(state.estimate)
        rows, spread = self._rows(state.scaling, blank, series), state.scaling.spread[0]

        def errors_at(offset: Array) -> Array:
            if self._linearised:
                equation = self.terms.equation(point + offset)
                return recursion.errors(self.terms, equation, rows, blank.errors)
            errors, slopes = self._linearise(point, rows, blank)
            return errors + slopes @ offset

        offsets, sigma = self._offsets(state, key, count)
        errors, scale = spread * jax.vmap(errors_at, 1)(offsets), spread * sigma[:, None]
        return Pointwise.normal(series.values, errors[None], scale[None], rows.counted, key)

    def _offsets(self, state: ClosedState, key: PRNGKeyArray, count: int) -> tuple[Array, Array]:
        """Draws of the coefficients' distance from the estimate, and of σ."""
        normals = jax.random.normal(key, (1 + self.terms.count, count), state.log_jacobian.dtype)
        return self._restricted(state).draw(normals, jax.random.fold_in(key, 1))

    @property
    def _linearised(self) -> bool:
        return self.inference != "residual_regression"

    def _point(self, estimate: Estimate) -> Float[Array, " coef"]:
        if self._linearised:
            return estimate.coefs
        return self.terms.coefficients(self.factors.equation(estimate.coefs))

    def _rows(self, scaling: Scaling, tail: Tail, series: Series) -> Rows:
        table = scaling.table(series.values, series.regressors)
        return recursion.rows_after(self.terms, scaling, tail, table, series.length)

    def _linearise(self, point: Array, rows: Rows, tail: Tail) -> tuple[Array, Array]:
        return recursion.linearise(
            self.terms, self.terms.equation, point, rows, tail, through_errors=self._linearised
        )

    def _absorb(
        self, state: ClosedState, series: Series, rows: Rows, errors: Array, slopes: Array
    ) -> ClosedState:
        belief = conjugate.update(state.belief, -slopes, jnp.where(rows.counted, errors, jnp.nan))
        # An exact fit keeps the error of rounding, so that it has a density.
        belief = belief._replace(rate=jnp.maximum(belief.rate, jnp.finfo(errors.dtype).eps ** 2))
        if not self._linearised:
            # The papers hold the errors fixed. A filled gap moves with the coefficients even so.
            slopes = jnp.where(rows.known[self.terms.memory :, :1], 0, slopes)
        tail = recursion.tail_after(state.tail, rows, errors, slopes, series.length)
        jacobians = series.log_jacobian - jnp.log(state.scaling.spread[0])
        log_jacobian = state.log_jacobian + jnp.sum(jnp.where(rows.counted, jacobians, 0))
        return state._replace(belief=belief, tail=tail, log_jacobian=log_jacobian)

    def _stationary_share(self, state: ClosedState, count: int) -> Float[Array, ""]:
        point = self._point(state.estimate)
        nodes = jnp.asarray(normal_nodes(1 + len(point), count), point.dtype)
        coefs = point[:, None] + state.belief.draw(nodes)[0]
        return jnp.mean(jax.vmap(self.terms.is_stationary, 1)(coefs), dtype=point.dtype)

    def _restricted(self, state: ClosedState) -> Restricted:
        """The posterior of the offsets. The papers' method and the plug-in restrict nothing."""
        factors = self.factors.lag_factors if self.inference == "conjugate" else ()
        return Restricted.of(state.belief, self._point(state.estimate), factors)

    def _forecast(self, state: ClosedState, future: Future) -> ClosedForecast:
        plugin = self.inference == "plugin"
        if plugin:
            state = state._replace(belief=conjugate.at_estimates(state.belief))
        setting = self.terms, self._linearised, 1 if plugin else self.nodes
        posterior = self._restricted(state)
        if not any(self.factors.ar):
            # Nothing feeds back, so no draw can explode, and the first step keeps its exact t.
            posterior = dataclasses.replace(posterior, factors=())
        return ClosedForecast(*setting, posterior, state.tail, state.scaling, future)


def _held_at_estimate(belief: Belief) -> Belief:
    """At an inner minimum this changes nothing. At a unit MA root it refuses the step beyond."""
    rate = belief.rate + jnp.sum(belief.target**2) / 2
    return belief._replace(target=jnp.zeros_like(belief.target), rate=rate)
