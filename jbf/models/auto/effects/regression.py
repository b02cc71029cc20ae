"""The regression z = Xβ + errors, on both scales at once, over the whole history.

Each round whitens the columns under the current error model and weights, sets the prior variances
by evidence, and then judges the error model, the shocks and the weights by what is left. The
weights are those of a Student-t noise (Lange, Little and Taylor, 1989).
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jbf.models.auto.effects.errors import GRID, Errors, State, run_filter
from jbf.models.auto.effects.kinds import GROUPS, KINDS, ColumnTable
from jbf.models.auto.effects.rhythm import FREQUENCIES, Rhythm
from jbf.models.auto.effects.shocks import find_shocks
from jbf.models.auto.effects.shrinkage import BY_KIND, Coefficients, Shrinkage

_ROUNDS, _UPDATES = 2, 2
_FLAGRANT = 16.0**2  # In squared mean errors.
_EXACT = 1e-4  # The least noise, as a share of the series' variation.


class Leftover(NamedTuple):
    """What the effects leave, under the mixture of error models."""

    residuals: Float[Array, "2 time"]
    """With each gap and shock at its one-step forecast."""
    misses: Float[Array, "2 time"]
    """The one-step errors of the residuals, and 0 where there is none."""
    weight: Float[Array, " setting"]
    deviation: Float[Array, "2 setting"]
    """The noise's σ under each setting."""
    state: State
    shocks: Bool[Array, " time"]


class Regression(NamedTuple):
    """The posterior, and what the gate and a pool need to know of how it came about."""

    coefficients: Coefficients
    gram: Float[Array, "column column"]
    deviation: Float[Array, " 2"]
    evidence: Float[Array, ""]
    """The log likelihood of the curved scale less that of the straight one, for each value."""
    preference: Float[Array, " 2"]
    explained: Float[Array, " 2"]
    """log of the errors' size without the effects over that with them."""
    errors: Errors
    state: State
    """The columns' own filtered levels."""
    innovations: Float[Array, "2 time"]
    effect_innovations: Float[Array, "2 time group"]
    leftover: Leftover


def effects_shapes() -> dict[str, tuple[int, ...]]:
    """The shape of each of the learned arrays. All are logarithms, with a row for each frequency.

    Beside those `BY_KIND`, they are the prior of the error model and the one that the first round
    assumes, the rate at which old rows fade, the noise's degrees of freedom, and the power of the
    error models' likelihood.
    """
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(BY_KIND, (len(KINDS),))
    shapes |= dict.fromkeys(("setting", "first_setting"), GRID.shape[1:])
    shapes |= dict.fromkeys(("forgetting", "robustness", "temper"), ())
    return {name: (len(FREQUENCIES), *shape) for name, shape in shapes.items()}


def regress(
    numbers: Mapping[str, Array],
    rhythm: Rhythm,
    table: ColumnTable,
    columns: Float[Array, "time column"],
    targets: Float[Array, "2 time"],
    prior_mean: Float[Array, "column 2"],
    seen: Bool[Array, " time"],
    log_slope: Float[Array, " time"],
) -> Regression:
    """Rows before the first value must repeat its row. The coefficients are less `prior_mean`.

    `log_slope` is the log Jacobian from the curved scale to the straight one.
    """
    dtype, since = targets.dtype, jnp.arange(len(seen)) - jnp.argmax(seen)
    age = jnp.arange(len(seen), dtype=dtype)[::-1]
    discount = jnp.exp(-age * jnp.exp(numbers["forgetting"]))
    shrinkage = Shrinkage.of(numbers, table, since[-1].astype(dtype) + 1)
    informative = seen & (since > 0)  # The first value only sets the level.
    member = jax.nn.one_hot(table.group, len(GROUPS), dtype=dtype)

    def product(left: Array, right: Array) -> Array:
        return jnp.matmul(left, right, precision="highest")

    rows = jnp.hstack([targets.T - product(columns, prior_mean), columns])

    def one_round(carry: tuple, _: None) -> tuple[tuple, Regression]:
        errors, weight, variance = carry
        misses, spread, state = run_filter(errors, rows, weight, jnp.argmax(seen))
        whitened = misses[..., 0] * jnp.sqrt((weight * discount)[:, None] / spread + 1e-30)
        products = product(whitened.T, whitened)
        squares, moment, gram = jnp.diag(products)[:2], products[2:, :2], products[2:, 2:]
        counted = discount * (weight > 0)
        count = jnp.maximum(jnp.sum(counted), 1)

        def update(variance: Array, _: None) -> tuple[Array, tuple]:
            fit = Coefficients.of(gram, moment, variance)
            noise = jnp.maximum(squares - jnp.sum(fit.mean * moment, axis=0), 1e-5 * squares)
            noise = noise / count + _EXACT**2
            evidence = jnp.log(noise[1] / noise[0]) / 2 - jnp.sum(counted * log_slope) / count
            preference = jax.nn.softmax(jnp.stack([evidence * jnp.sqrt(count), 0 * evidence]))
            squared = jnp.sum(fit.mean**2 * (preference / noise)[None], axis=1)
            variance = shrinkage.updated(squared, fit.determined)
            return variance, (fit, noise, evidence, preference)

        variance, (fit, noise, evidence, preference) = _repeated(update, variance, _UPDATES)
        signs = jnp.vstack([jnp.eye(2, dtype=dtype), -fit.mean])
        by_group = ((fit.mean + prior_mean)[:, :, None] * member[:, None]).reshape(len(member), -1)
        both = product(whitened, jnp.hstack([signs, jnp.pad(by_group, ((2, 0), (0, 0)))]))
        leftover, weight = _judge(numbers, rhythm, product(rows, signs).T, seen, weight, preference)
        innovations, groups = (
            both[:, :2].T,
            jnp.swapaxes(both[:, 2:].reshape(len(seen), 2, -1), 0, 1),
        )
        plain = jnp.sum((innovations + jnp.sum(groups, axis=2)) ** 2, axis=1)
        result = Regression(
            fit,
            gram,
            jnp.sqrt(noise),
            evidence,
            preference,
            jnp.log((plain + _EXACT**2) / (jnp.sum(innovations**2, axis=1) + _EXACT**2)) / 2,
            errors,
            state._replace(level=state.level[2:], transient=state.transient[2:]),
            innovations,
            groups,
            leftover,
        )
        errors = Errors.grid(dtype).averaged(leftover.weight)
        return (errors, weight * informative, variance), result

    errors = Errors.grid(dtype).averaged(jax.nn.softmax(numbers["first_setting"]))
    start = (errors, informative.astype(dtype), shrinkage.start * shrinkage.allowed)
    return _repeated(one_round, start, _ROUNDS)[1]


