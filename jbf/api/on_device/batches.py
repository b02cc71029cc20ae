"""A panel as a few batches of like series, each of which is one pure program."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.on_device.answers import Place
from jbf.api.on_device.readout import DeviceReadout
from jbf.engine.batching import map_chunks, take
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.protocol import Model, Posterior, Prior
from jbf.models.series import Future, Series

_FEWEST_AT_ONCE = 16


class Member(NamedTuple):
    """One series of a batch."""

    known: Posterior | Series
    future: Future
    place: Place
    regressors: dict[int, Float[Array, " step"]]
    """New values for some of the future's columns, centred and scaled."""


class Shape(NamedTuple):
    """What a batch's program is compiled for."""

    length: int
    reach: int
    """The padded number of steps after the series' last value."""
    size: int
    """How many series are worked on at once."""


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Series with one treatment and one shape. Its arrays are on the host until they are used."""

    law: ModelLaw
    rows: PerSeries
    shape: Shape
    model: Model
    prepared: Any
    posteriors: Posterior
    futures: Future
    places: Place

    def answer(
        self, question: Any, argument: Any, prior: Prior | None, regressors: dict[int, Array]
    ) -> Array:
        """The question's answer for each series. With no `prior`, the fit's posteriors serve."""
        refits = prior is not None and not self.model.keeps_prior_apart
        known = self._series if refits else self.posteriors
        members = Member(known, self.futures, self.places, take(regressors, self.rows))
        numbers = self.prepared if prior is None else prior
        fixed = question, self.shape, prior is not None, refits
        return _answer(*fixed, self.model, numbers, members, argument)

    @functools.cached_property
    def _series(self) -> Series:
        state = self.law.state
        length = self.shape.length or max(int(state.lengths[self.rows].max()), 16)
        return state.device.cast(state.series(self.rows, length))


def batches_of(law: ModelLaw) -> list[Batch]:
    """The engine's chunks, joined where they are alike, with their posteriors worked out."""
    state, readout = law.state, DeviceReadout.of_law(law)
    leads = law.lead.astype(np.int32) if law.lead.any() else None
    places = Place._make([readout, leads, state.keys(np.arange(len(state)), 0)])

    def work(chunk: Chunk) -> Any:
        posteriors = chunk.run(posterior) if state.model.window else chunk.known
        each = chunk.fetch((posteriors, state.device.cast(law.future(chunk))))
        size = state.device.chunk_size or max(len(chunk.padded), _FEWEST_AT_ONCE)
        return Shape(chunk.length, chunk.horizon, size), chunk.arguments, each

    alike: dict[Any, list[Any]] = {}
    # With room for paths, a chunk's horizon is padded least.
    pieces = map_chunks(
        state, law.rows, work, "Fitting", horizons=law.lead + law.horizon, per_step=1
    )
    for rows, (shape, arguments, each) in pieces:
        kind = shape, jax.tree.structure(arguments[0])
        alike.setdefault(kind, []).append((rows, each, arguments))
    batches = []
    for (shape, _), parts in alike.items():
        rows, (posteriors, futures) = jax.tree.map(_joined, *(part[:2] for part in parts))
        model, prepared = jax.device_get(parts[0][2])
        own = state.device.cast(take(places, rows))
        batches.append(Batch(law, rows, shape, model, prepared, posteriors, futures, own))
    return batches


def posterior(model: Model, prior: Any, posterior: Posterior) -> Posterior:
    """The task that keeps what a model with a window would work out again in every program."""
    return posterior


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _answer(
    question: Any,
    shape: Shape,
    prepares: bool,
    refits: bool,
    model: Model,
    prior: Any,
    members: Member,
    argument: Any,
) -> Array:
    # Inside a user's `jit` these are constants, which XLA would spend minutes folding.
    prior, members = jax.lax.optimization_barrier((prior, members))
    dtype = members.future.shift.dtype

    def one(member: Member) -> Array:
        posterior = model.posterior(prior, member.known) if refits else member.known
        future = _with_regressors(member.future, member.regressors, member.place.lead)
        return question(model.predictive(prior, posterior, future), member.place, argument)

    with jax.default_matmul_precision("highest"):
        if prepares:
            prior = model.prepare(prior, shape.length, shape.reach)
            prior = jax.tree.map(lambda x: x.astype(dtype) if x.dtype == np.float64 else x, prior)
        return _in_chunks(one, members, shape.size)


def _with_regressors(
    future: Future, given: dict[int, Float[Array, " step"]], lead: Int[Array, ""] | None
) -> Future:
    table = future.regressors
    for column, values in given.items():
        steps = jnp.arange(len(values), dtype=jnp.int32) + (0 if lead is None else lead)
        table = table.at[steps, column].set(values)
    return future._replace(regressors=table)


def _in_chunks(work: Any, members: PyTree, most: int) -> Array:
    """Maps over the series in equal chunks. A gradient redoes a chunk's work, and keeps none."""
    count = len(members.place.key)
    if count <= most:
        return jax.vmap(work)(members)
    chunks = -(-count // most)
    index = np.minimum(np.arange(chunks * -(-count // chunks)), count - 1).reshape(chunks, -1)
    results = jax.lax.map(jax.checkpoint(jax.vmap(work)), take(members, index.astype(np.int32)))
    return results.reshape(index.size, *results.shape[2:])[:count]


def _joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate(parts)
