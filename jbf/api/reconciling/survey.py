"""All that reconciling needs of a model's law, from one pass and the usual programs."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jbf.api.fitting.state import FitState
from jbf.api.forecasting.model_law import FAR, ModelLaw
from jbf.api.reconciling.persistence import Memory
from jbf.api.reconciling.tables import PROBABILITIES, Tables
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.protocol import Model, implements

PAST = 128
"""How many periods' errors show how the series move together."""

_PATHS = 512


class Survey(NamedTuple):
    """Arrays have a row for every series. Only those that are `ok` mean anything."""

    ok: Bool[np.ndarray, " series"]
    tables: Tables
    memory: Memory
    errors: Float[np.ndarray, "series past"]
    """The one-step errors of the periods before the origin, in the user's units, or NaN."""


def survey(law: ModelLaw) -> Survey:
    """Reads the law of each series that has one."""
    state, windowed = law.state, bool(law.state.model.window)
    # A model without a window needs some values before the first error that is kept.
    lengths = state.lengths if windowed else np.minimum(state.lengths, 3 * PAST // 2)
    whole, _ = np.broadcast_to(state.support.whole, len(state)), state.habits  # Before the threads.

    def work(chunk: Chunk) -> Any:
        future, errors = law.future(chunk), None
        laws = chunk.run(programs.marginals, future)
        paths = chunk.run(programs.Paths(_PATHS), future, state.keys(chunk.padded, 0))
        if implements(state.model, Model.residuals):
            first = state.stop - lengths
            series = chunk.known if windowed else state.series(chunk.padded, chunk.length, first)
            errors = chunk.run(programs.residuals, series)
        with np.errstate(all="ignore"):
            seen = _quantiles(law, chunk, laws)
            tables = _tables(law, chunk, laws, seen, whole[chunk.rows])
            ok = np.isfinite(tables.values[..., -1] - tables.values[..., 0]).all(axis=1)
            memory = _memory(law, chunk, chunk.fetch(paths), seen)
            errors = _errors(law, chunk.rows, lengths[chunk.rows], chunk.fetch(errors))
        return (ok, tables, memory.totals, errors), memory.pooled

    sizes = {"lengths": lengths, "horizons": law.lead + law.horizon}
    # A window's footprint dwarfs these few paths, and another size of chunk would compile anew.
    per_step = 1 if windowed else 2 * _PATHS
    pieces = map_chunks(state, law.rows, work, "Forecasting", **sizes, per_step=per_step)
    ok, tables, totals, errors = stack([(rows, own) for rows, (own, _) in pieces], len(state))
    pooled = np.sum([pooled for _, (_, pooled) in pieces], axis=0)
    return Survey(ok, tables, Memory(totals, pooled), errors)


def _columns(law: ModelLaw, rows: PerSeries) -> np.ndarray:
    return law.lead[rows, None] + np.arange(law.horizon)


def _quantiles(law: ModelLaw, chunk: Chunk, laws: Any) -> np.ndarray:
    """At `PROBABILITIES`, as the model sees them."""
    seen = chunk.quantiles(laws, PROBABILITIES)
    seen = np.take_along_axis(seen, _columns(law, chunk.rows)[..., None], axis=1)
    return np.maximum.accumulate(seen, axis=-1)


def _tables(law: ModelLaw, chunk: Chunk, laws: Any, seen: np.ndarray, whole: np.ndarray) -> Tables:
    readout, columns = law.state.readout(chunk.rows, law.floor), _columns(law, chunk.rows)

    def cdf(values: Float[np.ndarray, "row step knot"]) -> np.ndarray:
        at = np.zeros((len(chunk.padded), values.shape[2], chunk.horizon))
        own = np.nan_to_num(readout.seen(values.swapaxes(1, 2) + 0.5 * whole[:, None, None]))
        np.put_along_axis(at[: len(own)], columns[:, None], np.clip(own, -FAR, FAR), axis=2)
        found = chunk.fetch(chunk.call(programs.cdfs, laws, law.state.device.spread(at)))
        return np.clip(np.take_along_axis(found, columns[:, None], axis=2), 0, 1).swapaxes(1, 2)

    ends = readout.values(np.tile([-np.inf, np.inf], (len(seen), 1)))
    return Tables.of(readout.values(seen), cdf, ends, whole)


def _memory(law: ModelLaw, chunk: Chunk, paths: np.ndarray, seen: np.ndarray) -> Memory:
    """Paths are held within the table's quantiles, so that no single one sets a correlation."""
    if law.lead[chunk.rows].any():
        paths = np.take_along_axis(paths, _columns(law, chunk.rows)[:, None], axis=2)
    low, width = seen[:, None, :, 1], (seen[..., -2] - seen[..., 1])[:, None]
    paths = (paths[..., : law.horizon] - low.astype(paths.dtype)).astype(np.float32)
    paths *= np.where(width > 0, 1 / width, 0).astype(np.float32)
    return Memory.of(np.fmin(np.fmax(paths, 0, out=paths), 1, out=paths))


def _errors(
    law: ModelLaw, rows: PerSeries, lengths: PerSeries, seen: np.ndarray | None
) -> Float[np.ndarray, "row past"]:
    """A model that gives no errors is taken to forecast no change over a season."""
    state: FitState = law.state
    first = state.stop[rows] + law.lead[rows] - PAST
    values = state.history.dense(rows, first, PAST)[0]
    if seen is None:
        return values - state.history.dense(rows, first - state.setup.season, PAST)[0]
    places = (first - state.stop[rows] + lengths)[:, None] + np.arange(PAST)
    inside = (places >= 0) & (places < lengths[:, None])
    seen = np.take_along_axis(seen, np.where(inside, places, 0), axis=1)
    readout = state.readout(rows, law.floor)._replace(whole=None)
    errors = values - readout.values(readout.seen(values) - seen)
    return np.where(inside & np.isfinite(errors), errors, np.nan)
