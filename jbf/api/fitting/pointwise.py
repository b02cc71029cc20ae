"""A fit's pointwise log-likelihoods and predictive draws, in the user's units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jbf.api.fitting.state import FitState
from jbf.engine.batching import map_chunks
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.likelihood import Pointwise
from jbf.models.series import Series


class Observations(NamedTuple):
    """The values that are in the likelihood, series after series."""

    rows: Int[np.ndarray, " observation"]
    periods: Int[np.ndarray, " observation"]
    values: Float[np.ndarray, " observation"]
    log_likelihood: Float[np.ndarray, "observation chain draw"]
    replicas: Float[np.ndarray, "observation chain draw"]

    def take(self, chosen: np.ndarray) -> "Observations":
        return Observations._make(part[chosen] for part in self)


@dataclass(frozen=True)
class PointwiseTask:
    """It takes the key as `programs.Draws` does, so both see the same draws."""

    count: int

    def __call__(
        self, model: Any, prior: Any, posterior: Any, series: Series, key: Array
    ) -> Pointwise:
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        return model.pointwise(prior, posterior, series, key, self.count)


def observations(state: FitState, rows: PerSeries, count: int, seed: int) -> Observations:
    """Over the kept history of some series, under the draws of `Fit.draws(count, seed=seed)`."""

    def work(chunk: Chunk) -> Observations:
        series, first = state.series(chunk.padded, chunk.length), state.visible[chunk.rows]
        found = chunk.fetch(chunk.run(PointwiseTask(count), series, state.keys(chunk.padded, seed)))
        readout = state.readout(chunk.rows, floor=False)
        readout = readout._replace(scale=state.scaling.scale[chunk.rows, 0])
        replicas = readout.values(found.replicas.astype(float))
        values = state.history.dense(chunk.rows, first, chunk.length)[0]
        own, time = np.nonzero(found.counted)
        log_jacobian = np.asarray(series.log_jacobian)[own, time, None, None]
        return Observations(
            chunk.rows[own],
            first[own] + time,
            values[own, time],
            found.log_density[own, ..., time] + log_jacobian,
            replicas[own, ..., time],
        )

    size = 8 * count * int(state.lengths[rows].max())
    sizes: dict[str, Any] = {"lengths": state.lengths, "horizons": 1, "per_step": size}
    pieces = (piece for _, piece in map_chunks(state, rows, work, "Drawing", **sizes))
    joined = Observations._make(map(np.concatenate, zip(*pieces, strict=True)))
    return joined.take(np.argsort(joined.rows, kind="stable"))
