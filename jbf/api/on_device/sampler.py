"""A forecast's paths as the device draws them, in the user's units."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jbf.api.forecasting.law import PathSource, Pieces
from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.forecasting.sampled_law import RunningTotals, SampledLaw
from jbf.api.on_device.readout import DeviceReadout
from jbf.engine import programs
from jbf.engine.batching import map_chunks, take
from jbf.engine.chunk import Chunk
from jbf.engine.philox import philox_key
from jbf.engine.transfers import place, send, sending
from jbf.errors import JbfError
from jbf.models.laws import HasQuickSampler, HasRoughSampler, Predictive
from jbf.models.protocol import Model, Posterior
from jbf.models.series import Future
from jbf.models.stages import HasStages

Cut = tuple[int | None, int, int]
"""The step from which to add up, or None not to; and the range of the steps that are kept."""


class Postponed(NamedTuple):
    """What makes a predictive that is no pytree of arrays, and so cannot leave a program."""

    model: Model
    prior: Any
    posterior: Posterior
    future: Future


def predictive(model: Model, prior: Any, posterior: Posterior, future: Future) -> Any:
    """The task that does all it can before the draws, so that a user's function compiles fast."""
    law = model.predictive(prior, posterior, future)
    if all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(law)):
        return law
    return Postponed(model, prior, posterior, future)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Sampler:
    """All that one series' paths need. A chunk's are stacked."""

    law: Predictive | Postponed
    readout: DeviceReadout
    key: UInt32[Array, " 2"]
    lead: Int[Array, ""] | None
    horizon: int = dataclasses.field(metadata={"static": True})
    cuts: tuple[Cut, ...] = dataclasses.field(metadata={"static": True})

    def quick(self) -> "Sampler":
        """With the same draws rounded to float32, for a law that is far quicker so."""
        if not isinstance(self.law, HasRoughSampler):
            return self
        return dataclasses.replace(self, law=self.law.in_float32())

    def blocks(self, count: int) -> Callable[[Any], Float[Array, "count step"]]:
        """A function from a block's number to its `count` paths. Block 0 is `Forecast.paths`."""
        law: Any = self.law
        if isinstance(law, Postponed):
            law = law.model.predictive(*law[1:])
        if isinstance(law, HasQuickSampler):
            law = law.for_sampling()

        def draw(block: Any) -> Array:
            # Philox gives unrelated streams for any two keys, however close.
            key = self.key + jnp.array([0, 1], jnp.uint32) * jnp.asarray(block, jnp.uint32)
            seen = law.paths(philox_key(key), count)
            seen = steps_of(seen, self.lead, self.horizon).astype(self.readout.scale.dtype)
            paths = self.readout.never_falling(self.readout.values(seen))
            for start, first, stop in self.cuts:
                if start is not None:
                    paths = jnp.cumsum(paths[:, start:stop], axis=1)
                paths = paths[:, first - (start or 0) : stop - (start or 0)]
            return paths

        return draw


def steps_of(
    values: Float[Array, "*draw reach"], lead: Int[Array, ""] | None, horizon: int
) -> Float[Array, "*draw horizon"]:
    """The steps that were asked for, without the lead before them or the padding after."""
    if lead is None:
        return values[..., :horizon]
    return jax.lax.dynamic_slice_in_dim(values, lead, horizon, values.ndim - 1)


class DeviceSource(NamedTuple):
    """A model's own law, and the totals over time that are taken of it."""

    law: ModelLaw
    cuts: tuple[Cut, ...]

    @classmethod
    def of(cls, source: PathSource) -> "DeviceSource | None":
        """None for a law that links series, whose paths the host draws."""
        if isinstance(source, SampledLaw):
            return cls.of(source.source)
        if isinstance(source, RunningTotals):
            inner, steps = cls.of(source.source), source.steps
            cut = source.start, steps.start, steps.stop
            return inner and inner._replace(cuts=(*inner.cuts, cut))
        if not isinstance(source, ModelLaw):
            return None
        if source.view == "conditional":
            raise JbfError("A conditional law has no joint paths. Leave out conditional=True.")
        start = source.start if source.view == "totals" else None
        return cls(source, ((start, source.steps.start, source.steps.stop),))

    def map_samplers(self, work: Callable[[Chunk, Sampler], Any], count: int, seed: int) -> Pieces:
        """Calls `work` on chunks that have room for `count` paths of each series."""
        law, state = self.law, self.law.state
        readout, reach = DeviceReadout.of_law(law), law.lead + law.horizon
        leads = law.lead.astype(np.int32) if law.lead.any() else None
        state.setup.limits.check("result_values", count * int(reach.max()), "Paths x horizon")
        task = programs.predictive if isinstance(state.model, HasStages) else predictive

        def with_sampler(chunk: Chunk) -> Any:
            laws = place(state.device, chunk.run(task, send(state.device, law.future(chunk))))
            own, lead = take((readout, leads), chunk.padded)
            own, keys, lead = send(state.device, (own, state.keys(chunk.padded, seed), lead))
            return work(chunk, Sampler(laws, own, keys, lead, law.horizon, self.cuts))

        sizes: dict[str, Any] = {"horizons": reach, "per_step": 2 * count}
        return map_chunks(sending(state), law.rows, with_sampler, "Simulating", **sizes)
