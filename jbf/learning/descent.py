"""Adam on a prior's free numbers, with validation, early stopping and bad steps skipped.

A step is θ ← θ − rate · u · Adam(u · ∇loss), where u is each number's unit and the gradient's norm
is clipped to 1 (Kingma and Ba, 2015).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int

from jbf.learning.objectives import Case, Objective, case_losses
from jbf.models.protocol import Model, Prior

_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99))
_VALIDATIONS = 10
_FEWEST_STEPS_BETWEEN = 10


class Problem(NamedTuple):
    """A model, and the prior whose free numbers move."""

    model: Model
    prior: Prior
    units: chex.ArrayTree
    """For each free number, a change that matters about as much as 1 does on a log scale."""


class Schedule(NamedTuple):
    """The rate falls from `learning_rate` along half a cosine, to nothing after `steps`."""

    steps: int
    learning_rate: float
    patience: int
    margin: float
    """By how many standard errors a prior must beat the start to replace it."""


class Validation(NamedTuple):
    """Batches of later cases, of which the last may be padded."""

    evaluate: Callable[[Any, Case], Float[Array, " case"]]
    """`evaluate` below, given its objective and problem."""
    batches: Sequence[Case]
    groups: Int[np.ndarray, " case"]
    """Cases that share outcomes are in one group."""

    def losses(self, free: chex.ArrayTree) -> Float[np.ndarray, " case"]:
        """The loss of each case."""
        parts = [np.asarray(self.evaluate(free, batch), float) for batch in self.batches]
        return np.concatenate(parts)[: len(self.groups)]


class Step(NamedTuple):
    """The outcome of one step, which is to be kept only if it is `sound`."""

    free: chex.ArrayTree
    state: optax.OptState
    losses: Float[Array, " case"]
    sound: Bool[Array, ""]


@jax.jit
def evaluate(objective: Objective, problem: Problem, free: Any, cases: Case) -> Array:
    """The loss of each case. Here and in `step`, the objective is a `jax.tree_util.Partial`."""
    return case_losses(objective, problem.model, problem.prior.with_free(free), cases)


@jax.jit
def step(
    objective: Objective, problem: Problem, free: Any, state: Any, cases: Case, rate: float
) -> Step:
    """One step down the mean loss of the cases that have one."""

    def mean_loss(free: Any) -> tuple[Array, Array]:
        losses = case_losses(objective, problem.model, problem.prior.with_free(free), cases)
        return jnp.mean(losses, where=jnp.isfinite(losses)), losses

    (loss, losses), gradient = jax.value_and_grad(mean_loss, has_aux=True)(free)
    gradient = jax.tree.map(jnp.multiply, gradient, problem.units)
    direction, state = _ADAM.update(gradient, state)
    free = jax.tree.map(lambda x, d, unit: x - rate * unit * d, free, direction, problem.units)
    return Step(free, state, losses, jnp.isfinite(loss + optax.tree.norm(gradient)))


def initial_state(free: chex.ArrayTree) -> optax.OptState:
    """The optimiser's state before the first step."""
    return _ADAM.init(free)


def descend(
    take_step: Callable[..., Step],
    free: chex.ArrayTree,
    batches: Iterator[Case],
    validation: Validation,
    baseline: Float[np.ndarray, " case"],
    schedule: Schedule,
    advance: Callable[[int], None],
) -> tuple[chex.ArrayTree | None, dict[str, Any]]:
    """The free numbers that validated best, or None if none beat `baseline`, and the run's record.

    `take_step` is `step`, given its objective and problem. The cases that have a loss in `baseline`
    are the validation: a prior that fails one is refused.
    """
    usable, state = np.isfinite(baseline), initial_state(free)
    every = max(schedule.steps // _VALIDATIONS, _FEWEST_STEPS_BETWEEN)
    curve, checks = {}, {0: baseline[usable].mean()}
    best, best_step, skipped = None, 0, 0
    found = {"gain": 0.0, "gain_error": 0.0, "forecasts": int(usable.sum())}
    for index in range(1, schedule.steps + 1):
        rate = schedule.learning_rate * (1 + math.cos(math.pi * (index - 1) / schedule.steps)) / 2
        taken = _sound_step(take_step, free, state, next(batches), rate)
        if taken.sound:
            free, state, losses = taken.free, taken.state, np.asarray(taken.losses, float)
            curve[index] = losses[np.isfinite(losses)].mean()
        else:
            skipped += 1
        advance(1)
        if index % every and index < schedule.steps:
            continue
        losses = np.nan_to_num(validation.losses(free)[usable], nan=np.inf, posinf=np.inf)
        checks[index] = losses.mean()
        gains = baseline[usable] - losses
        if checks[index] < checks[best_step]:
            error = _standard_error(gains, validation.groups[usable])
            if gains.mean() > schedule.margin * error:
                best, best_step = free, index
                found |= {"gain": gains.mean(), "gain_error": error}
        if index - min(checks, key=checks.__getitem__) >= schedule.patience * every:
            break
    record = {
        "steps": np.array(list(curve), int),
        "loss": np.array(list(curve.values())),
        "validation_steps": np.array(list(checks)),
        "validation": np.array(list(checks.values())),
    }
    return best, record | found | {"best_step": best_step, "skipped": skipped}


def _sound_step(
    take_step: Callable[..., Step], free: Any, state: Any, cases: Case, rate: float
) -> Step:
    """A case with no loss can spoil the gradient of all. Then the others take its place."""
    taken = take_step(free, state, cases, rate)
    good = np.flatnonzero(np.isfinite(taken.losses))
    if taken.sound or len(good) in (0, len(taken.losses)):
        return taken
    rows = np.resize(good, len(taken.losses))
    return take_step(free, state, jax.tree.map(lambda x: np.asarray(x)[rows], cases), rate)


def _standard_error(gains: Float[np.ndarray, " case"], groups: Int[np.ndarray, " case"]) -> float:
    """Of the mean gain, when only different groups are independent."""
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], gains - gains.mean())
    return math.sqrt(np.sum(sums**2) * len(sums) / max(len(sums) - 1, 1)) / len(gains)
