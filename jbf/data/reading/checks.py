"""What to tell the user about a table that was read: one line, and notes on anything odd."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from jbf.data.ids import id_texts
from jbf.data.notes import Note, counted, label, listing, printable
from jbf.data.options import names
from jbf.data.panel import Panel, runs
from jbf.data.reading.records import Records
from jbf.data.tables.cells import kind_of

if TYPE_CHECKING:
    from jbf.data.panel import PerSeries

_SAMPLE = 200_000
_TYPED_IDS = 10_000  # More than this were not typed by hand.
_DATE_LIKE = r"(19|20)\d\d|\d\D\d+\D\d"
_SENTINELS = (-999.0, -9999.0, -99999.0, -99.99, -999.9, -999.99)


def describe(panel: Panel, records: Records) -> str:
    """One line that says what was read, so that a misreading shows at a glance."""
    calendar, table, roles = panel.calendar, records.table, records.roles
    span = f"{calendar.label(panel.starts.min())} to {calendar.label(panel.ends.max() - 1)}"
    used = {*roles.ids, *roles.time, *roles.targets, *roles.regressors, *table.unnamed}
    unused = [name for name in table.frame.columns if name not in used]
    named = {
        "id": roles.ids,
        "time": roles.time,
        "periods across" if roles.shape == "across" else "target": roles.targets,
        "regressors": roles.regressors,
        "not used": unused,
    }
    hidden = frozenset() if table.from_text else table.unnamed
    parts = [
        f"{role}: {listing(columns)}" for role, columns in named.items() if set(columns) - hidden
    ]
    if panel.layout.options.duplicates == "count":
        parts.append("rows counted")
    if "day_first" in records.decisions:
        parts.append("day first" if records.decisions["day_first"] else "month first")
    if records.decisions.get("decimal") == ",":
        parts.append("decimal comma")
    observed = int(np.count_nonzero(~np.isnan(panel.values)))
    size = f"{len(panel):,} series, {counted(observed, 'value')}"
    if observed and roles.regressors:  # The last rows may be a plan, with regressors alone.
        first, stop = panel.observed_span()
        if (end := stop[first < stop].max()) < panel.ends.max():
            span += f" (values to {calendar.label(end - 1)})"
    found = "; ".join([f"{size}, {calendar.name}, {span}", *parts])
    return printable(f"Read {table.source}: {found}.")


def find_notes(panel: Panel, records: Records, absent: PerSeries) -> tuple[Note, ...]:
    """Notes on anything odd in a new panel. `absent` counts each series' periods with no row."""
    return (
        *_unread_times(panel, records),
        *_absent_periods(panel, absent),
        *_moved_dates(panel, records),
        *_sentinels(panel),
        *_lookalike_ids(panel),
        *_regressor_notes(panel),
    )


def _whose(panel: Panel, chosen: np.ndarray) -> tuple[object, ...]:
    return () if panel.layout.single else tuple(panel.ids[chosen].tolist())


def _unread_times(panel: Panel, records: Records) -> Iterator[Note]:
    """Rows were taken in order, though a column of text may hold their dates."""
    options = panel.layout.options
    if not panel.layout.positional:
        return
    used = {*names(options.id), *names(options.target), *names(options.regressors)}
    for column in records.table.frame[:20, :5]:
        if column.dtype != pl.String or column.name in used or kind_of(column[0]) != "text":
            continue
        if column.str.contains(_DATE_LIKE).all() and 2 * column.n_unique() > len(column):
            found = f"'{label(column[0])}' was not read as a date, so the rows are taken in order."
            yield Note("undated", f"{found} If it is one, pass --time and --date-format.")
            return


