"""Carrying a fit on over new rows, at a cost that does not grow with its history."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

import jbf.data
from jbf.api.fitting.estimate import fit_rows, spans
from jbf.api.fitting.state import FitState, Tally
from jbf.api.fitting.status import judge
from jbf.data import Note, Panel, ReadOptions
from jbf.data.notes import counted, label
from jbf.data.panel import runs
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk, PerSeries
from jbf.errors import JbfError


class Update(NamedTuple):
    """A fit as it was before an update, and the rows that were new to it."""

    before: FitState
    rows: Panel


def advance(state: FitState, data: Any, options: ReadOptions) -> tuple[FitState, Update]:
    """The state after `data`, and the record from which surprises are worked out on request."""
    state, history = state.trimmed(), state.history
    if state.origin is not None and history.layout.positional:  # New rows follow the origin.
        history = state.history.window(state.history.starts, state.origin + 1)
        state = dataclasses.replace(state, history=history)
    given = jbf.data.read_update(data, state.history, options, state.setup.limits)
    known = _known_until(state, given)
    notes = (*given.notes, *_check_overlap(state, given.window(given.starts, known)))
    rows = given.window(known, given.ends)
    return absorb(state, rows).alike(notes=notes), Update(state, rows)


def _known_until(state: FitState, given: Panel) -> PerSeries:
    """For each given series, the first period that is new to the fit."""
    known = given.starts.copy()
    has_values = np.flatnonzero(state.tally.observed)
    known[has_values] = state.stop[has_values]
    return known


def _check_overlap(state: FitState, old: Panel) -> list[Note]:
    """Rows from before the fit's last value must agree with the ones it kept."""
    seen = ~np.isnan(old.values)
    owners, periods = owners_of(old)[seen], runs(old.starts, old.lengths)[seen]
    kept = periods >= np.maximum(state.history.starts, state.first)[owners]
    values, regressors = state.history.dense(owners[kept], periods[kept], 1)
    before = np.column_stack([values, regressors[:, 0]])
    after = np.column_stack([old.values[seen][kept], old.regressors[seen][kept]])
    changed = np.argwhere(~np.isclose(after, before, rtol=1e-12, atol=0) & ~np.isnan(after))
    if len(changed):
        row, column = changed[0]
        whose = "" if old.layout.single else f" of series {label(old.ids[owners[kept][row]])}"
        was = "missing" if np.isnan(before[row, column]) else f"{before[row, column]:.15g}"
        raise JbfError(
            f"The {label(['value', *old.regressor_names][column])}{whose} for "
            f"{old.calendar.label(periods[kept][row])} was {was} and is now "
            f"{after[row, column]:.15g} ({counted(len(changed), 'change')} in all). An update "
            "cannot revise the past: refit on the whole corrected history."
        )
    remarks = {
        "already_seen": (kept.sum(), "that the fit had already seen"),
        "too_old": ((~kept).sum(), "older than the values that the fit keeps, without a check"),
    }
    return [
        Note(code, f"skipped {counted(int(count), 'row')} {reason}.")
        for code, (count, reason) in remarks.items()
        if count
    ]


def absorb(old: FitState, rows: Panel) -> FitState:
    """The state after `rows`, all of which are new to it."""
    history, known = jbf.data.merge(old.history, rows), _known_until(old, rows)
    count, setup, existing = len(rows), old.setup.covering(history), np.arange(len(old))
    tally = stack([(existing, old.tally)], count)
    had_values = tally.observed > 0
    first, stop = history.observed_span()
    first = np.where(had_values, np.resize(old.first, count), first)
    origin = old.origin
    if origin is not None and (first < stop).any():
        origin = max(origin, int(stop[first < stop].max()) - 1)
    first, stop = spans(first, stop, origin)
    since = np.where(had_values, known, first)
    state = dataclasses.replace(
        old,
        setup=setup,
        history=history,
        first=first,
        stop=stop,
        origin=origin,
        tally=tally.plus(Tally.of(history.window(since, stop), setup.transform)),
    )

    # A series that failed or had no scale yet starts again, if all its values are still at hand.
    unsettled = np.ones(count, bool)
    unsettled[existing] = ~judge(old).ok | ~(old.tally.low < old.tally.high)
    refit = (unsettled & (history.starts <= first)) | bool(setup.bound.window)
    changed = (stop > since) | (np.arange(count) >= len(old))

    def carry(chunk: Chunk) -> Any:
        series = state.series(chunk.padded, chunk.length, since)
        posterior, findings = chunk.run(programs.update, series)
        return old.scaling.take(chunk.rows), chunk.keep(posterior), chunk.fetch(findings)

    pieces = [(existing, (old.scaling, old.posterior, old.findings))]
    pieces += fit_rows(state, np.flatnonzero(changed & refit))
    carried = np.flatnonzero(changed & ~refit)
    pieces += map_chunks(state, carried, carry, "Updating", lengths=stop - since)
    scaling, posterior, findings = stack(pieces, count)
    return state.alike(scaling=scaling, posterior=posterior, findings=findings).trimmed()


def owners_of(panel: Panel) -> PerSeries:
    """The series to which each of a panel's flat values belongs."""
    return np.repeat(np.arange(len(panel)), panel.lengths)
