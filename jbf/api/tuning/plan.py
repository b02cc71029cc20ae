"""How a tuning run goes: its options with every default settled, and its compiled programs."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from jbf.api.fitting.setup import Setup
from jbf.api.tuning.options import TuneOptions
from jbf.core.compiling import cpu_options
from jbf.data import Limits
from jbf.errors import JbfError
from jbf.learning import descent, objectives
from jbf.learning.descent import Problem, Schedule
from jbf.learning.objectives import Case, Objective
from jbf.models.abilities import HasGates

_LARGE = 2000
"""A prior with more numbers than this was learned already, and could be bent to fit any noise."""
_BRIEF = 2**28
"""A run over fewer numbers than this takes less time than optimising its programs would."""
_BATCH = "The size of a batch, in numbers,"
_GATED_STEPS = 896  # Of all the forecasts in a batch.
_HORIZONS = {4: 8, 5: 20, 7: 28, 12: 12, 52: 13}
"""By season: what planners usually ask of a gate, which learns each step apart."""


class Plan(NamedTuple):
    """A large prior is tuned gently, and by the quantile loss that it was trained on."""

    name: str
    objective: Objective
    horizon: int
    batch_size: int
    schedule: Schedule
    large: bool
    on_cpu: bool
    brief: bool = False
    gated: bool = False
    """Whether only a pool and the model's gates are learned."""

    @classmethod
    def of(cls, options: TuneOptions, setup: Setup) -> "Plan":
        size = sum(np.size(leaf) for leaf in jax.tree.leaves(setup.bound.tunable(setup.prior)))
        if not size:
            raise JbfError(
                f"{setup.prior!r} has no numbers to tune. Leave out the prior, or start from a "
                "proper one such as jbf.NormalGamma()."
            )
        large = size > _LARGE
        name, objective = _objective(options.objective, "quantile" if large else "log_score")
        model, on_cpu = setup.bound, setup.device.platform == "cpu"
        if isinstance(model, HasGates) and model.reads_dates and name != "evidence":
            horizon = options.horizon or _HORIZONS.get(setup.season, min(2 * setup.season + 4, 48))
            setup.limits.check("horizon", horizon, "The horizon")
            batch = options.batch_size or min(max(_GATED_STEPS // horizon, 8), 64)
            setup.limits.check("result_values", 1024 * batch * horizon, _BATCH)
            rate = float(options.learning_rate or 0.02)
            schedule = Schedule(options.steps or 120, rate, options.patience, margin=1)
            return cls(name, objective, horizon, batch, schedule, large, on_cpu, gated=True)
        horizon = options.horizon or min(max(setup.season, 6), 24)
        setup.limits.check("horizon", horizon, "The horizon")
        steps = options.steps or (300 if objective is objectives.evidence else 100)
        rate = float(options.learning_rate or (0.01 if large else 0.1))
        schedule = Schedule(steps, rate, options.patience, margin=2 if large else 0)
        batch, devices = options.batch_size or (64 if large else 128), len(setup.device.devices)
        batch = -(-batch // devices) * devices
        return cls(name, objective, horizon, batch, schedule, large, on_cpu)

    @property
    def validation_batches(self) -> int:
        return -(-(512 if self.large else 2048) // self.batch_size)

    def sized(self, footprint: int, limits: Limits) -> "Plan":
        """The plan for cases that each need `footprint` numbers."""
        numbers = self.batch_size * footprint
        limits.check("result_values", numbers, _BATCH)
        return self._replace(brief=numbers * self.schedule.steps < _BRIEF)

    def compiled(self, program: Any) -> Any:
        """A jitted function, compiled to suit the device and the amount of work."""
        return _for_cpu(program, self.brief) if self.on_cpu else program

    def programs(self, problem: Problem) -> tuple[Callable[..., descent.Step], Callable[..., Any]]:
        """The step, and the loss of each case by which a prior is validated."""
        step = functools.partial(self.compiled(descent.step), Partial(self.objective), problem)
        # A prior that is scaled to the series has seen it, so its evidence cannot validate it.
        judge = objectives.log_score if self.objective is objectives.evidence else self.objective
        if not (self.large and self.brief and judge is self.objective):
            return step, functools.partial(self.compiled(descent.evaluate), Partial(judge), problem)

        def evaluate(free: Any, cases: Case) -> Any:
            """A few gradients thrown away cost less than compiling a second program."""
            return step(free, state, cases, 0.0).losses

        state = descent.initial_state(problem.units)
        return step, evaluate


@functools.cache
def _for_cpu(program: Any, brief: bool) -> Any:
    return jax.jit(program.__wrapped__, compiler_options=cpu_options(brief=brief, small_steps=True))


def _objective(chosen: Any, default: str) -> tuple[str, Objective]:
    if callable(chosen):
        return getattr(chosen, "__name__", "own"), objectives.OwnLoss(chosen)
    name = default if chosen == "auto" else chosen
    return name, objectives.NAMED[name]
