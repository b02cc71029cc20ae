"""Runs NumPyro's No-U-Turn kernel on several chains, in a form that `jit` and `vmap` accept."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jbf.models.arima.exact import state_size
from jbf.models.arima.nuts import NUTS
from jbf.models.arima.target import Target, numpyro_model

# A batch steps together, so its worst series sets the pace. So few terms seldom need deep trees.
_MAX_TREE_DEPTH = 6


def sample(
    target: Target, options: NUTS, key: PRNGKeyArray
) -> tuple[Float[Array, "chain draw coef"], Bool[Array, "chain draw"]]:
    """Draws of the coefficients, with zeros for the linear ones, and which transitions diverged."""
    shape = options.chains, options.draws
    if not target.terms.orders:
        return jnp.zeros((*shape, target.terms.count), target.guess.dtype), jnp.zeros(shape, bool)
    from numpyro.infer.util import potential_energy

    model = functools.partial(numpyro_model, target, options)
    ranges = {name: options.range_of(name) for name in target.terms.orders}
    # NumPyro maps the real line to an interval by the logistic function.
    start, unravel = ravel_pytree(
        {name: _logit(x, *ranges[name]).astype(float) for name, x in target.start().items()}
    )

    # Batching traces NumPyro's nested loops many times over, but a `jit` inside them only once.
    @jax.jit
    def potential(free: Array) -> Array:
        return potential_energy(
            model, (), {}, {f"{n}_partial": x for n, x in unravel(free).items()}
        )

    def coefficients(free: Array) -> Array:
        return target.coefficients({n: _logistic(x, *ranges[n]) for n, x in unravel(free).items()})

    # Forward mode costs a pass for each term, but on a short state it has less overhead.
    forward = len(start) * state_size(target.terms) ** 2 <= 64
    free, diverged = _run_chains(potential, forward, start, options, key)
    return jax.vmap(jax.vmap(coefficients))(free), diverged


def _run_chains(
    potential: Callable[[Array], Array],
    forward: bool,
    centre: Float[Array, " term"],
    options: NUTS,
    key: PRNGKeyArray,
) -> tuple[Float[Array, "chain draw term"], Bool[Array, "chain draw"]]:
    """NumPyro's functional kernel, as its `MCMC` class cannot run under `vmap`."""
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import ParamInfo

    initialise, transition = hmc(potential, algo="NUTS")

    def begin(key: PRNGKeyArray) -> Any:
        start_key, chain_key = jax.random.split(key)
        start = centre + jax.random.uniform(start_key, centre.shape, centre.dtype, -1, 1)
        # Evaluating the start would compile the likelihood twice. With no weight, it is soon left.
        state = initialise(
            ParamInfo(start, jnp.asarray(1e30, start.dtype), jnp.zeros_like(start)),
            options.warmup,
            step_size=0.2,
            dense_mass=True,
            target_accept_prob=options.target_accept,
            max_tree_depth=_MAX_TREE_DEPTH,
            forward_mode_differentiation=forward,
            rng_key=chain_key,
        )
        # An outer `vmap` traces the loop again for each leaf that it finds to vary by series.
        return jax.tree.map(lambda leaf: jnp.where(start[0] > 0, leaf, leaf), state)

    def step(states: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        states = jax.vmap(transition)(states)
        return states, (states.z, states.diverging)

    states = jax.vmap(begin)(jax.random.split(key, options.chains))
    free, diverged = jax.lax.scan(step, states, length=options.warmup + options.draws)[1]
    return free[options.warmup :].swapaxes(0, 1), diverged[options.warmup :].T


def _logit(value: Array, low: np.ndarray, high: np.ndarray) -> Array:
    return jax.scipy.special.logit(jnp.clip((value - low) / (high - low), 0.025, 0.975))


def _logistic(free: Array, low: np.ndarray, high: np.ndarray) -> Array:
    from numpyro.distributions import biject_to, constraints

    return biject_to(constraints.interval(low, high))(free)
