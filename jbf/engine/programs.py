"""The compiled programs. Each task is written for one series, and batched here, once."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jbf.core.compiling import cpu_options
from jbf.core.continuous.mixture import Mixture, quantile_function
from jbf.engine.device import Device
from jbf.engine.executables import CachedProgram
from jbf.engine.philox import philox_key
from jbf.errors import JbfError
from jbf.models.laws import HasMoments, HasQuickSampler, Predictive, StepLaw
from jbf.models.protocol import Model, Posterior
from jbf.models.series import Future, Series
from jbf.models.stages import Stage

_SEARCHES = 8

Task = Callable[..., Any]
"""A hashable function of a model, its prepared prior, a posterior, and one series' arguments."""


@functools.partial(jax.jit, static_argnums=0)
def run(task: Task, model: Model, prior: Any, known: Posterior | Series, *each: Any) -> Any:
    """Maps a task over a chunk. What is `known` is the posteriors, or the series themselves."""

    def one(known: Any, *each: Any) -> Any:
        posterior = model.posterior(prior, known) if isinstance(known, Series) else known
        return task(model, prior, posterior, *each)

    return jax.vmap(one)(known, *each)


@functools.partial(jax.jit, static_argnums=0)
def once(stage: Stage, *shared: Any) -> Any:
    return stage(*shared)


@functools.partial(jax.jit, static_argnums=0)
def each_series(stage: Stage, shared: Any, *own: Any) -> Any:
    return jax.vmap(functools.partial(stage, shared))(*own)


@functools.partial(jax.jit, static_argnums=0)
def each_case(stage: Stage, shared: Any, *own: Any) -> Any:
    """Over the cases of all the series as one axis, which compiles far sooner than over two."""
    axes = jax.tree.leaves(own)[0].shape[:2]
    flat = jax.tree.map(lambda x: x.reshape(axes[0] * axes[1], *x.shape[2:]), own)
    results = jax.vmap(functools.partial(stage, shared))(*flat)
    return jax.tree.map(lambda x: x.reshape(*axes, *x.shape[1:]), results)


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


def predictive(model: Model, prior: Any, posterior: Posterior, future: Future) -> Predictive:
    return model.predictive(prior, posterior, future)


def marginals(model: Model, prior: Any, posterior: Posterior, future: Future) -> StepLaw:
    return model.predictive(prior, posterior, future).marginals()


def totals(
    model: Model, prior: Any, posterior: Posterior, future: Future, start: Int[Array, ""]
) -> StepLaw | None:
    return model.predictive(prior, posterior, future).totals(start)


def conditional(model: Model, prior: Any, posterior: Posterior, future: Future) -> StepLaw:
    return model.conditional(prior, posterior, future)


def moments(model: Model, prior: Any, posterior: Posterior, future: Future) -> tuple[Array, Array]:
    predictive = model.predictive(prior, posterior, future)
    if not isinstance(predictive, HasMoments):
        raise JbfError(
            f"{type(model).__name__} has no exact moments. Use AR, Constant or Regression, or take "
            "moments of the paths."
        )
    return predictive.moments()


def support(model: Model, prior: Any, posterior: Posterior) -> Any:
    return jax.tree.map(lambda flag: jnp.asarray(flag, bool), model.support(prior, posterior))


@dataclass(frozen=True)
class Paths:
    """The task of drawing `count` joint paths."""

    count: int

    def __call__(
        self, model: Model, prior: Any, posterior: Posterior, future: Future, key: Array
    ) -> Float[Array, "count horizon"]:
        return paths(self.count, None, model.predictive(prior, posterior, future), key)


def paths(count: int, _: None, law: Predictive, key: Array) -> Float[Array, "count horizon"]:
    """The stage of drawing `count` joint paths."""
    if isinstance(law, HasQuickSampler):
        law = law.for_sampling()
    return law.paths(philox_key(key), count)


@dataclass(frozen=True)
class Draws:
    """The task of drawing the parameters `count` times."""

    count: int

    def __call__(self, model: Model, prior: Any, posterior: Posterior, key: Array) -> Array:
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        return model.draws(prior, posterior, key, self.count)


def summary(model: Model, prior: Any, posterior: Posterior, level: Float[Array, ""]) -> Any:
    evidence = model.log_evidence(prior, posterior)
    statistics = {} if evidence is None else {"log_evidence": evidence}
    return model.estimates(prior, posterior, level), statistics | model.statistics(prior, posterior)


