"""Answers a task on one chunk from a model's stages, and from what earlier tasks left behind."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from jbf.engine import programs
from jbf.engine.memo import remembered
from jbf.engine.staging import ChunkRunner
from jbf.models.series import Future, Series
from jbf.models.stages import Runner, Stage


@dataclasses.dataclass(frozen=True)
class ChunkStages:
    """`owner` is the fit whose series these `rows` are."""

    runner: ChunkRunner
    owner: Any
    rows: Int[np.ndarray, " series"]
    length: int
    first: bool
    """Whether it is the first chunk of its shape, whose programs may have to compile."""

    def run(
        self, task: programs.Task, model: Any, prior: Any, series: Callable[[], Series], *each: Any
    ) -> Any:
        """What `programs.run` gives. A task that has no stages reads the staged posterior."""
        if task is programs.totals:
            return None

        def kept(run: Runner, key: tuple, compute: Callable[[], Any]) -> Any:
            sizes = jax.tree.structure(prior), self.runner.brief, self.length, self.rows.tobytes()
            parts = -(-self.runner.alike // len(self.rows))
            if run is not self.runner:
                return compute()
            return remembered(self.owner, (*key, *sizes), parts, compute)

        def posterior(run: Runner) -> Any:
            return kept(run, (), lambda: model.in_stages(run).posterior(prior, series()))

        def predictive(run: Runner, future: Future) -> Any:
            known = (np.asarray(part).tobytes() for part in (future.regressors, future.shift))
            key = self.runner.steps, *known
            return kept(
                run, key, lambda: model.in_stages(run).predictive(prior, posterior(run), future)
            )

        def work(run: Any) -> Any:
            if task is programs.pooling_statistics:
                return model.in_stages(run).pooling_statistics(prior, series())
            if task is programs.predictive:
                return predictive(run, *each)
            if task is programs.marginals:
                return predictive(run, *each).marginals()
            if isinstance(task, programs.Paths):
                future, keys = each
                return run(
                    Stage(programs.paths, (task.count,)), None, predictive(run, future), keys
                )
            return run(Stage(_task, (task,), light=True), (model, prior), posterior(run), *each)

        return self.runner.rehearsed(work) if self.first else work(self.runner)


def _task(task: programs.Task, shared: tuple[Any, Any], *own: Any) -> Any:
    return task(*shared, *own)
