"""`tune`: a prior learned from a panel by gradient descent."""

import contextlib
import dataclasses
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jbf.api.arguments import read_data
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.state import Tally
from jbf.api.tuning.gain import gain_record, verdict
from jbf.api.tuning.gated import tune_gates
from jbf.api.tuning.options import TuneOptions
from jbf.api.tuning.origins import Origins, TooFewValues
from jbf.api.tuning.plan import Plan
from jbf.api.tuning.start import needs_no_history, start_of
from jbf.data import Limits, Note, Panel
from jbf.data.writing.files import PathLike
from jbf.engine.device import Device
from jbf.engine.progress import progress
from jbf.errors import JbfWarning
from jbf.learning.descent import Problem, Validation, descend
from jbf.learning.matching import Population
from jbf.learning.objectives import evidence
from jbf.models.protocol import Inference, Model, Prior

_LONGEST = 512
_NODES = 128  # Their errors average out over a batch, so fewer do than in a forecast.


def tune(
    data: Any,
    model: Model | None = None,
    prior: Prior | PathLike | None = None,
    *,
    objective: str | Callable[..., Any] = TuneOptions.objective,
    horizon: int | None = None,
    steps: int | None = None,
    learning_rate: float | None = None,
    batch_size: int | None = None,
    patience: int = TuneOptions.patience,
    seed: int = TuneOptions.seed,
    season: int | Sequence[int] | None = None,
    holidays: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    inference: str | Inference = "conjugate",
    device: Any = "auto",
    dtype: Any = None,
    limits: Mapping[str, int] | Limits | None = None,
    **reading: Any,
) -> Prior:
    """Learns a prior from many series, to be used wherever a prior is.

    It learns from forecasts at past origins, and ends by saying on standard error what it gained
    at held-out ones. If that is nothing, it returns the start. The run's record is `prior.tuning`.
    The other arguments are those of `fit`.

    Args:
        prior: Where to start. By default the model's own prior, except that `Constant` and
            `Regression` on series of like size get one in the data's units, which needs no history.
            So does `Poisson`.
        objective: "log_score", "quantile", "evidence", or a JAX function `(law, actual)` of the
            steps' law and the outcomes, in the data's units, that gives each step's loss.
            "auto" is "quantile" for `Auto` and "log_score" otherwise.
        horizon: Steps ahead that are scored; by default it follows the season.
        steps: The most gradient steps.
        learning_rate: Adam's first rate.
        batch_size: Forecasts in a step.
        patience: Stop after this many validations in a row without a new best.
        seed: Of the choice of series and origins.
    """
    options = TuneOptions(
        objective=objective,  # type: ignore[arg-type]
        horizon=horizon,
        steps=steps,
        learning_rate=learning_rate,
        batch_size=batch_size,
        patience=patience,
        seed=seed,
    )
    chosen, limits = Device.of(device, dtype), Limits.of(limits)
    panel = read_data(data, reading, limits)
    setup = Setup.of(
        panel,
        model,
        prior,
        season=season,
        holidays=holidays,
        bounds=bounds,
        inference=inference,
        device=chosen,
        limits=limits,
    )
    tuned = tune_panel(panel, setup, options, own_start=prior is not None)
    for note in _warnings(panel, setup, tuned):
        warnings.warn(str(note), JbfWarning, stacklevel=2)
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print((tuned.tuning or {})["verdict"], file=sys.stderr)
    return tuned


def tune_panel(panel: Panel, setup: Setup, options: TuneOptions, *, own_start: bool) -> Prior:
    """See `tune`. Without `own_start`, a better start than `setup.prior` may be chosen."""
    setup = dataclasses.replace(setup, bound=setup.bound.replace(nodes=_NODES))
    plan = Plan.of(options, setup)
    origins = _origins(panel, setup, plan.horizon)
    rng = np.random.default_rng(options.seed)
    if plan.gated:
        prior, record = tune_gates(origins, plan, rng)
    else:
        prior, record = _tune_all(origins, plan, rng, own_start)
    used = len(origins.teaching)
    record |= {"objective": plan.name, "series": used, "left_out": len(panel) - used}
    return prior.with_tuning(record | {"verdict": verdict(record)})


