"""Tuning for a model with gates: a pool in closed form, then descent on the gates alone.

The pool and the stopping step are chosen by cross-validation over origins. The gain is that of
forecasts whose weights did not learn from them, under a choice that was made on the other folds.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jbf.api.fitting.setup import Setup
from jbf.api.tuning.gain import gain_record
from jbf.api.tuning.origins import Origins, TooFewValues
from jbf.api.tuning.plan import Plan
from jbf.api.tuning.rehearsal import Rehearsal
from jbf.api.tuning.rounds import Round, ends_of, round_at, rounds_of, usual_length
from jbf.core.paired import paired_difference
from jbf.engine import buckets
from jbf.engine.progress import progress
from jbf.learning.gates import Descent, Part, Path, Sample, weighted
from jbf.models.protocol import Prior

_WORK = 1e9  # In the numbers of `Model.footprint`. A core gets through them in under a minute.
_FEWEST_CASES, _MOST_CASES, _MOST_STEPS = 128, 2400, 2**17
_FOLDS = 4
_POOL_MARGIN = 0.5
_YOUNG_TEACH, _YOUNG_JUDGE = 0.5, 0.05
_FOR_THE_YOUNG = 0.005  # The share that established series may lose where new ones gain.
_NO_ORIGINS = (
    "There are not two past origins with a finite loss to tune on. Add history, check the "
    "objective, or use the default prior."
)


class _Cases(NamedTuple):
    """Each forecast's round and series, and whether its history was cut short."""

    round: np.ndarray
    row: np.ndarray
    young: Bool[np.ndarray, " case"]

    @classmethod
    def of(cls, rounds: list[Round]) -> "_Cases":
        rows, _, _, young = map(np.concatenate, zip(*rounds, strict=True))
        return cls(np.repeat(np.arange(len(rounds)), [len(r.rows) for r in rounds]), rows, young)

    def gain(self, gains: np.ndarray, chosen: np.ndarray) -> tuple[float, float]:
        """The mean of some gains, and an error that allows for shared dates and shared series."""
        rows = np.unique(self.row[chosen], return_inverse=True)[1]
        grid = np.full((rows.max() + 1, self.round.max() + 1), np.nan)
        grid[rows, self.round[chosen]] = gains[chosen]
        return paired_difference(grid, np.arange(grid.shape[1]), 1)[:2]


