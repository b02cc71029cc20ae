"""Some series of a panel, and the programs that can be run on them."""

import dataclasses
import functools
import threading
from collections.abc import Hashable
from typing import Any, Protocol

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jbf.core.continuous.mixture import Mixture
from jbf.engine import buckets, programs
from jbf.engine.chunk_stages import ChunkStages
from jbf.engine.device import Device
from jbf.engine.staging import ChunkRunner, rehearsal, rehearsing
from jbf.models.laws import StepLaw
from jbf.models.protocol import Model
from jbf.models.stages import Stage

PerSeries = Int[np.ndarray, " series"]

_SLOTS = 16  # Probabilities in one search.
_preparing = threading.Lock()
_rehearsed: set[int] = set()


class Workload(Protocol):
    """What batching needs to know of a panel under a model."""

    @property
    def device(self) -> Device:
        """Where the work runs."""

    @property
    def model(self) -> Model:
        """The model, bound to the data."""

    @property
    def observed(self) -> PerSeries:
        """How many values each series has had."""

    @property
    def lengths(self) -> PerSeries:
        """How many periods of each series the model can read."""

    @property
    def treatments(self) -> PerSeries:
        """The model's treatment of each series."""

    @property
    def delicate(self) -> Bool[np.ndarray, " series"] | bool:
        """As in `Triage`."""

    def arguments(self, length: int, horizon: int, model: Model) -> tuple[Model, Any]:
        """The model and the prepared prior, which all chunks of one shape share."""

    def known(self, rows: PerSeries, length: int) -> Any:
        """Some series' posteriors or, under a model with a window, their values."""


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Some series, padded in number by repeating the last, and in time to `length`."""

    workload: Workload
    rows: PerSeries
    padded: PerSeries
    length: int
    horizon: int
    brief: bool
    """Whether all the work of this shape takes less time than optimising its program would."""
    _prepare: Any
    """The cached function that makes the `arguments`."""
    _runner: ChunkRunner | None
    """For a model that runs in stages here."""
    _leads: bool
    """Whether it is the first of its shape, whose programs may have to compile."""

    @property
    def arguments(self) -> tuple[Any, Any]:
        """The model and the prepared prior, made once for all chunks of this shape."""
        with _preparing:
            return self._prepare()

    def run(self, task: programs.Task, *each: Any) -> Any:
        """The task on each padded series. `each` has their arguments; results stay on device."""
        each = self.workload.device.spread(each)
        if self._runner is None:
            return self.call(programs.run, task, *self.arguments, self.known, *each)
        if self._leads and _is_new(task, self._shape):
            with rehearsal():
                results = self._in_stages(task, self._prepare.__wrapped__(), each)
                if task is programs.marginals:  # A quantile is nearly always asked for next.
                    self._solve(results, np.array([0.5]))
        return self._in_stages(task, self.arguments, each)

    def call(self, program: Any, *arguments: Any) -> Any:
        """One of the `programs`, compiled to suit the device and the amount of work."""
        device, windowed = self.workload.device, bool(self.workload.model.window)
        compiled = programs.compiled(program, device, brief=self.brief, windowed=windowed)
        return compiled.start(*arguments) if rehearsing.get() else compiled(*arguments)

    def quantiles(
        self, laws: StepLaw, probabilities: Float[np.ndarray, " level"]
    ) -> Float[np.ndarray, "row horizon level"]:
        """On the host, in float64, without the padded series."""
        parts = self.fetch(self._solve(laws, probabilities))
        return np.dstack(parts)[..., : len(probabilities)].astype(float)

    def cdf(self, laws: StepLaw, values: Float[np.ndarray, "series horizon"]) -> Any:
        """At one value for each step, to the digits that the stages kept."""
        values = self.workload.device.spread(values[:, None])
        if self._runner is None or not self._runner.narrows:
            return np.asarray(self.call(programs.cdfs, laws, values))[:, 0]
        return self._runner(Stage(_cdf, narrow=True), None, laws, values[:, 0])

    def fetch(self, results: Any) -> Any:
        """Results on the host, without the padding."""
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: len(self.rows)], _on_host(results))

    def keep(self, results: Any) -> Any:
        """Results without the padding, left on an accelerator if that is where they are."""
        if self.workload.device.platform == "cpu":
            return self.fetch(results)
        return jax.tree.map(lambda leaf: leaf[: len(self.rows)], results)

    @functools.cached_property
    def known(self) -> Any:
        """The series' posteriors or, under a model with a window, their values."""
        return self.workload.device.spread(self.workload.known(self.padded, self.length))

    def _solve(self, laws: StepLaw, probabilities: Float[np.ndarray, " level"]) -> list[Any]:
        """The quantiles, a level at a time or, for a staged mixture, a full set of slots."""
        levels = self.workload.device.cast(probabilities)
        if self._runner is None or not isinstance(laws, Mixture):
            return [self.call(programs.quantile, laws, np.asarray(level)) for level in levels]
        blocks = np.split(levels, range(_SLOTS, len(levels), _SLOTS))
        return [self._search(laws, np.resize(it, _SLOTS), np.int32(len(it))) for it in blocks]

    def _search(self, laws: Mixture, *levels: Any) -> Any:
        """No search is spent on steps that are only padding."""
        if self._runner is None or self.horizon != buckets.USUAL_HORIZON:
            return self.call(programs.search, laws, *levels)

        def block(_: Any, own: dict[str, Any]) -> Any:
            return self.call(programs.search, laws._replace(**own), *levels)

        stepwise = {"loc": laws.loc, "scale": laws.scale, "origin": laws.origin}
        return self._runner.by_steps(block, self.horizon, stepwise)

    @property
    def _shape(self) -> Hashable:
        """What decides the programs of a task, but for the prior."""
        assert self._runner is not None
        model, treatment = self.workload.model, self.workload.treatments[self.rows[0]]
        sizes = len(self.padded), self.length, self.horizon, self.brief, self._runner.narrows
        return jax.tree.structure(model), treatment, self.workload.device, sizes

    def _in_stages(self, task: programs.Task, arguments: tuple[Any, Any], each: Any) -> Any:
        assert self._runner is not None
        key, series = (self.length, self.padded.tobytes()), lambda: _on_host(self.known)
        stages = ChunkStages(
            self._runner, self.workload, key, len(self.padded), series, *_on_host(arguments)
        )
        return stages.run(task, *_on_host(each))


def _cdf(_: None, law: StepLaw, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
    return law.cdf(values)


def _is_new(*work: Hashable) -> bool:
    """Whether this work is met for the first time. A wrong answer costs only time."""
    is_new = hash(work) not in _rehearsed
    _rehearsed.add(hash(work))
    return is_new


def _on_host(tree: Any) -> Any:
    return jax.tree.map(lambda x: jax.device_get(x) if isinstance(x, jax.Array) else x, tree)
