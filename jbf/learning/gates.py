"""Descent on the networks that end a model's forecasts, from inputs that were computed once.

The forecasts are dealt into folds by origin. Each fold has a copy of the networks, which learns
from the other folds by Adam and is scored on its own. A network's last biases move twenty times as
fast as its other weights, so stopping early holds those near the start. What is scored is a running
mean of the iterates (Polyak and Juditsky, 1992), and what is kept is the mean of the copies.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int

from jbf.learning import objectives
from jbf.learning.descent import Schedule
from jbf.learning.objectives import Case, Objective
from jbf.models.abilities import Gated
from jbf.models.laws import StepLaw, Support
from jbf.models.protocol import Prior

Weights = dict[str, Any]

_ADAM = optax.scale_by_adam(b2=0.99)
_FEW = ("output_bias", "slope_bias", "log_prior_weight", "temper")
_SLOWER = 20
_WARMING = 40
_VALIDATIONS = 6


class Part(NamedTuple):
    """The stacked forecasts of one treatment, and their places among all the forecasts."""

    places: Int[np.ndarray, " case"]
    gated: Any
    cases: Case

    @property
    def kind(self) -> str:
        """Parts of one kind end in the same network."""
        return type(self.gated).__name__

    def take(self, chosen: Int[np.ndarray, " chosen"]) -> "Part":
        """Some of them."""
        return jax.tree.map(lambda leaf: leaf[chosen], self)


class Sample(NamedTuple):
    """How each of all the forecasts is used."""

    fold: Int[np.ndarray, " case"]
    teaching: Float[np.ndarray, " case"]
    """How often it is drawn for a step."""
    judging: Float[np.ndarray, " case"]
    """Its weight in the loss by which the descent stops."""


class Path(NamedTuple):
    """A descent, as it stood at each validation. The first is the start."""

    steps: list[int]
    losses: Float[np.ndarray, "validation case"]
    """Each by the copy that did not learn from it."""
    weights: list[dict[str, Weights]]
    """For each `Part.kind`."""
    curve: dict[int, float]
    """The mean loss of each step's batches."""
    skipped: int


class Copy(NamedTuple):
    """One fold's network."""

    weights: Weights
    mean: Weights
    state: Any


class _Finish(NamedTuple):
    """Stands for the model in an objective, with weights for a prior and `Gated` as a posterior."""

    law: StepLaw

    def predictive(self, *_: Any) -> "_Finish":
        return self

    def marginals(self) -> StepLaw:
        return self.law

    def support(self, *_: Any) -> Support:
        return Support()


@jax.jit
def evaluate(objective: Objective, weights: Weights, part: Part) -> Float[Array, " case"]:
    """The loss of each forecast. Here and in `step`, the objective is a `Partial`."""

    def one(gated: Gated, case: Case) -> Array:
        finish: Any = _Finish(gated.law(weights))
        return objective(finish, weights, gated, case)

    return jax.vmap(one)(part.gated, part.cases)


@jax.jit
def step(
    objective: Objective, copy: Copy, part: Part, rate: Float[Array, ""]
) -> tuple[Copy, Float[Array, ""], Bool[Array, ""]]:
    """The copy after one step, the batch's loss, and whether the step may be kept."""
    loss, gradient = jax.value_and_grad(lambda w: evaluate(objective, w, part).mean())(copy.weights)
    direction, state = _ADAM.update(gradient, copy.state)
    count = optax.tree.get(state, "count").astype(rate.dtype)
    # Adam's first steps move every weight by the whole rate, whatever the evidence.
    rate *= jnp.minimum(count / _WARMING, 1)
    weights = {
        name: array - rate / (1 if name in _FEW else _SLOWER) * direction[name]
        for name, array in copy.weights.items()
    }
    share = 3 / (count + 2)
    mean = jax.tree.map(lambda old, new: old + share * (new - old), copy.mean, weights)
    return Copy(weights, mean, state), loss, jnp.isfinite(loss + optax.tree.norm(gradient))


