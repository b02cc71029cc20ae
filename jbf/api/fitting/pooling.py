"""A prior in closed form, from what a panel's series share."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jbf.api.fitting.estimate import refitted
from jbf.api.fitting.state import FitState
from jbf.api.fitting.status import judge
from jbf.engine import programs
from jbf.engine.batching import each_chunk
from jbf.engine.chunk import Chunk
from jbf.engine.device import Device
from jbf.engine.staging import ChunkRunner
from jbf.models.abilities import CanPool
from jbf.models.protocol import Model, Prior


class Pool(NamedTuple):
    """The sums of `CanPool.pooling_statistics` over some series, in float64; None if none adds.

    Statistics of several types make a list.
    """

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
        host, prior = Device().host, self.start
        with host.entered():
            for sums in _listed(self.sums):
                prior = cast(CanPool, self.model).pooled(prior, sums, ChunkRunner(host))
        return prior


def pooled(state: FitState) -> FitState:
    """The same fit, under the prior that its own series give."""
    setup = state.setup.with_prior(Pool.of(state).prior())
    if not setup.needs_estimating:
        return dataclasses.replace(state, setup=setup)
    return refitted(dataclasses.replace(state, setup=setup))


def _total(parts: Iterable[Any]) -> Any:
    totals: dict[str, Any] = {}
    for sums in (sums for part in parts if part is not None for sums in _listed(part)):
        kind = type(sums).__name__
        totals[kind] = jax.tree.map(np.add, totals[kind], sums) if kind in totals else sums
    return [totals[kind] for kind in sorted(totals)] or None


def _listed(sums: Any) -> list[Any]:
    return sums if isinstance(sums, list) else [sums]
