"""What the linear models share: a family only says what its columns are, and how it forecasts.

The model is y = Xβ + e with normal errors, and X of shape (time, coef). The state keeps the rows'
triangular factor, and the prior joins it on demand, by the rule in `jbf.core.conjugate`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jbf.core import conjugate
from jbf.core.conjugate import Belief
from jbf.core.continuous import student
from jbf.core.draws import noise_ratio
from jbf.errors import JbfError
from jbf.models.laws import StepLaw
from jbf.models.likelihood import Pointwise
from jbf.models.linear import beliefs
from jbf.models.linear.state import Columns, LinearState, RunningMoments
from jbf.models.priors import About, Jeffreys, Normal, NormalGamma, Weak, check_size, one_for_each
from jbf.models.protocol import Finding, Model, Prior
from jbf.models.series import Future, Series, Units
from jbf.models.spec import option
from jbf.models.transform import Transform, box_cox_power, transform_option

_SINGULAR = Finding(
    "collinear",
    "a column is constant or repeats the others, which Jeffreys' prior cannot resolve. "
    "Drop the column, or use the default prior.",
    fatal=True,
)


class LinearModel(Model):
    """y = intercept + the family's own columns + the regressors + normal errors."""

    inferences: ClassVar[tuple[str, ...]] = ("conjugate", "plugin")
    keeps_prior_apart: ClassVar[bool] = True

    variance: float | None = option(None, help="The errors' variance, if it is known.", traced=True)
    discount: float = option(
        1.0, help="The weight that a row keeps from one period to the next.", traced=True
    )
    transform: Transform = transform_option()

    def __post_init__(self) -> None:
        box_cox_power(self.transform)
        if self.variance is not None:
            self._check_numbers("variance", positive=True)
        self._check_numbers("discount", positive=True)
        if isinstance(self.discount, float) and self.discount > 1:
            raise self._refuse("discount", "above 0 and at most 1")

    @property
    def _own_names(self) -> tuple[str, ...]:
        """The names of the family's own columns."""
        return ()

    @property
    def _recent(self) -> int:
        """How many of the latest values the state keeps."""
        return 0

    def _own_columns(
        self, values: Float[Array, " recent+time"], steps: Int[Array, " time"]
    ) -> Float[Array, "time own"]:
        """The family's own columns at `steps`, counted from 1."""
        return jnp.zeros((len(steps), 0), values.dtype)

    def _own_units(self, units: Units) -> tuple[Array, Array]:
        """The offset and the log scale that all of the family's own columns share."""
        return jnp.zeros_like(units.offset), jnp.zeros_like(units.offset)

    def _standard(self, state: LinearState) -> beliefs.Standard:
        """The family's idea of a weak prior. It is firmer when rows are few for the columns."""
        coefs, rows = len(self._coef_names), state.data.dof + 1
        scale = jnp.full(coefs, 2.5 * jnp.sqrt(rows / (rows + 6 * coefs)))
        moments = state.moments
        return beliefs.Standard(0 * scale, scale, moments.mean[1:], moments.deviation[1:])

    @property
    def _coef_names(self) -> tuple[str, ...]:
        return ("intercept", *self._own_names, *self.regressors)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self._coef_names, "sigma")

    @property
    def sizes(self) -> Mapping[str, int]:
        return {"order": len(self._own_names)}

    def footprint(self, length: int, horizon: int) -> int:
        coefs = len(self._coef_names) + 1
        return 4 * coefs * (length + horizon + 4 * coefs)

    def default_prior(self) -> Prior:
        return Weak()

    def check_prior(self, prior: Prior) -> None:
        Model.check_prior(self, prior)
        check_size(prior, self._coef_names)
        if isinstance(prior, Normal) and self.variance is None:
            raise JbfError(
                "The Normal prior needs a known error variance: give the model variance=... "
                "(model.variance in a config), or use NormalGamma, which learns it."
            )
        if isinstance(prior, About) and box_cox_power(self.transform) is not None:
            raise JbfError("About describes the values themselves, so set the transform to none.")
        if isinstance(prior, About) and self.variance is not None:
            prior.check_variance(self.variance)

    def tunable(self, prior: Prior) -> Prior:
        return one_for_each(prior, self._coef_names)

    def posterior(
        self, prior: Prior, series: Series, key: PRNGKeyArray | None = None
    ) -> LinearState:
        coefs, dtype = len(self._coef_names), series.values.dtype
        zeros = jnp.zeros(coefs, dtype)
        recent = jnp.full((self._recent, 1 + len(self.regressors)), jnp.nan, dtype)
        blank = conjugate.blank(coefs, dtype)
        start = LinearState(
            blank,
            RunningMoments(zeros, zeros, zeros),
            recent,
            0 * series.length,
            zeros[0],
            series.units,
        )
        return self.update(prior, start, series)

    def update(self, prior: Prior, posterior: LinearState, series: Series) -> LinearState:
        history = jnp.vstack(
            [posterior.recent, jnp.column_stack([series.values, series.regressors])]
        )
        rows = self._rows(history[:, 0], series.regressors, posterior.steps)
        age = (series.length - 1 - jnp.arange(len(series.values))).astype(rows.dtype)
        discount = jnp.asarray(self.discount, rows.dtype)
        weights = jnp.where(age >= 0, discount ** jnp.maximum(age, 0), 0)
        used = series.observed & jnp.all(jnp.isfinite(rows), axis=1)
        kept = discount ** series.length.astype(rows.dtype)
        table = jnp.where(series.observed[:, None], rows.at[:, 0].set(series.values), jnp.nan)
        return LinearState(
            conjugate.update(
                conjugate.discount(posterior.data, kept), rows, series.values, weights
            ),
            posterior.moments.add(table),
            jax.lax.dynamic_slice_in_dim(history, series.length, self._recent),
            posterior.steps + series.length,
            kept * posterior.log_jacobian + jnp.sum(weights * series.log_jacobian, where=used),
            posterior.units,
        )

    def belief(self, prior: Prior, posterior: LinearState) -> Belief:
        """The normal-gamma law of the coefficients and the precision, in the series' units."""
        belief = conjugate.combine(self._prior_belief(prior, posterior), posterior.data)
        if self.variance is not None:
            return conjugate.with_known_variance(belief, self._known_variance(posterior))
        # An exact fit under Jeffreys' prior leaves no error at all, and no density.
        least = (jnp.finfo(belief.rate.dtype).eps * posterior.moments.deviation[0]) ** 2
        return belief._replace(rate=jnp.maximum(belief.rate, least))

    def log_evidence(self, prior: Prior, posterior: LinearState) -> Float[Array, ""] | None:
        if isinstance(prior, Jeffreys):
            return None
        before = self._prior_belief(prior, posterior)
        variance = None if self.variance is None else self._known_variance(posterior)
        after = conjugate.combine(before, posterior.data)
        return conjugate.log_evidence(before, after, variance) + posterior.log_jacobian

    def conditional(self, prior: Prior, posterior: LinearState, future: Future) -> StepLaw:
        """The law of each step given that the earlier ones fall on their expected values."""
        return self.predictive(prior, posterior, future).marginals()

    def findings(self, prior: Prior, posterior: LinearState) -> dict[Finding, Bool[Array, ""]]:
        if not isinstance(prior, Jeffreys):
            return {}
        needed = len(self._coef_names) + (self.variance is None)
        message = (
            f"under Jeffreys' prior this model needs at least {needed} complete rows, each a value "
            "with all its lags and regressors, and a discount counts older rows as less than one. "
            "Give more history, discount less, or use the default prior."
        )
        short = posterior.data.dof < needed - 1e-3
        return {
            Finding("too_short", message, fatal=True): short,
            _SINGULAR: ~short & conjugate.is_singular(posterior.data),
        }

    def estimates(
        self, prior: Prior, posterior: LinearState, level: Float[Array, ""]
    ) -> Float[Array, "parameter 3"]:
        belief = self.belief(prior, posterior)
        rows, shift, unit = self._to_users_units(posterior.units)
        probabilities = 0.5 + level * jnp.array([0, -0.5, 0.5], level.dtype)
        t = student.quantile(probabilities, belief.dof)
        error = belief.noise * jnp.sqrt(belief.spread(rows))
        coefs = (rows @ belief.mean + shift)[:, None] + error[:, None] * t[None]
        sigma = belief.noise * noise_ratio(-jax.scipy.special.ndtri(probabilities), belief.dof)
        return unit[:, None] * jnp.vstack([coefs, sigma])

    def draws(
        self, prior: Prior, posterior: LinearState, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"]:
        return self._draws(self.belief(prior, posterior), posterior.units, key, count)

    def prior_draws(
        self, prior: Prior, posterior: LinearState, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"] | None:
        if isinstance(prior, Jeffreys):
            return None
        nothing = conjugate.blank(len(self._coef_names), posterior.log_jacobian.dtype)
        belief = conjugate.combine(self._prior_belief(prior, posterior), nothing)
        if self.variance is not None:
            belief = conjugate.with_known_variance(belief, self._known_variance(posterior))
        return self._draws(belief, posterior.units, key, count)

    def _draws(self, belief: Belief, units: Units, key: PRNGKeyArray, count: int) -> Array:
        rows, shift, unit = self._to_users_units(units)
        normals = jax.random.normal(key, (len(unit), count), unit.dtype)
        coefs, sigma = belief.draw(normals)
        return (unit[:, None] * jnp.vstack([rows @ coefs + shift[:, None], sigma])).T[None]

    def residuals(
        self, prior: Prior, posterior: LinearState, series: Series
    ) -> Float[Array, " time"]:
        rows = self._latest_rows(posterior, series)
        return series.values - rows @ self.belief(prior, posterior).mean

    def pointwise(
        self, prior: Prior, posterior: LinearState, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """Each complete row is normal about xᵀβ. A discount does not weigh it."""
        rows = self._latest_rows(posterior, series)
        normals = jax.random.normal(key, (len(self.parameter_names), count), rows.dtype)
        coefs, sigma = self.belief(prior, posterior).draw(normals)
        errors = (series.values[:, None] - rows @ coefs).T[None]
        counted = series.observed & jnp.all(jnp.isfinite(rows), axis=1)
        return Pointwise.normal(series.values, errors, sigma[None, :, None], counted, key)

    def _latest_rows(self, posterior: LinearState, series: Series) -> Float[Array, "time coef"]:
        values = jnp.pad(series.values, (self._recent, 0), constant_values=jnp.nan)
        return self._rows(values, series.regressors, posterior.steps - series.length)

    def _rows(
        self,
        values: Float[Array, " recent+time"],
        regressors: Float[Array, "time regressor"],
        before: Int[Array, ""],
    ) -> Float[Array, "time coef"]:
        if regressors.shape[1] != len(self.regressors):
            raise JbfError(
                f"The model has {len(self.regressors)} regressors and the data have "
                f"{regressors.shape[1]}. Name them with model.bind(regressors=...)."
            )
        steps = before + 1 + jnp.arange(len(regressors), dtype=before.dtype)
        ones = jnp.ones((len(regressors), 1), regressors.dtype)
        return jnp.hstack([ones, self._own_columns(values, steps), regressors])

    def _columns(self, units: Units) -> Columns:
        offset, log_scale = (jnp.full(len(self._own_names), x) for x in self._own_units(units))
        return Columns(
            jnp.concatenate([offset, units.regressor_offset]),
            jnp.concatenate([log_scale, units.regressor_log_scale]) - units.log_scale,
        )

    def _to_users_units(self, units: Units) -> tuple[Array, Array, Array]:
        """(A, c, s): the user's coefficients are s (Aβ + c), and the last s scales sigma."""
        columns, unit = self._columns(units), jnp.exp(units.log_scale)[None]
        rows = jnp.eye(len(self._coef_names), dtype=unit.dtype).at[0, 1:].set(-columns.offset)
        scale = jnp.concatenate([unit, jnp.exp(-columns.log_scale), unit])
        return rows, rows[:, 0] * units.offset, scale

    def _known_variance(self, state: LinearState) -> Float[Array, ""]:
        variance = jnp.asarray(self.variance, state.log_jacobian.dtype)
        return variance * jnp.exp(-2 * state.units.log_scale)

    def _prior_belief(self, prior: Any, state: LinearState) -> Belief:
        dtype = state.log_jacobian.dtype
        if isinstance(prior, Jeffreys):
            return conjugate.jeffreys(len(self._coef_names), dtype)
        if isinstance(prior, Normal | NormalGamma):
            variance = 1.0 if self.variance is None else self.variance
            return beliefs.from_users_units(
                prior, variance, self._columns(state.units), state.units
            )
        standard = self._standard(state)
        if isinstance(prior, About):
            return beliefs.from_words(prior, standard, state.units, self.variance)
        mean, scale, noise, dof = (
            jnp.asarray(x, dtype) for x in (prior.mean, prior.scale, prior.noise, prior.dof)
        )
        standard = standard._replace(mean=standard.mean + mean, scale=standard.scale * scale)
        return beliefs.scaled_to_series(standard, state, noise, dof)

    def _predictive_belief(self, prior: Prior, state: LinearState) -> Belief:
        belief = self.belief(prior, state)
        return conjugate.at_estimates(belief) if self.inference == "plugin" else belief
