"""From a panel to the state of a fit."""

import dataclasses
from typing import Any

import numpy as np

from jbf.api.fitting.scaling import Scaling
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.state import FitState, Tally
from jbf.data import Panel
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk, PerSeries


def estimate(panel: Panel, setup: Setup, origin: Any = None) -> FitState:
    """Fits every series on its values up to `origin`. Failures become findings, never errors."""
    period = origin_period(origin, panel)
    if period is not None:
        periods = np.repeat(panel.starts - panel.offsets[:-1], panel.lengths)
        later = periods + np.arange(len(periods)) > period
        panel = dataclasses.replace(panel, values=np.where(later, np.nan, panel.values))
    first, stop = spans(*panel.observed_span(), period)
    tally = Tally.of(panel, setup.transform)
    unset: Any = None
    state = FitState(setup, panel, first, stop, period, tally, unset, None, {}, panel.notes)
    return refitted(state)


def refitted(state: FitState) -> FitState:
    """With every series fitted on all that is visible of it."""
    scaling, posterior, findings = stack(fit_rows(state, np.arange(len(state))), len(state))
    return state.alike(scaling=scaling, posterior=posterior, findings=findings)


def fit_rows(state: FitState, rows: PerSeries) -> list[tuple[PerSeries, Any]]:
    """Pieces of (scaling, posterior, findings), from all that is visible of some series."""
    setup, lengths = state.setup, state.lengths

    def work(chunk: Chunk) -> Any:
        padded = chunk.padded
        data = state.unscaled(padded, state.visible[padded], chunk.length)
        scaling = Scaling.of(*data)
        if not setup.needs_estimating:
            return chunk.fetch(scaling), None, {}
        dates = state.dates(padded, state.visible[padded], chunk.length)
        series = scaling.series(*data)._replace(dates=dates)
        inputs = setup.device.spread((series, state.keys(padded, setup.seed)))
        posterior, findings = chunk.call(programs.estimate, *chunk.arguments, *inputs)
        return chunk.fetch(scaling), chunk.keep(posterior), chunk.fetch(findings)

    return map_chunks(state, rows, work, "Fitting", lengths=lengths)


def spans(first: PerSeries, stop: PerSeries, origin: int | None) -> tuple[PerSeries, PerSeries]:
    """Puts each series that has no values at the panel's present, where a new product would be."""
    empty = first == stop
    if origin is None and empty.all():
        return first, stop
    now = stop[~empty].max() if origin is None else origin + 1
    return np.where(empty, now, first), np.where(empty, now, stop)


def origin_period(origin: Any, panel: Panel) -> int | None:
    """The period that a user's `origin` names: a date, a counter, or `latest`."""
    if origin is None:
        return None
    if isinstance(origin, str) and origin == "latest":
        first, stop = panel.observed_span()
        return int(stop[first < stop].max() - 1) if (first < stop).any() else None
    from jbf.data.time.times import period_of  # Arrays should not wait for polars to load.

    return period_of(origin, panel.calendar)