def _absent_periods(panel: Panel, absent: PerSeries) -> Iterator[Note]:
    total = int(absent.sum())
    if not total:
        return
    found, whose = f"{counted(total, 'period')} with no row", _whose(panel, absent > 0)
    if panel.layout.options.absent == "zero":
        message = f"{found}, taken as zero up to the table's last value."
        if panel.regressor_names:
            message += (
                " They have no regressors, so Auto's effects are rough and the other models skip"
                " these zeros. To mend that, add rows of 0 with their regressors."
            )
        yield Note("absent_zero", message, whose)
        return
    yield from _slower_series(panel, absent)
    values = panel.values[:_SAMPLE]
    values = values[np.isfinite(values)]
    share = total / len(panel.values)
    # Sales leave out the periods in which nothing sold, so they come near zero but never reach it.
    is_sales = len(values) > 0 and values.min() > 0
    is_low = is_sales and (values.min() <= max(np.median(values) / 3, 2) or share > 0.15)
    if is_low or (is_sales and panel.layout.options.duplicates in ("sum", "count")):
        hint = "No value is zero: if no row means zero, as in most sales data, pass --absent zero."
        yield Note("absent_may_be_zero", f"{found}, taken as missing. {hint}", whose)
    else:
        yield Note("absent", f"{found}, taken as missing.", whose)
    if (sparse := absent > 0.6 * panel.lengths).any():
        message = (
            f"Most periods are empty when the dates are read as {panel.calendar.name}. Look for a "
            "mistyped date or a mix of frequencies, or pass --frequency."
        )
        yield Note("sparse", message, _whose(panel, sparse))


def _slower_series(panel: Panel, absent: PerSeries) -> Iterator[Note]:
    """Series with a row only every k-th period, such as quarterly ones among monthly ones."""
    steps = np.maximum(panel.lengths - absent - 1, 1)
    rows = np.flatnonzero((absent > 0) & (steps > 2) & (absent % steps == 0))
    if not len(rows) or len(panel) == 1:
        return
    part = panel.take(rows)
    every = np.repeat((absent // steps + 1)[rows], part.lengths)
    between = runs(np.zeros(len(rows), np.int64), part.lengths) % every > 0
    is_uneven = np.logical_or.reduceat(between & ~np.isnan(part.values), part.offsets[:-1])
    if not is_uneven.all():
        message = (
            f"The dates are less frequent than the other series' ({panel.calendar.name}). A panel "
            "has one calendar, so forecast them from a table of their own."
        )
        yield Note("mixed_frequency", message, _whose(panel, rows[~is_uneven]))


def _moved_dates(panel: Panel, records: Records) -> Iterator[Note]:
    calendar, options = panel.calendar, panel.layout.options
    times = records.stamps.local
    if calendar.dated and len(times) == 1 and not options.frequency:
        message = f"One date shows no frequency; {calendar.name} is assumed. Pass --frequency."
        yield Note("frequency_assumed", message)
    if calendar.snap == "exact":
        return
    if not options.frequency:
        message = (
            f"The dates are not quite regular; each was matched to its period ({calendar.name})."
        )
        yield Note("irregular_dates", message)


def _lookalike_ids(panel: Panel) -> Iterator[Note]:
    if panel.ids.dtype != object or len(panel) > _TYPED_IDS:
        return
    plain = pl.Series(id_texts(panel.ids)).str.normalize("NFKC").str.to_lowercase()
    alike = plain.str.strip_chars(" .").is_duplicated().to_numpy()
    if alike.any():
        message = "These ids differ only in case, spaces or a dot, and were kept apart."
        yield Note("lookalike_ids", message, _whose(panel, alike))


def _sentinels(panel: Panel) -> Iterator[Note]:
    values = panel.values[:_SAMPLE]
    lowest = np.fmin.reduce(values, initial=0)
    if lowest in _SENTINELS and not ((values < lowest / 2) & (values > lowest)).any():
        message = (
            f"{lowest:g} was read as a number. If it means missing, pass --missing={lowest:g}."
        )
        yield Note("sentinel", message)


def _regressor_notes(panel: Panel) -> Iterator[Note]:
    """Name each regressor that is constant, or that the ones before it determine."""
    if not panel.regressor_names:
        return
    stride = max(len(panel.values) // _SAMPLE, 1) | 1
    rows = panel.regressors[::stride]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) <= rows.shape[1] + 1:
        return
    rows = rows / np.maximum(np.abs(rows).max(axis=0), np.finfo(float).tiny)
    centred = rows - rows.mean(axis=0)
    basis = np.empty((len(rows), 0))
    for name, column in zip(panel.regressor_names, centred.T, strict=True):
        residual = column - basis @ (basis.T @ column)
        if np.ptp(column) == 0:
            message = f"The regressor '{label(name)}' never varies, so its effect is unknown."
            yield Note("constant_regressor", message)
        elif np.linalg.norm(residual) < 1e-8 * np.linalg.norm(column):
            message = f"The regressor '{label(name)}' follows from the others; the data cannot"
            yield Note("collinear_regressor", f"{message} tell their effects apart.")
        else:
            basis = np.column_stack([basis, residual / np.linalg.norm(residual)])
