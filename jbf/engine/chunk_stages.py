"""Answers a task on one chunk from a model's stages, and from what earlier tasks left behind."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jbf.engine import precision, programs
from jbf.engine.memo import remembered
from jbf.engine.staging import ChunkRunner, rehearsing
from jbf.models.laws import Predictive
from jbf.models.series import Future, Series
from jbf.models.stages import Stage


@dataclasses.dataclass(frozen=True)
class ChunkStages:
    """The `size` series that `key` stands for among those of `owner`, a fit."""

    runner: ChunkRunner
    owner: Any
    key: tuple[Any, ...]
    size: int
    series: Callable[[], Series]
    model: Any
    prior: Any

    def run(self, task: programs.Task, *each: Any) -> Any:
        """What `programs.run` gives. A task that has no stages reads the staged posterior."""
        run = self.runner
        if task is programs.totals:
            return None
        if task is programs.pooling_statistics:
            return self.model.in_stages(run).pooling_statistics(self.prior, self.series())
        if task is programs.predictive:
            return self._predictive(*each)
        if task is programs.marginals:
            return self._predictive(*each).marginals()
        if isinstance(task, programs.Paths):
            future, keys = each
            return run(Stage(programs.paths, (task.count,)), None, self._predictive(future), keys)
        stage = Stage(_task, (task,), light=True)
        return run(stage, (self.model, self.prior), self._posterior(), *each)

    def _posterior(self) -> Any:
        stages = self.model.in_stages(self.runner)
        return self._kept((), lambda: stages.posterior(self.prior, self.series()))

    def _predictive(self, future: Future) -> Predictive:
        stages = self.model.in_stages(self.runner)
        key = self.runner.steps, *(np.asarray(part).tobytes() for part in future[:2])

        def compute() -> Predictive:
            law = stages.predictive(self.prior, self._posterior(), future)
            return precision.converted(law, np.float64) if self.runner.narrows else law

        return self._kept(key, compute)

    def _kept(self, key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        if rehearsing.get():
            return compute()
        key = (*key, *self.key, jax.tree.structure(self.prior))
        return remembered(self.owner, key, -(-self.runner.alike // self.size), compute)


def _task(task: programs.Task, shared: tuple[Any, Any], *own: Any) -> Any:
    return task(*shared, *own)
