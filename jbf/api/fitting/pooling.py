"""A prior in closed form, from what a panel's series share."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jbf.api.fitting.estimate import refitted
from jbf.api.fitting.state import FitState
from jbf.api.fitting.status import judge
from jbf.engine import programs
from jbf.engine.batching import Chunk, each_chunk
from jbf.engine.device import Device
from jbf.engine.staging import ChunkRunner
from jbf.models.protocol import CanPool, Model, Prior


class Pool(NamedTuple):
    """The sums of `CanPool.pooling_statistics` over some series, in float64; None if none adds."""

    model: Model
    start: Prior
    sums: Any

    @classmethod
    def of(cls, state: FitState) -> "Pool":
        """Over the usable series. A series' statistics hold matrices, so they are never stacked."""
        bound = cast(CanPool, state.model).for_pooling()
        state = dataclasses.replace(state, setup=dataclasses.replace(state.setup, bound=bound))

        def work(chunk: Chunk) -> Any:
            each = chunk.fetch(chunk.run(programs.pooling_statistics))
            sound = np.ones(len(chunk.rows), bool)
            for leaf in jax.tree.leaves(each):
                sound &= np.isfinite(leaf).reshape(len(sound), -1).all(axis=1)
            if not sound.any():
                return None
            return jax.tree.map(lambda leaf: leaf[sound].sum(axis=0, dtype=float), each)

        chunks = each_chunk(state, np.flatnonzero(judge(state).ok), work, "Pooling")
        return cls(state.model, state.setup.prior, _total(sums for _, sums in chunks))

    def plus(self, other: "Pool") -> "Pool":
        """With other series, under the same model."""
        return self._replace(sums=_total([self.sums, other.sums]))

    def prior(self) -> Prior:
        """What the series share."""
        if self.sums is None:
            return self.start
        host = Device().host
        with host.entered():
            return cast(CanPool, self.model).pooled(self.start, self.sums, ChunkRunner(host))


def pooled(state: FitState) -> FitState:
    """The same fit, under the prior that its own series give."""
    setup = state.setup.with_prior(Pool.of(state).prior())
    if not setup.needs_estimating:
        return dataclasses.replace(state, setup=setup)
    return refitted(dataclasses.replace(state, setup=setup))


def _total(parts: Iterable[Any]) -> Any:
    def add(total: Any, part: Any) -> Any:
        return part if total is None else jax.tree.map(np.add, total, part)

    return functools.reduce(add, (part for part in parts if part is not None), None)
