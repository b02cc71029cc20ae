"""How a model cuts its work into stages, which a panel compiles apart and reuses.

A stage is compiled once for the shapes of its own arguments. So a new horizon leaves the stages
that read the history alone, and a new length those that look ahead.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import jax
import numpy as np
from jaxtyping import Array, Int

from jbf.models.laws import Predictive
from jbf.models.series import Future, Series

Steps = Int[Array | np.ndarray, " step"]
"""Some steps ahead, of which 0 is the first."""


@dataclasses.dataclass(frozen=True)
class Stage:
    """A pure function of hashable `constants`, of what all series share, and of one series."""

    function: Callable[..., Any]
    constants: tuple[Any, ...] = ()
    batch: int | None = None
    """The most series that a CPU should take at once, if fewer than a chunk holds."""
    light: bool = False
    """Whether it does so little that only a large panel repays optimising it."""
    narrow: bool = False
    """Whether float32 serves it, on a series that `Triage` does not find `delicate`."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*self.constants, *arguments)


class Runner:
    """Calls the stages of one series, as the pure layers do.

    A panel's runner takes arrays with an axis of series in front. So code that is given a runner
    may only pick apart and put together what the stages take and give.
    """

    narrows: bool = False
    """Whether the `narrow` stages run in float32. Their results stay so until others take them."""

    def __call__(self, stage: Stage, shared: Any, *own: Any) -> Any:
        """The stage's result for the series."""
        return stage(shared, *own)

    def once(self, stage: Stage, *shared: Any) -> Any:
        """The result of a stage that reads no series."""
        return stage(*shared)

    def stacked(self, stage: Stage, shared: Any, *own: Any) -> Any:
        """The results for several cases of the series, along the first axis of `own`."""
        return jax.vmap(functools.partial(stage, shared))(*own)

    def by_steps(self, work: Callable[[Steps, Any], Any], horizon: int, own: Any) -> Any:
        """`work` on the steps, or on a block at a time. `own` and the result have a row a step."""
        return work(np.arange(horizon, dtype=np.int32), own)


INLINE = Runner()


class Staged(Protocol):
    """A model's methods of the same names, with all their arithmetic in a runner's stages.

    The predictive is a pytree whose `marginals` only picks it apart, and its totals are simulated.
    """

    def footprint(self, length: int, horizon: int) -> int: ...

    def prepare(self, prior: Any, length: int, horizon: int) -> Any: ...

    def posterior(self, prior: Any, series: Series) -> Any: ...

    def predictive(self, prior: Any, posterior: Any, future: Future) -> Predictive: ...

    def pooling_statistics(self, prior: Any, series: Series) -> Any:
        """From the series itself, since they may need less than the whole posterior."""


@runtime_checkable
class HasStages(Protocol):
    """A model with a window whose work is too much to compile again for each question."""

    def in_stages(self, run: Runner) -> Staged:
        """Its methods under a runner."""
