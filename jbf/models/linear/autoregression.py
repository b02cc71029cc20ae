"""The AR(p) model (Varga, after Zellner): a regression on the series' own past."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jbf.core import conjugate
from jbf.core.conjugate import Belief
from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import FEW_NODES, normal_nodes
from jbf.core.polynomials import is_stationary
from jbf.models.attribution import Attribution, Causes, Timeline
from jbf.models.linear import beliefs
from jbf.models.linear.ar_predictive import ARPredictive
from jbf.models.linear.base import LinearModel
from jbf.models.linear.state import LinearState
from jbf.models.priors import Jeffreys, Minnesota, Normal, NormalGamma, Weak
from jbf.models.protocol import NO_VALUES, Finding, Prior
from jbf.models.series import Future, Units, in_dtype_of
from jbf.models.spec import option
from jbf.models.transfer import Transfer

_FEW_ROWS = Finding(
    "mostly_prior",
    "there are no more complete rows than coefficients, so the forecast leans on the prior. "
    "A lower order would use more of the history.",
)


class AR(LinearModel):
    """An intercept, p lags and any regressors, given the first p values.

    yₜ = c + Σ φₖ yₜ₋ₖ + γᵀxₜ + eₜ. The posterior is not restricted to stationary φ, as ARIMA's is.
    A row counts only if its value and all its lags are observed.
    """

    kind: ClassVar[str] = "ar"
    priors: ClassVar[tuple[type[Prior], ...]] = (Weak, Jeffreys, Normal, NormalGamma, Minnesota)

    p: int = option(1, help="The number of lags.", positional=True)

    def __post_init__(self) -> None:
        LinearModel.__post_init__(self)
        self._check_count("p")

    @property
    def sizes(self) -> Mapping[str, int]:
        return {"order": self.p, "lags": self.p}

    def footprint(self, length: int, horizon: int) -> int:
        nodes = max(self.nodes, 16 * self.p)
        return LinearModel.footprint(self, length, horizon) + 8 * nodes * (horizon + self.p)

    def nodes_needed(self, observed: Int[np.ndarray, " series"]) -> Int[np.ndarray, " series"]:
        """A short or discounted history leaves a wide posterior, which takes more nodes."""
        settled = (observed >= 14 * (self.p + 1)) & (self.discount == 1)
        return np.where(settled, FEW_NODES, self.nodes)

    def predictive(self, prior: Prior, posterior: LinearState, future: Future) -> ARPredictive:
        belief, future = self._predictive_belief(prior, posterior), in_dtype_of(posterior, future)
        return ARPredictive(belief, *self._latest(belief, posterior), future, self.nodes)

    def conditional(self, prior: Prior, posterior: LinearState, future: Future) -> Mixture:
        return self.predictive(prior, posterior, future).conditional()

    def findings(self, prior: Prior, posterior: LinearState) -> dict[Finding, Bool[Array, ""]]:
        return LinearModel.findings(self, prior, posterior) | {
            NO_VALUES: posterior.moments.seen[0] == 0,
            _FEW_ROWS: posterior.data.dof <= len(self._coef_names),
        }

    def statistics(self, prior: Prior, posterior: LinearState) -> dict[str, Float[Array, ""]]:
        belief = self.belief(prior, posterior)
        nodes = jnp.asarray(normal_nodes(1 + len(belief.target), 1024), belief.rate.dtype)
        stationary = is_stationary(belief.draw(nodes)[0][1 : 1 + self.p])
        return {"stationary": jnp.mean(stationary, dtype=belief.rate.dtype)}

    @property
    def causes(self) -> Causes:
        return Causes(self._transfer.causes, self.season if self.p >= self.season else 1)

    def attribution(self, prior: Prior, posterior: LinearState, timeline: Timeline) -> Attribution:
        belief = self.belief(prior, posterior)
        root = belief.noise * belief.displace(jnp.eye(len(belief.target), dtype=belief.rate.dtype))
        found = self._transfer.attribution(timeline, belief.mean[1:], root[1:])
        return found._replace(dof=belief.dof)

    @property
    def _transfer(self) -> Transfer:
        return Transfer(tuple(range(1, self.p + 1)), (0,), self.regressors)

    @property
    def _own_names(self) -> tuple[str, ...]:
        return tuple(f"ar{lag}" for lag in range(1, self.p + 1))

    @property
    def _recent(self) -> int:
        return 3 * self.p

    def _own_columns(
        self, values: Float[Array, " recent+time"], steps: Int[Array, " time"]
    ) -> Float[Array, "time lag"]:
        now = self._recent + jnp.arange(len(steps))
        return values[now[:, None] - jnp.arange(1, self.p + 1)[None]]

    def _own_units(self, units: Units) -> tuple[Array, Array]:
        return units.offset, units.log_scale

    def _standard(self, state: LinearState) -> beliefs.Standard:
        """Loose lags would let a short history explode, so they open up as rows arrive."""
        rows = state.data.dof + 1
        return self._with_lags(state, 0.5, jnp.sqrt(rows / (rows + 4 * self.p**2)))

    def _with_lags(self, state: LinearState, first: float, scale: Array) -> beliefs.Standard:
        standard, moments = LinearModel._standard(self, state), state.moments
        return beliefs.Standard(
            standard.mean.at[1 : 1 + min(self.p, 1)].set(first),
            standard.scale.at[1 : 1 + self.p].set(scale),
            standard.column_mean.at[: self.p].set(moments.mean[0]),
            standard.column_deviation.at[: self.p].set(moments.deviation[0]),
        )

    def _prior_belief(self, prior: Any, state: LinearState) -> Belief:
        if not isinstance(prior, Minnesota):
            return LinearModel._prior_belief(self, prior, state)
        tightness, decay, dof = (
            jnp.asarray(x, state.recent.dtype) for x in (prior.tightness, prior.decay, prior.dof)
        )
        scale = tightness / jnp.arange(1, self.p + 1, dtype=dof.dtype) ** decay
        standard = self._with_lags(state, 1.0, scale)
        return beliefs.scaled_to_series(standard, state, jnp.ones_like(dof), dof)

    def _latest(self, belief: Belief, state: LinearState) -> tuple[Array, Array]:
        """The last p values, newest first, and the root of their covariance over σ².

        Missing ones are unknowns in the AR equations of the last 3p periods, at the estimates.
        Where no equation reaches, a value is about the series' mean, give or take its deviation.
        """
        values, regressors = state.recent[:, 0], state.recent[:, 1:]
        missing, size, coefs = jnp.isnan(values), self._recent, belief.mean
        if not self.p:
            return values, state.recent[:, :0]
        lag = jnp.arange(size)[:, None] - jnp.arange(size)[None]
        polynomial = jnp.concatenate([jnp.ones_like(coefs[:1]), -coefs[1 : 1 + self.p]])
        rows = jnp.where((lag >= 0) & (lag <= self.p), polynomial[jnp.clip(lag, 0, self.p)], 0)
        reached = (jnp.arange(size) >= self.p) & jnp.all(jnp.isfinite(regressors), axis=1)
        sums = coefs[0] + jnp.nan_to_num(regressors) @ coefs[1 + self.p :]

        identity = jnp.eye(size, dtype=values.dtype)
        pull = belief.noise / state.moments.deviation[0]
        rows = jnp.where(reached[:, None], rows, pull * identity)
        known = jnp.nan_to_num(values)
        sums = jnp.where(reached, sums, pull * state.moments.mean[0]) - rows @ known
        pinned = conjugate.blank(size, values.dtype)._replace(root=identity * ~missing[None])
        fit = conjugate.update(pinned, rows * missing[None], sums)

        last = slice(size - self.p, size)
        tail = fit._replace(root=fit.root[last, last], target=fit.target[last])
        root = tail.displace(identity[last, last]) * missing[last, None]
        return (known[last] + tail.mean)[::-1], root[::-1]
