"""The NumPyro model of the ARMA terms, and the No-U-Turn sampler that runs on it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jbf.core import conjugate
from jbf.core.conjugate import Belief
from jbf.core.polynomials import from_partial, to_partial
from jbf.errors import JbfError
from jbf.models.arima import recursion
from jbf.models.arima.estimate import least_squares, noise_guess
from jbf.models.arima.exact import Likelihood, constant_gain
from jbf.models.arima.scaling import Scaling, belief_near, scaling_of
from jbf.models.arima.terms import Terms, ma_from_partial
from jbf.models.priors import NormalGamma, Weak
from jbf.models.protocol import Inference, Prior
from jbf.models.series import Series
from jbf.models.spec import option

FACTORS = ("ar", "seasonal_ar", "ma", "seasonal_ma")
_MAX_TREE_DEPTH = 8

Partials = dict[str, Float[Array, "..."]]
"""The partial autocorrelations of each factor that the model has."""


def _prior_option(factor: str) -> Any:
    return option(None, help=f"A NumPyro distribution for the {factor} partial autocorrelations.")


class NUTS(Inference):
    """The exact posterior, by NumPyro's No-U-Turn sampler.

    It samples each factor's partial autocorrelations, so every draw is stationary and invertible.
    Their priors are uniform on (−1, 1), and any that you give are cut to that range. For a factor
    of order 1, the partial autocorrelation is the coefficient.
    """

    kind: ClassVar[str] = "nuts"

    chains: int = option(4, help="The number of chains.")
    warmup: int = option(300, help="Steps of each chain that tune it, and are thrown away.")
    draws: int = option(500, help="Steps of each chain that are kept.")
    target_accept: float = option(0.85, help="Higher means smaller steps and fewer divergences.")
    ar: Any = _prior_option("AR")
    ma: Any = _prior_option("MA")
    seasonal_ar: Any = _prior_option("seasonal AR")
    seasonal_ma: Any = _prior_option("seasonal MA")

    def __post_init__(self) -> None:
        self._check_count("chains", 1)
        self._check_count("warmup")
        self._check_count("draws", 4)
        self._check_numbers("target_accept", positive=True)
        if self.target_accept >= 1:
            raise self._refuse("target_accept", "between 0 and 1")
        for name in FACTORS:
            given = getattr(self, name)
            if given is not None and not (hasattr(given, "log_prob") and hasattr(given, "support")):
                raise self._refuse(name, "a NumPyro distribution")

    def check(self, terms: Terms) -> None:
        """Raises if a prior does not suit its factor."""
        for name in FACTORS:
            given, order = getattr(self, name), orders(terms).get(name, 0)
            if given is None:
                continue
            if not order:
                raise JbfError(f"NUTS has a prior for {name}, but the model has no such terms.")
            if given.shape() not in ((), (1,), (order,)):
                raise JbfError(
                    f"NUTS: the prior for {name} has the shape {given.shape()}, but the model has "
                    f"{order} such terms. Give one distribution for all, or one entry each."
                )
            low, high = _range(given)
            if np.any(low >= high) or given.support.is_discrete:
                raise JbfError(f"NUTS: the prior for {name} must have a density within (−1, 1).")


@dataclasses.dataclass(frozen=True)
class Target:
    """The posterior of the ARMA terms, with the linear coefficients and the precision integrated out."""

    terms: Terms
    prior: Prior
    scaling: Scaling
    likelihood: Likelihood
    guess: Float[Array, " coef"]
    noise: Float[Array, ""]
    """Least squares' coefficients, to start from, and its σ, which a `Weak` prior is scaled to."""

    @classmethod
    def of(cls, terms: Terms, prior: Prior, series: Series) -> "Target":
        """For terms with free regressor lags."""
        scaling, blank = scaling_of(terms, series), recursion.Tail.blank(terms, series.values.dtype)
        table = scaling.table(series.values, series.regressors)
        rows = recursion.rows_after(terms, scaling, blank, table, series.length)
        guess = least_squares(terms, Weak(), scaling, rows).coefs
        noise = noise_guess(
            terms, rows, recursion.errors(terms, terms.equation(guess), rows, blank.errors)
        )
        likelihood = Likelihood.of(terms, scaling, table, series.length)
        return cls(terms, prior, scaling, likelihood, guess, noise)

    def coefficients(self, partials: Partials) -> Float[Array, " coef"]:
        """The coefficients with these ARMA terms, and zeros for the linear ones."""
        factors = {
            name: (ma_from_partial if "ma" in name else from_partial)(x.astype(self.guess.dtype))
            for name, x in partials.items()
        }
        return self.terms.split(jnp.zeros_like(self.guess))._replace(**factors).joined()

    def regression(self, coefs: Float[Array, " coef"]) -> tuple[Belief, Float[Array, ""], Array]:
        """The linear coefficients' posterior, the log likelihood, and the number of rows.

        The likelihood leaves out a factor that is the same for all ARMA terms.
        """
        terms, equation = self.terms, self.terms.equation(coefs)
        before = belief_near(terms, self.prior, self.scaling, coefs, self.noise, terms.linear)
        log_height = jnp.zeros_like(self.noise)
        if isinstance(self.prior, NormalGamma) and terms.constant:
            gain = constant_gain(terms, equation)
            before, log_height = before._replace(root=before.root.at[:, 0].mul(gain)), jnp.log(gain)
        whitened = self.likelihood.whiten(equation)
        table, counted = whitened.table, whitened.counted
        after = conjugate.update(before, table[:, :-1], table[:, -1], counted.astype(table.dtype))
        tiny = jnp.finfo(table.dtype).eps ** 2
        after = after._replace(rate=after.rate + tiny)
        log_height -= jnp.sum(jnp.log(jnp.diag(after.root) + tiny)) + whitened.log_determinant / 2
        return after, log_height - after.shape * jnp.log(after.rate), jnp.sum(counted)

    def start(self) -> Partials:
        """The partial autocorrelations of the least-squares estimate, kept away from ±1."""
        parts = self.terms.split(self.guess)._asdict()
        signs = {name: -1 if "ma" in name else 1 for name in orders(self.terms)}
        return {n: jnp.clip(s * to_partial(s * parts[n]), -0.95, 0.95) for n, s in signs.items()}


