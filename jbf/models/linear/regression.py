"""Regression on time and on known regressors (Park): every law is a Student-t in closed form."""

import math
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jbf.core.conjugate import Belief
from jbf.core.continuous.mixture import Mixture
from jbf.core.draws import paired_normals
from jbf.errors import JbfError
from jbf.models.attribution import LEVEL, Attribution, Cause, Causes, Timeline
from jbf.models.linear.base import LinearModel
from jbf.models.linear.beliefs import Standard
from jbf.models.linear.state import LinearState
from jbf.models.priors import About, Jeffreys, Normal, NormalGamma, Weak
from jbf.models.protocol import Model, Prior
from jbf.models.series import Future, in_dtype_of
from jbf.models.spec import option


class RegressionPredictive(NamedTuple):
    """y = Zβ + shift + e at the future rows Z."""

    belief: Belief
    rows: Float[Array, "horizon coef"]
    shift: Float[Array, " horizon"]

    def marginals(self) -> Mixture:
        """Mean zᵀμ, and squared scale σ²(1 + zᵀR⁻¹z)."""
        return self._law(jnp.ones_like(self.shift), self.rows, self.shift)

    def totals(self, start: Int[Array, ""]) -> Mixture:
        """For L periods with s = Σz: mean sᵀμ, and squared scale σ²(L + sᵀR⁻¹s)."""
        counted = (jnp.arange(len(self.shift)) >= start).astype(self.shift.dtype)
        rows = jnp.cumsum(counted[:, None] * self.rows, axis=0)
        return self._law(
            jnp.maximum(jnp.cumsum(counted), 1), rows, jnp.cumsum(counted * self.shift)
        )

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """Draws the precision, then the coefficients, then the errors."""
        horizon, coefs = self.rows.shape
        normals = paired_normals(key, 1 + coefs + horizon, count, self.rows.dtype)
        beta, sigma = self.belief.draw(normals[: 1 + coefs])
        return (self.rows @ beta + self.shift[:, None] + sigma[None] * normals[1 + coefs :]).T

    def moments(self) -> tuple[Float[Array, " horizon"], Float[Array, "horizon horizon"]]:
        """Zμ and E[σ²](I + ZR⁻¹Zᵀ), or NaN where the degrees of freedom are too few."""
        belief, dof = self.belief, self.belief.dof
        reach = self.rows @ belief.displace(jnp.eye(len(belief.target), dtype=self.rows.dtype))
        shape = jnp.eye(len(reach), dtype=reach.dtype) + reach @ reach.T
        mean = jnp.where(dof > 1, self.rows @ belief.mean + self.shift, jnp.nan)
        return mean, jnp.where(dof > 2, belief.noise**2 / (1 - 2 / dof), jnp.nan) * shape

    def _law(self, periods: Array, rows: Array, shift: Array) -> Mixture:
        scale = self.belief.noise * jnp.sqrt(periods + self.belief.spread(rows))
        loc = rows @ self.belief.mean + shift
        return Mixture.even(loc[:, None], scale[:, None], self.belief.dof)


class Constant(LinearModel):
    """A constant level with normal errors, and any regressors. It needs no history.

    With a known variance its level is exponential smoothing with the falling weight 1/(n₀ + T),
    where n₀ is the variance of the errors over that of the prior.
    """

    kind: ClassVar[str] = "constant"
    priors: ClassVar[tuple[type[Prior], ...]] = (Weak, Jeffreys, Normal, NormalGamma, About)

    def predictive(
        self, prior: Prior, posterior: LinearState, future: Future
    ) -> RegressionPredictive:
        belief, future = self._predictive_belief(prior, posterior), in_dtype_of(posterior, future)
        rows = self._rows(future.shift, future.regressors, posterior.steps)
        return RegressionPredictive(belief, rows, future.shift)

    @property
    def causes(self) -> Causes:
        regressors = (Cause("regressor", name) for name in self.regressors)
        return Causes((LEVEL, *self._own_causes, *regressors, *[LEVEL] * len(self.regressors)))

    def attribution(self, prior: Prior, posterior: LinearState, timeline: Timeline) -> Attribution:
        """Each regressor has two terms: its reference is part of the level."""
        belief, periods = self.belief(prior, posterior), len(timeline.regressors)
        before = posterior.steps - len(timeline.values)
        rows = self._rows(jnp.zeros(periods, timeline.values.dtype), timeline.moves, before)
        columns = jnp.hstack([rows, jnp.tile(timeline.reference, (periods, 1))])
        coefs = len(belief.target)
        twice = np.r_[:coefs, coefs - len(self.regressors) : coefs].astype(np.int32)
        root = belief.noise * belief.displace(jnp.eye(coefs, dtype=columns.dtype))[twice]
        covariance = jnp.matmul(root, root.T, precision="highest")
        added = Attribution.added(timeline, columns, belief.mean[twice], covariance)
        return added._replace(dof=belief.dof)

    @property
    def _own_causes(self) -> tuple[Cause, ...]:
        return ()