class Descent(NamedTuple):
    """What all the descents of one run share."""

    objective: Objective
    schedule: Schedule
    batch_size: int
    compiled: Callable[[Any], Any]
    """Readies `step` or `evaluate` for the device."""
    cast: Callable[[Any], Any]

    def losses(
        self, parts: Sequence[Part], weights: Mapping[str, Weights], count: int
    ) -> Float[np.ndarray, " case"]:
        """The loss of each of `count` forecasts, or NaN for one that is in no part."""
        program = functools.partial(self.compiled(evaluate), jax.tree_util.Partial(self.objective))
        losses, size = np.full(count, np.nan), 2 * self.batch_size
        for part in parts:
            for begin in range(0, len(part.places), size):
                batch = part.take(np.minimum(begin + np.arange(size), len(part.places) - 1))
                losses[batch.places] = program(weights[part.kind], batch)
        return losses

    def start(self, parts: Sequence[Part], prior: Prior) -> dict[str, Weights]:
        """The prior's weights for the networks of these parts."""
        return {part.kind: self.cast(part.gated.weights(prior)) for part in parts}

    def run(
        self,
        parts: Sequence[Part],
        prior: Prior,
        sample: Sample,
        rng: np.random.Generator,
        advance: Callable[[int], None],
    ) -> Path:
        """Descends in all folds together, until the validations have stopped improving."""
        start, count, schedule = self.start(parts, prior), len(sample.fold), self.schedule
        folds = np.unique(sample.fold[sample.teaching > 0])
        copies = [{kind: Copy(w, w, _ADAM.init(w)) for kind, w in start.items()} for _ in folds]
        own = [[p.take(np.flatnonzero(sample.fold[p.places] == f)) for p in parts] for f in folds]
        steps, losses, weights = [0], [self.losses(parts, start, count)], [start]
        curve, skipped, every = {}, 0, -(-schedule.steps // _VALIDATIONS)
        for index in range(1, schedule.steps + 1):
            taken = [
                self._step(parts, networks, sample.teaching * (sample.fold != fold), rng)
                for fold, networks in zip(folds, copies, strict=True)
            ]
            if sound := [loss for loss in taken if loss is not None]:
                curve[index] = float(np.mean(sound))
            skipped += not sound
            advance(1)
            if index % every and index < schedule.steps:
                continue
            means = [{kind: copy.mean for kind, copy in networks.items()} for networks in copies]
            each = [self.losses(*fold, count) for fold in zip(own, means, strict=True)]
            steps.append(index)
            losses.append(np.fmax.reduce(each))
            weights.append(jax.tree.map(lambda *arrays: np.mean(arrays, axis=0), *means))
            totals = weighted(np.array(losses), sample.judging)
            if len(totals) - 1 - totals.argmin() >= schedule.patience:
                break
        return Path(steps, np.array(losses), weights, curve, skipped)

    def _step(
        self,
        parts: Sequence[Part],
        networks: dict[str, Copy],
        chances: Float[np.ndarray, " case"],
        rng: np.random.Generator,
    ) -> float | None:
        """Moves one of the networks, chosen by its share of the forecasts. None if it could not."""
        totals = np.array([chances[part.places].sum() for part in parts])
        part = parts[rng.choice(len(parts), p=totals / totals.sum())]
        own = chances[part.places]
        batch = part.take(rng.choice(len(own), self.batch_size, p=own / own.sum()))
        objective, support = self.objective, batch.cases.support
        if objective is objectives.quantile and support is not None and np.all(support.whole):
            objective = objectives.log_score  # A whole quantile says little of its law.
        kind, rate = part.kind, self.cast(self.schedule.learning_rate)
        program = self.compiled(step)
        copy, loss, sound = program(jax.tree_util.Partial(objective), networks[kind], batch, rate)
        if not sound:
            return None
        networks[kind] = copy
        return float(loss)


def weighted(
    losses: Float[np.ndarray, "*choice case"], weights: Float[np.ndarray, " case"]
) -> Float[np.ndarray, "*choice"]:
    """The weighted sums. A choice that fails a forecast with some weight is infinitely bad."""
    counted = weights > 0
    totals = losses[..., counted] @ weights[counted]
    return np.where(np.isfinite(totals), totals, np.inf)