def orders(terms: Terms) -> dict[str, int]:
    """The order of each factor that the model has."""
    sizes = zip(FACTORS, map(len, (*terms.ar, *terms.ma)), strict=True)
    return {name: order for name, order in sizes if order}


def numpyro_model(target: Target, options: NUTS) -> None:
    """Samples `<factor>_partial` for each factor, and records its coefficients as `<factor>`."""
    import numpyro
    from numpyro.distributions import Uniform

    partials = {}
    for name, order in orders(target.terms).items():
        given = getattr(options, name)
        low, high = (np.broadcast_to(bound, order) for bound in _range(given))
        partials[name] = numpyro.sample(f"{name}_partial", Uniform(low, high).to_event(1))
        if given is not None:
            numpyro.factor(f"{name}_prior", jnp.sum(given.log_prob(partials[name])))
    coefs = target.coefficients(partials)
    for name in partials:
        numpyro.deterministic(name, getattr(target.terms.split(coefs), name))
    numpyro.factor("likelihood", target.regression(coefs)[1])


def sample(
    target: Target, options: NUTS, key: PRNGKeyArray
) -> tuple[Float[Array, "chain draw coef"], Bool[Array, "chain draw"]]:
    """Draws of the coefficients, with zeros for the linear ones, and which transitions diverged."""
    shape = options.chains, options.draws
    if not orders(target.terms):
        return jnp.zeros((*shape, target.terms.count), target.guess.dtype), jnp.zeros(shape, bool)
    from numpyro.infer.util import potential_energy

    model = functools.partial(numpyro_model, target, options)
    ranges = {name: _range(getattr(options, name)) for name in orders(target.terms)}
    # NumPyro maps the real line to an interval by the logistic function.
    start, unravel = ravel_pytree(
        {name: _logit(x, *ranges[name]).astype(float) for name, x in target.start().items()}
    )

    def potential(free: Array) -> Array:
        return potential_energy(
            model, (), {}, {f"{n}_partial": x for n, x in unravel(free).items()}
        )

    def coefficients(free: Array) -> Array:
        return target.coefficients({n: _logistic(x, *ranges[n]) for n, x in unravel(free).items()})

    chain = functools.partial(_run_chain, potential, start, options)
    free, diverged = jax.vmap(chain)(jax.random.split(key, options.chains))
    return jax.vmap(jax.vmap(coefficients))(free), diverged


def _run_chain(
    potential: Callable[[Array], Array], centre: Array, options: NUTS, key: PRNGKeyArray
) -> tuple[Float[Array, "draw term"], Bool[Array, " draw"]]:
    """NumPyro's functional kernel, as its `MCMC` class cannot run under `vmap`."""
    from numpyro.infer.hmc import hmc

    start_key, chain_key = jax.random.split(key)
    initialise, transition = hmc(potential, algo="NUTS")
    state = initialise(
        centre + jax.random.uniform(start_key, centre.shape, centre.dtype, -1, 1),
        options.warmup,
        step_size=0.2,
        dense_mass=True,
        target_accept_prob=options.target_accept,
        max_tree_depth=_MAX_TREE_DEPTH,
        rng_key=chain_key,
    )

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = transition(state)
        return state, (state.z, state.diverging)

    free, diverged = jax.lax.scan(step, state, length=options.warmup + options.draws)[1]
    return free[options.warmup :], diverged[options.warmup :]


def _range(distribution: Any) -> tuple[np.ndarray, np.ndarray]:
    """The part of (−1, 1) that a prior covers, entry by entry."""
    support = getattr(distribution, "support", None)
    support = getattr(support, "base_constraint", support)
    low, high = getattr(support, "lower_bound", -1.0), getattr(support, "upper_bound", 1.0)
    return np.maximum(np.asarray(low, float), -1), np.minimum(np.asarray(high, float), 1)


def _logit(value: Array, low: np.ndarray, high: np.ndarray) -> Array:
    return jax.scipy.special.logit(jnp.clip((value - low) / (high - low), 0.025, 0.975))


def _logistic(free: Array, low: np.ndarray, high: np.ndarray) -> Array:
    from numpyro.distributions import biject_to, constraints

    return biject_to(constraints.interval(low, high))(free)
