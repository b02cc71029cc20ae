"""The compiled programs. Each task is written for one series, and batched here, once."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jbf.core.mixture import Mixture
from jbf.errors import JbfError
from jbf.models.protocol import Model, Posterior
from jbf.models.series import Future, Series

Task = Callable[..., Any]
"""A hashable function of a model, its prepared prior, a posterior, and one series' arguments."""


@functools.partial(jax.jit, static_argnums=0)
def run(task: Task, model: Model, prior: Any, known: Posterior | Series, *each: Any) -> Any:
    """Maps a task over a chunk. For a model with a window, what is `known` is the series itself."""

    def one(known: Any, *each: Any) -> Any:
        posterior = model.posterior(prior, known) if model.window else known
        return task(model, prior, posterior, *each)

    return jax.vmap(one)(known, *each)


@functools.partial(jax.jit, static_argnums=(2, 3))
def prepare(model: Model, prior: Any, length: int, horizon: int) -> Any:
    return model.prepare(prior, length, horizon)


@jax.jit
def estimate(model: Model, prior: Any, series: Series, keys: UInt32[Array, "series 2"]) -> Any:
    """Each series' posterior, unless the model has a window, and its findings."""

    def one(series: Series, key: Array) -> Any:
        posterior = model.posterior(
            prior, series, jax.random.wrap_key_data(key, impl="threefry2x32")
        )
        return None if model.window else posterior, model.findings(prior, posterior)

    return jax.vmap(one)(series, keys)


def update(model: Model, prior: Any, posterior: Posterior, series: Series) -> Any:
    posterior = model.update(prior, posterior, series)
    return posterior, model.findings(prior, posterior)


def findings(model: Model, prior: Any, posterior: Posterior) -> Any:
    return model.findings(prior, posterior)


def marginals(model: Model, prior: Any, posterior: Posterior, future: Future) -> Mixture:
    return model.predictive(prior, posterior, future).marginals()


def totals(
    model: Model, prior: Any, posterior: Posterior, future: Future, start: Int[Array, ""]
) -> Mixture | None:
    return model.predictive(prior, posterior, future).totals(start)


def conditional(model: Any, prior: Any, posterior: Posterior, future: Future) -> Mixture:
    if not hasattr(model, "conditional"):
        raise JbfError(
            f"{type(model).__name__} has no conditional law. Use AR or ARIMA in closed form."
        )
    return model.conditional(prior, posterior, future)


@dataclass(frozen=True)
class Paths:
    count: int

    def __call__(
        self, model: Model, prior: Any, posterior: Posterior, future: Future, key: Array
    ) -> Float[Array, "count horizon"]:
        # Philox draws normals more than twice as fast as the default generator on a CPU.
        key = jax.random.wrap_key_data(key, impl="philox4x32")
        law = model.predictive(prior, posterior, future)
        return getattr(law, "for_sampling", lambda: law)().paths(key, self.count)


@dataclass(frozen=True)
class Draws:
    count: int

    def __call__(self, model: Model, prior: Any, posterior: Posterior, key: Array) -> Array:
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        return model.draws(prior, posterior, key, self.count)


def summary(model: Model, prior: Any, posterior: Posterior, level: Float[Array, ""]) -> Any:
    evidence = model.log_evidence(prior, posterior)
    statistics = {} if evidence is None else {"log_evidence": evidence}
    return model.estimates(prior, posterior, level), statistics | model.statistics(prior, posterior)


def residuals(model: Model, prior: Any, posterior: Posterior, series: Series) -> Array:
    return model.residuals(prior, posterior, series)


@jax.jit
def quantile(laws: Mixture, probability: Float[Array, ""]) -> Float[Array, "series horizon"]:
    """One probability a call, so that one program serves any list of them."""
    return jax.vmap(lambda law: law.quantile(probability, search_dtype=jnp.float32))(laws)


@jax.jit
def evaluate(laws: Mixture, values: Float[Array, "series horizon"]) -> tuple[Array, Array]:
    """The CDF and the log density."""
    return jax.vmap(lambda law, at: (law.cdf(at), law.log_density(at)))(laws, values)


@functools.cache
def on_cpu(program: Any, *, brief: bool, sprawling: bool = False) -> Any:
    """A program with the compiler's effort cut to what a CPU repays.

    LLVM's first level runs these as fast as its second. With none, they compile four times sooner
    and run two to five times slower, which is the better bargain for `brief` work. A `sprawling`
    program, such as a gradient, has many small operations.
    """
    options: dict[str, Any] = {"xla_backend_optimization_level": 0 if brief else 1}
    if jax.__version_info__ < (0, 11) and (brief or sprawling or program is estimate):
        options["xla_cpu_use_fusion_emitters"] = False  # The older emitters compile sooner.
    static = {run: (0,), prepare: (2, 3)}.get(program, ())
    return jax.jit(program.__wrapped__, static_argnums=static, compiler_options=options)