class Regression(Constant):
    """A polynomial trend, Fourier terms for the season, and any regressors. It needs no history.

    Time t is 1 at a series' first value. The columns are t, t², …, then sin(2πkt/m) and cos(2πkt/m)
    for each harmonic k of the season m.
    """

    kind: ClassVar[str] = "regression"

    trend: int = option(1, help="The degree of the trend: 0 for none, 1 for a line.")
    fourier: int = option(0, help="How many harmonics of the season.")
    period: float | None = option(None, help="Their period, such as 52.18, if not the season.")

    def __post_init__(self) -> None:
        LinearModel.__post_init__(self)
        if isinstance(self.trend, bool):
            self._set("trend", int(self.trend))
        self._check_count("trend")
        self._check_count("fourier")
        if self.period is not None:
            self._check_numbers("period", positive=True)

    def bind(self, **setting: Any) -> Model:
        model = Model.bind(self, **setting)
        period = self.period or model.season
        if 2 * self.fourier > period:
            raise JbfError(
                f"A season of {period:g} has room for {int(period // 2)} Fourier harmonics, not "
                f"{self.fourier}. Lower fourier, or give the season."
            )
        return model

    @property
    def sizes(self) -> dict[str, int]:
        return {"order": self.trend + 2 * self.fourier}

    @property
    def _waves(self) -> list[tuple[str, int]]:
        # The sine at half the period is zero at every step.
        period = self.period or self.season
        waves = [(name, k) for k in range(1, self.fourier + 1) for name in ("sin", "cos")]
        return [(name, k) for name, k in waves if (name, 2 * k) != ("sin", period)]

    @property
    def _own_names(self) -> tuple[str, ...]:
        powers = ("trend" if d == 1 else f"trend^{d}" for d in range(1, self.trend + 1))
        return (*powers, *(f"{name}{k}" for name, k in self._waves))

    @property
    def _own_causes(self) -> tuple[Cause, ...]:
        season = Cause("season", cycle=self.period or self.season)
        return (LEVEL,) * self.trend + (season,) * len(self._waves)

    def _own_columns(
        self, values: Float[Array, " time"], steps: Int[Array, " time"]
    ) -> Float[Array, "time own"]:
        period, time = self.period or self.season, steps.astype(values.dtype)[:, None]
        powers = [time**degree for degree in range(1, self.trend + 1)]
        harmonic = jnp.array([[k for _, k in self._waves]], values.dtype)
        lead = jnp.array([[name == "cos" for name, _ in self._waves]], values.dtype) / 4
        waves = jnp.sin(2 * math.pi * (time % period * harmonic / period + lead))
        return jnp.hstack([*powers, waves])

    def _standard(self, state: LinearState) -> Standard:
        """A short history says nothing of how far a wave swings or how far time will run."""
        standard = Constant._standard(self, state)
        least = [10.0**degree for degree in range(1, self.trend + 1)]
        least += [0.5**0.5] * len(self._waves) + [0.0] * len(self.regressors)
        deviation = standard.column_deviation
        return standard._replace(
            column_deviation=jnp.maximum(deviation, jnp.array(least, deviation.dtype))
        )
