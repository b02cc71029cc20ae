"""A panel's forecast as pure functions of the prior, the future regressors and a key."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, Shaped

from jbf.api.arguments import per_step, probabilities_of
from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.forecasting.state import ForecastState
from jbf.api.on_device import answers
from jbf.api.on_device.batches import batches_of
from jbf.api.on_device.readout import warn_if_coarse
from jbf.errors import JbfError, suggest, whole
from jbf.models.protocol import Prior

Regressors = Mapping[str, Any]


class PanelFunction:
    """A forecast whose methods work under `jit`, `grad` and `vmap`, from `Fit.function`.

    Each takes a `prior` like the fit's own, and a `future` that maps some regressors' names to
    their values: one number, one for each step, (series, 1) or (series, step). What is left out
    stays as it was. Results are in the user's units, and shaped as those of `Forecast`. They are
    float32 unless JAX and the fit both use float64.
    """

    def __init__(self, forecast: ForecastState) -> None:
        assert isinstance(forecast.law, ModelLaw)
        self._forecast, self._law, self._state = forecast, forecast.law, forecast.law.state
        if self._state.model.samples:
            raise JbfError(
                'A sampler\'s draws have no gradient. Fit with inference="conjugate", or use '
                "forecast.simulate, which takes any model."
            )
        self._batches = batches_of(self._law)

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        """Each series' id, in order of first appearance."""
        return self._forecast.ids.copy()

    @property
    def ok(self) -> Bool[np.ndarray, " series"]:
        """Which series have a forecast. The others' rows are NaN, so index a loss by this."""
        return self._forecast.verdict.ok.copy()

    @property
    def prior(self) -> Prior:
        """The fit's prior: a pytree, whose gradient is a prior too."""
        return self._state.setup.prior

    @property
    def future(self) -> dict[str, Float[np.ndarray, "*series step"]]:
        """Each regressor's values over the horizon, where a call gives no others."""
        steps = self._law.lead[:, None] + np.arange(self._law.horizon)
        table = np.take_along_axis(self._law.regressors, steps[..., None], axis=1)
        names = self._state.history.regressor_names
        return {name: self._shaped(table[..., column]) for column, name in enumerate(names)}

    def quantiles(
        self,
        probabilities: Any = (0.05, 0.5, 0.95),
        *,
        prior: Prior | None = None,
        future: Regressors | None = None,
    ) -> Float[Array, "*series step quantile"]:
        """The quantiles of each step. A single probability, not in a list, adds no last axis."""
        if not _is_traced(probabilities):
            probabilities_of(probabilities)
        levels = jnp.asarray(probabilities, self._dtype)
        values = self._ask(answers.Quantiles(self._law.horizon), levels.ravel(), prior, future)
        return values if levels.ndim else values[..., 0]

    def mean(
        self, *, prior: Prior | None = None, future: Regressors | None = None
    ) -> Float[Array, "*series step"]:
        """The mean of each step, clipped as `Forecast.mean` is."""
        return self._ask(answers.Mean(self._law.horizon), None, prior, future)

    def paths(
        self,
        key: PRNGKeyArray,
        count: int = 1000,
        *,
        prior: Prior | None = None,
        future: Regressors | None = None,
    ) -> Float[Array, "*series path step"]:
        """Joint draws. With one key, they move smoothly with the prior and the regressors."""
        count, limits = whole(count, "The number of paths"), self._forecast.limits
        limits.check("paths", count, "The number of paths")
        size = self._forecast.periods.size * count
        limits.check("result_values", size, "Series x paths x horizon")
        try:
            bits = jax.random.bits(key, (2,), jnp.uint32)
        except (TypeError, ValueError):
            raise JbfError(f"The key is {key!r}. Pass one such as jax.random.key(0).") from None
        return self._ask(answers.Paths(self._law.horizon, count), bits, prior, future)

    def __repr__(self) -> str:
        suffix = self._forecast.verdict.failures
        return f"PanelFunction({len(self._state):,} series, horizon {self._law.horizon}{suffix})"

    @property
    def _dtype(self) -> np.dtype:
        """Entering float64 here would not do: a `grad` around it would fall back to float32."""
        return jax.dtypes.canonicalize_dtype(self._state.device.dtype)

    def _ask(
        self, question: Any, argument: Any, prior: Prior | None, future: Regressors | None
    ) -> Array:
        warn_if_coarse(self._law, self._dtype, "Enable jax_enable_x64, and fit in float64.")
        given = self._checked_prior(prior), self._seen_regressors({} if future is None else future)
        results = [batch.answer(question, argument, *given) for batch in self._batches]
        rows = np.concatenate([batch.rows for batch in self._batches])
        source = np.full(len(self._state), len(rows), np.int32)
        source[rows] = np.arange(len(rows))
        failed = jnp.full((1, *results[0].shape[1:]), jnp.nan, self._dtype)
        return self._shaped(jnp.concatenate([*results, failed], dtype=self._dtype)[source])

    def _checked_prior(self, prior: Any) -> Prior | None:
        """The host chose each series' scale and treatment under the fit's kind of prior."""
        if prior is None:
            return None
        state, model = self._state, self._state.model
        if type(prior) is not type(self.prior) or model.with_prior(prior) != model:
            raise JbfError(
                f"The prior is {prior!r}, and the fit's is {self.prior!r}. Only the numbers may "
                "differ: change those of function.prior, or fit with this prior first."
            )
        model.check_prior(prior)
        is_cut = (state.first < state.visible)[self._law.rows].any()
        if is_cut and not (model.window or model.keeps_prior_apart):
            raise JbfError(
                f"Under another prior {type(model).__name__} needs the whole history, and a saved "
                "or updated fit keeps only its end. Fit the data again, or leave the prior out."
            )
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, self._dtype), prior)

    def _seen_regressors(self, future: Regressors) -> dict[int, Float[Array, "series step"]]:
        """Some columns of the future, centred and scaled as `Scaling.regressors` would."""
        names, shape = self._state.history.regressor_names, self._forecast.periods.shape
        if not isinstance(future, Mapping):
            raise JbfError(
                f"future is a {type(future).__name__}. Map each regressor's name to its values, as "
                "function.future does. A table goes to fit.function."
            )
        columns = {}
        for name, given in future.items():
            if name not in names:
                remedy = suggest(str(name), names) if names else "Name some when fitting."
                raise JbfError(f"The fit has no regressor {name!r}. {remedy}")
            column = names.index(name)
            centre, scale = (part[:, 1 + column, None] for part in self._state.scaling)
            values = self._per_step(given, shape, f"The values of {name}")
            # In this order a zero, which `Auto` reads as "off", stays exact in float32.
            unit, offset = (jnp.asarray(x, self._dtype) for x in (scale, centre / scale))
            columns[column] = values / unit - offset
        return columns

    def _per_step(self, given: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
        if _is_traced(given):
            per_step(np.zeros(jnp.asarray(given).shape), shape, name)
        elif not np.isfinite((given := per_step(given, shape, name))[self._law.rows]).all():
            raise JbfError(f"{name} are not all finite. Give a number for every step.")
        return jnp.broadcast_to(jnp.asarray(given, self._dtype), shape)

    def _shaped(self, array: Any) -> Any:
        return array[0] if self._state.history.layout.squeeze else array


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