def _tune_all(
    origins: Origins, plan: Plan, rng: np.random.Generator, own_start: bool
) -> tuple[Prior, dict[str, Any]]:
    """By the gradient through the whole model."""
    setup = origins.setup
    plan = plan.sized(setup.bound.footprint(origins.length, origins.horizon), setup.limits)
    with setup.device.entered():
        start, population = start_of(origins, rng, plan, own_start=own_start)
        prior = setup.bound.tunable(start)
        best, record = _run(origins, rng, plan, prior, population)
    record |= gain_record(record["gain"], record["gain_error"], record["validation"][0], plan.name)
    record |= {"improved": best is not None, "horizon": origins.horizon}
    return start if best is None else _with_numbers(prior, best, setup.device), record


def _run(
    origins: Origins,
    rng: np.random.Generator,
    plan: Plan,
    prior: Prior,
    population: Population | None,
) -> tuple[Any, dict[str, Any]]:
    """The best free numbers, or None if none beat the prior's own, and the record."""
    model, device = origins.setup.bound, origins.setup.device
    free = _free_numbers(prior, device)
    units = jax.tree.map(np.ones_like, free) if population is None else population.units(free)
    take_step, evaluate = plan.programs(device.cast(Problem(model, prior, units)))

    held_out, groups = origins.held_out(rng, plan.batch_size, plan.validation_batches)
    validation = Validation(evaluate, [device.spread(part) for part in held_out], groups)
    baseline = validation.losses(free)
    if not (usable := np.isfinite(baseline)).any():
        raise TooFewValues(
            f"{model!r} has no finite loss at any of the later origins. Check the objective, and "
            "that jbf.fit can forecast these series without their ends."
        )
    if population is not None:
        matched = _free_numbers(population.matched(prior), device)  # type: ignore[arg-type]
        if validation.losses(matched)[usable].mean() < baseline[usable].mean():
            free = matched

    if plan.objective is evidence:
        cases = origins.histories(rng, plan.batch_size)
    else:
        cold = needs_no_history(model) and not prior.unit_free
        cases = origins.batches(rng, plan.batch_size, cold=cold)
    with progress("Tuning", plan.schedule.steps) as advance:
        batches = map(device.spread, cases)
        return descend(take_step, free, batches, validation, baseline, plan.schedule, advance)


def _origins(panel: Panel, setup: Setup, horizon: int) -> Origins:
    """Without the series that cannot be fitted, and with histories of bounded length."""
    panel = panel.take(~_unfit(panel, setup))
    longest = setup.bound.window or max(_LONGEST, 4 * setup.season)
    if needs_no_history(setup.bound):  # Its time counts from the first value, which must stay.
        first = panel.observed_span()[0]
        panel = panel.window(first, first + longest)
    origins = Origins.of(panel, setup, horizon, longest)
    if not len(origins.teaching):
        raise TooFewValues(
            "No series can be tuned on. That takes at least four finite values that vary from the "
            "start, within the transform's domain. Add history or series, or use the default prior."
        )
    return origins


def _unfit(panel: Panel, setup: Setup) -> np.ndarray:
    tally = Tally.of(panel, setup.transform)
    return (tally.infinite + tally.outside > 0) | tally.exceeds(setup.bounds)


def _free_numbers(prior: Prior, device: Device) -> Any:
    """As NumPy arrays: JAX's weak type for a float would make the second step compile again."""
    return device.cast(jax.tree.map(np.asarray, prior.free()))


def _with_numbers(prior: Prior, free: Any, device: Device) -> Prior:
    """The prior at `free`, holding plain floats and float64 arrays on the host."""
    host = device.host
    with host.entered():
        tuned = prior.with_free(host.cast(jax.device_get(free)))
    return jax.tree.map(lambda leaf: np.array(leaf) if np.ndim(leaf) else float(leaf), tuned)


def _warnings(panel: Panel, setup: Setup, tuned: Prior) -> Iterator[Note]:
    yield from setup.noted(panel).notes[len(panel.notes) :]
    if (unfit := _unfit(panel, setup)).any():
        message = "left out of tuning: a value is infinite, or outside the bounds or the transform."
        if setup.model.takes_counts:
            message = "left out of tuning: a value is not a count, or is outside the bounds."
        yield Note("left_out", message, tuple(panel.ids[unfit].tolist()))
    record = tuned.tuning or {}
    if record["skipped"] > len(record["steps"]):
        yield Note(
            "skipped",
            f"{record['skipped']:,} steps were skipped, as their gradients were not finite. "
            "Lower the learning rate, or check the objective.",
        )