def pooling_statistics(model: Any, prior: Any, posterior: Posterior) -> Any:
    return model.pooling_statistics(prior, posterior)


def residuals(model: Model, prior: Any, posterior: Posterior, series: Series) -> Array:
    return model.residuals(prior, posterior, series)


@jax.jit
def quantile(laws: StepLaw, probability: Float[Array, ""]) -> Float[Array, "series horizon"]:
    """One probability a call, so that one program serves any list of them."""
    return jax.vmap(lambda law: law.quantile(probability, search_dtype=jnp.float32))(laws)


@jax.jit
def search(
    laws: Mixture, probabilities: Float[Array, " slot"], count: Int[Array, ""]
) -> Float[Array, "series horizon slot"]:
    """`quantile` at the first `count` probabilities.

    It takes a few series at a time, since all wait for the slowest search among them.
    """

    def one(law: Mixture) -> Float[Array, "horizon slot"]:
        solve = quantile_function(law, jnp.float32)

        def fill(slot: Array, found: Array) -> Array:
            return jax.lax.dynamic_update_index_in_dim(found, solve(probabilities[slot]), slot, 0)

        unset = jnp.zeros((len(probabilities), len(law.origin)), law.loc.dtype)
        return jax.lax.fori_loop(0, count, fill, unset).T

    return jax.lax.map(one, laws, batch_size=math.gcd(len(laws.origin), _SEARCHES))


@jax.jit
def quantile_per_series(laws: StepLaw, probabilities: Float[Array, " series"]) -> Array:
    """As `quantile`, with a probability for each series."""
    return jax.vmap(lambda law, p: law.quantile(p, search_dtype=jnp.float32))(laws, probabilities)


@jax.jit
def evaluate(laws: StepLaw, values: Float[Array, "series horizon"]) -> tuple[Array, Array]:
    """The CDF and the log density."""
    return jax.vmap(lambda law, at: (law.cdf(at), law.log_density(at)))(laws, values)


@jax.jit
def cdfs(laws: StepLaw, values: Float[Array, "series point horizon"]) -> Array:
    """The CDF alone, at several values of each step."""
    return jax.vmap(lambda law, points: jax.lax.map(law.cdf, points))(laws, values)


@jax.jit
def mean(laws: Any) -> Float[Array, "series horizon"]:
    """For laws that meet `HasMean`."""
    return jax.vmap(lambda law: law.mean())(laws)


# For each program: its static arguments, and those that all series share.
_SIGNATURES = {
    run: ((0,), (1, 2)),
    prepare: ((2, 3), (0, 1)),
    once: ((0,), ()),
    each_series: ((0,), (1,)),
    each_case: ((0,), (1,)),
    estimate: ((), (0, 1)),
    quantile: ((), (1,)),
    search: ((), (1, 2)),
    quantile_per_series: ((), ()),
    evaluate: ((), ()),
    cdfs: ((), ()),
    mean: ((), ()),
}


def compiled(program: Any, device: Device, *, brief: bool, windowed: bool = False) -> Any:
    """A program for this device, on which `brief` work is not worth optimising."""
    small_steps = (run, once, each_series, each_case, search)
    estimates = program is estimate or (program in small_steps and windowed)
    return _compiled(program, Device(platform=device.platform), brief, estimates, windowed)


@functools.cache
def _compiled(program: Any, device: Device, brief: bool, estimates: bool, windowed: bool) -> Any:
    static, shared = _SIGNATURES[program]
    function, options = program.__wrapped__, None
    if device.platform == "cpu":
        options = cpu_options(brief=brief, small_steps=estimates, one_thread=windowed)
    if len(device.devices) > 1 and program not in (prepare, once):
        function = _on_each_device(function, static, shared, device.mesh)
    elif device.platform == "cpu":
        return CachedProgram(function, static, options)
    return jax.jit(function, static_argnums=static, compiler_options=options)


def _on_each_device(function: Any, static: tuple, shared: tuple, mesh: jax.sharding.Mesh) -> Any:
    """Each device runs its own series. Left alone, XLA would make them agree at each loop step."""

    def sharded(*arguments: Any) -> Any:
        places = range(len(static), len(arguments))
        specs = tuple(jax.P() if place in shared else jax.P("series") for place in places)
        local = functools.partial(function, *arguments[: len(static)])
        return jax.shard_map(
            local, mesh=mesh, in_specs=specs, out_specs=jax.P("series"), check_vma=False
        )(*arguments[len(static) :])

    return sharded