def tune_gates(
    origins: Origins, plan: Plan, rng: np.random.Generator
) -> tuple[Prior, dict[str, Any]]:
    """The tuned prior, or the start if nothing was gained, and the record."""
    setup = origins.setup
    horizon = min(origins.horizon, max(usual_length(origins) // 5, 1))
    length = int(buckets.lengths(np.array([origins.length]), setup.bound.window)[0])
    origins = dataclasses.replace(origins, horizon=horizon, length=length)
    rehearsal = Rehearsal(origins)
    budget = _budget(rehearsal, rng)
    rounds = rounds_of(origins, rng, budget, _year(setup), young=rehearsal.can_pool)
    if len(rounds) < 2:
        raise TooFewValues(_NO_ORIGINS)
    starts = rehearsal.rehearse(rounds)
    cases = _Cases.of(rounds)

    descent = Descent(
        plan.objective, plan.schedule, plan.batch_size, plan.compiled, setup.device.cast
    )
    count = len(cases.row)
    with setup.device.entered():
        starts = setup.device.cast(starts)
        first = [descent.losses(one, descent.start(one, setup.prior), count) for one in starts]
        sample = _sample(cases, np.array(first))
        with progress("Tuning", len(starts) * plan.schedule.steps) as advance:
            paths = [descent.run(one, setup.prior, sample, rng, advance) for one in starts]

    (pooled, at), record = _choice(cases, sample, paths, plan)
    record |= {"pooled": bool(pooled), "horizon": horizon}
    record |= _curves(paths[pooled], at, (sample.judging > 0) & ~cases.young)

    prior = setup.prior
    if pooled:
        latest = round_at(origins, rng, ends_of(origins), budget // 2, origins.length)
        prior = rehearsal.pool(latest)
    return _with_weights(prior, starts[pooled], paths[pooled], at), record


def _budget(rehearsal: Rehearsal, rng: np.random.Generator) -> int:
    """How many forecasts to rehearse. It follows sizes and not the clock, so a run repeats."""
    origins = rehearsal.origins
    latest = round_at(origins, rng, ends_of(origins), _FEWEST_CASES, origins.length)
    treatments = np.maximum(rehearsal.treatments(latest, pooled=rehearsal.can_pool), 0)
    models = (origins.setup.bound.replace(treatment=int(one)) for one in treatments)
    sizes = [model.footprint(origins.length, origins.horizon) for model in models]
    most = min(_WORK / np.mean(sizes or 1), _MOST_STEPS / origins.horizon, _MOST_CASES)
    return max(int(most), _FEWEST_CASES)


def _year(setup: Setup) -> float:
    """The periods in a year or, with no dates, in a season."""
    design = setup.bound.design
    return 365.25 / design.days if design and design.days else max(setup.dating.seasons)


def _sample(cases: _Cases, first: Float[np.ndarray, "start case"]) -> Sample:
    """Of the forecasts that have a loss from every start. New series count for a little."""
    usable, fold = np.isfinite(first).all(axis=0), cases.round % _FOLDS
    if len(np.unique(fold[usable & ~cases.young])) < 2:
        raise TooFewValues(_NO_ORIGINS)
    judging = np.zeros(len(usable))
    for group, share in ((usable & ~cases.young, 1), (usable & cases.young, _YOUNG_JUDGE)):
        judging[group] = share / (np.abs(first[0, group]).sum() or 1)
    return Sample(fold, usable * np.where(cases.young, _YOUNG_TEACH, 1), judging)


def _choice(
    cases: _Cases, sample: Sample, paths: list[Path], plan: Plan
) -> tuple[tuple[int, int], dict[str, Any]]:
    """Which path to keep and at which validation, and the record of what that gains.

    Failing a gain by descent, the pool alone may do. It is fitted to no outcome, so less will do.
    """
    choices = [(start, at) for start, path in enumerate(paths) for at in range(len(path.steps))]
    losses = np.concatenate([path.losses for path in paths])
    totals, chosen = weighted(losses, sample.judging), np.zeros(losses.shape[1])
    for fold in np.unique(sample.fold):
        own = sample.fold == fold
        others = np.where(np.isinf(totals), np.inf, weighted(losses, sample.judging * ~own))
        chosen[own] = losses[others.argmin(), own]
    record = _gains(cases, sample, losses[0], chosen, plan.name, plan.schedule.margin)
    if record["improved"] and totals.argmin():
        return choices[totals.argmin()], record
    if len(paths) > 1:
        alone = _gains(cases, sample, losses[0], paths[1].losses[0], plan.name, _POOL_MARGIN)
        if alone["improved"]:
            return (1, 0), alone
    return (0, 0), record | {"improved": False}


def _gains(
    cases: _Cases,
    sample: Sample,
    start: Float[np.ndarray, " case"],
    losses: Float[np.ndarray, " case"],
    objective: str,
    margin: float,
) -> dict[str, Any]:
    """What some losses gain on the start's, and whether that passes `margin` standard errors."""
    gains, usable = start - losses, sample.judging > 0
    old, young = usable & ~cases.young, usable & cases.young
    gain, error = cases.gain(gains, old)
    record = gain_record(gain, error, start[old].mean(), objective)
    record |= {"forecasts": int(old.sum()), "origins": len(np.unique(cases.round[old]))}
    improved = gain > margin * error
    if young.any():
        new_gain, new_error = cases.gain(gains, young)
        new = gain_record(new_gain, new_error, start[young].mean(), objective)
        record |= {f"new_{key}": value for key, value in new.items()}
        improved |= new_gain > new_error and gain > -_FOR_THE_YOUNG * np.abs(start[old]).mean()
    return record | {"improved": bool(improved)}


def _curves(path: Path, at: int, established: Bool[np.ndarray, " case"]) -> dict[str, Any]:
    return {
        "steps": np.array(list(path.curve), int),
        "loss": np.array(list(path.curve.values())),
        "validation_steps": np.array(path.steps),
        "validation": weighted(path.losses, established / established.sum()),
        "best_step": path.steps[at],
        "skipped": path.skipped,
    }


def _with_weights(prior: Prior, parts: list[Part], path: Path, at: int) -> Prior:
    for part in parts if at else ():
        weights = jax.tree.map(lambda array: np.array(array, float), path.weights[at][part.kind])
        prior = part.gated.with_weights(prior, weights)
    return prior