def _judge(
    numbers: Mapping[str, Array],
    rhythm: Rhythm,
    residuals: Float[Array, "2 time"],
    seen: Bool[Array, " time"],
    weight: Float[Array, " time"],
    preference: Float[Array, " 2"],
) -> tuple[Leftover, Float[Array, " time"]]:
    """Filters the residuals under every error model, and gives the next round's weights."""
    dtype = residuals.dtype
    preferred = jnp.where(preference[0] > 0.5, residuals[0], residuals[1])
    shocks = find_shocks(preferred, seen, rhythm)
    counted = seen & (jnp.arange(len(seen)) > jnp.argmax(seen)) & ~shocks
    weight = jnp.where(weight > 0, weight, 1) * counted
    misses, spread, state = run_filter(Errors.grid(dtype), residuals.T, weight, jnp.argmax(seen))
    count = jnp.maximum(jnp.sum(counted, dtype=dtype), 1)
    mean = functools.partial(jnp.tensordot, counted / count, axes=1, precision="highest")
    size = mean(jnp.abs(misses) * jax.lax.rsqrt(spread)[:, None]) + _EXACT
    # Laplace's likelihood, which an outlier sways less than the normal one.
    loss = jnp.sum(preference[:, None] * jnp.log(size), 0) + mean(jnp.log(spread)) / 2
    chosen = jax.nn.softmax(numbers["setting"] - jnp.exp(numbers["temper"]) * count**0.75 * loss)
    misses = jnp.matmul(misses, chosen, precision="highest").T
    filled = jnp.where((seen & ~shocks)[None], residuals, residuals - misses)
    misses *= counted[None]

    # An outlier is far both from its forecast and from its neighbours. A new level is not.
    padded = jnp.pad(filled, ((0, 0), (1, 1)), mode="edge")
    aside = (filled - (padded[:, 2:] + padded[:, :-2]) / 2) * counted[None]
    both = jnp.stack([misses, aside])
    usual = jnp.sum(jnp.abs(both), axis=2, keepdims=True) / count + _EXACT
    trimmed = jnp.sum(jnp.minimum(jnp.abs(both), 2 * usual), axis=2, keepdims=True) / count + _EXACT
    score, flagrancy = (
        jnp.sum(preference[:, None] * jax.nn.relu(jnp.prod(both / scale, axis=0)), axis=0)
        for scale in (usual, trimmed)
    )
    dof = jnp.exp(numbers["robustness"])
    weight = jnp.minimum((dof + 1) / (dof + score / 1.5), 1) * ~shocks
    # A slip of the finger inflates the very scale that it is judged by, so it is dropped outright.
    weight /= 1 + jnp.minimum(flagrancy / _FLAGRANT, 100) ** 4
    return Leftover(filled, misses, chosen, 1.25 * size, state, shocks), weight


def _repeated(step: Callable[[Any, None], tuple], start: Any, count: int) -> tuple[Any, Any]:
    """The last state and the last result of a step. Stacking all the results would cost more."""
    step = jax.jit(step)  # So that it is traced once.
    shapes = jax.eval_shape(step, start, None)[1]
    unset = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    return jax.lax.scan(lambda last, _: (step(last[0], None), None), (start, unset), length=count)[
        0
    ]
