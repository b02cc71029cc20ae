"""Finding the columns that name the series: the fewest that tell rows of one time apart."""

from __future__ import annotations

from itertools import islice

import numpy as np
import polars as pl

from jbf.data.notes import listing
from jbf.data.options import ReadOptions
from jbf.data.tables.cells import kind_of
from jbf.data.tables.table import Table, pick
from jbf.data.tables.time_columns import Kinds, is_row_number, restates_time
from jbf.data.text.columns import sample
from jbf.data.text.headings import is_id_name

_FEW_EVENTS = 10
_ID_COLUMNS = 12  # Numeric ids come among the first columns; the rest may be thousands.


def _is_code(column: pl.Series) -> bool:
    """Whether a column that is mostly numbers could be ids: few of them have a fraction."""
    cells = sample(column).cast(pl.String)
    return 2 * int(cells.str.contains(r"[.,]\d*[1-9]\W*$").sum()) <= len(cells)


def _is_padded(column: pl.Series) -> bool:
    return column.dtype == pl.String and bool(sample(column).str.contains(r'^(=")?0\d+"?$').any())


def _candidates(table: Table, free: Kinds, spare_numbers: int) -> list[str]:
    """Text columns, and numeric ones that look like codes, as long as a number is left over."""
    frame = table.frame
    leading = dict(islice(free.items(), _ID_COLUMNS))
    codes = [
        name
        for name, kind in leading.items()
        if kind == "number" and (is_id_name(name) or _is_padded(frame[name]))
        if _is_code(frame[name])
    ]
    return [
        name
        for name, kind in free.items()
        if (kind == "text" and not frame[name].dtype.is_nested())
        or (kind in ("date", "missing") and name in leading and frame[name].dtype == pl.String)
        or name in codes[: max(spare_numbers, 0)]
    ]


def ids_down(
    table: Table,
    free: Kinds,
    time: tuple[str, ...],
    options: ReadOptions,
    needs_target: bool,
) -> tuple[str, ...]:
    """The ids of a table whose time runs down. With `needs_target`, a number is left over."""
    if (name := table.find("unique_id")) in free:
        return (str(name),)
    frame = table.frame
    numeric = [name for name, kind in free.items() if kind == "number"]
    candidates = _candidates(table, free, len(numeric) - needs_target)
    if not candidates and not (time and len(numeric) > needs_target):
        return ()
    if not time or not _has_repeats(frame, time):
        # Nothing needs an id, so a column must both be named as one and group the rows.
        named = [name for name in candidates if is_id_name(name)]
        named = [name for name in named if frame[name].n_unique() <= max(frame.height // 2, 1)]
        if len(time) > 1:  # A month's code beside its name.
            named = [name for name in named if not _restates(frame, name, time[1])]
        if options.wide or not named:
            runs = [name for name in candidates if not time and _is_grouped(frame[name])]
            return tuple(runs[:1])
        return (max(named, key=lambda name: frame[name].n_unique()),)
    if (
        len(candidates) == 1
        and is_id_name(candidates[0])
        and len(numeric) <= 1
        and not _is_event(frame, candidates[0], time, options)
    ):
        return (candidates[0],)
    # Order numbers and comments would tell any rows apart, but they are not series.
    counts = {name: frame[name].n_unique() for name in candidates}
    few_times = pick(frame, time).head(10_000).n_unique() <= 2
    groups = [name for name in candidates if 1 < counts[name] <= frame.height / (2 - few_times)]
    groups = [name for name in groups if not restates_time(table, name, time)]
    if options.duplicates != "error":
        # Beside the date of an order, that of its delivery is no series.
        groups = [name for name in groups if free[name] != "date" or is_id_name(name)]
        groups = [name for name in groups if not _is_event(frame, name, time, options)]
        if len(groups) > 1:
            raise table.error(
                f"any of {listing(groups, 12)} could name the series. Pass --id for each one that "
                "does, or --no-id if all the rows are one series."
            )
        return tuple(groups)
    if key := _smallest_key(frame, groups, time):
        return key
    if not options.wide:
        # Store numbers under any name, if they come in runs or cycles and leave a value column.
        for name in numeric[: min(len(numeric) - needs_target, _ID_COLUMNS)]:
            is_code = name not in counts and _is_code(frame[name]) and _is_balanced(frame[name])
            if is_code and (key := _smallest_key(frame, [*groups, name], time)):
                return key
    return tuple(groups)


def ids_across(table: Table, free: Kinds, time: tuple[str, ...]) -> tuple[str, ...]:
    """The ids of a table whose periods run across."""
    frame = table.frame
    candidates = _candidates(table, free, len(free))
    first = frame.columns[0]
    if not candidates and free.get(first) == "number" and not is_row_number(table, first):
        candidates = [first]
    if time and not _has_repeats(frame, time):
        return ()
    return _smallest_key(frame, candidates, time) or tuple(candidates)


def _is_event(frame: pl.DataFrame, name: str, time: tuple[str, ...], options: ReadOptions) -> bool:
    """Whether, in rows to be merged, each value belongs to one time, as a receipt's number does."""
    if options.duplicates == "error" or pick(frame, time).head(10_000).n_unique() <= 2:
        return False
    for part in (frame.head(10_000), frame):  # The first rows mostly rule it out, at little cost.
        if pick(part, [name, *time]).n_unique() > part[name].n_unique():
            return False
    return frame[name].n_unique() > _FEW_EVENTS


def _has_repeats(frame: pl.DataFrame, columns: tuple[str, ...] | list[str]) -> bool:
    """Whether two rows agree in all of `columns`. Rows with none of them filled do not count."""
    keys = pick(frame, columns)
    for part in (keys.head(10_000), keys):
        filled = part.filter(pl.any_horizontal(pl.all().is_not_null()))
        if filled.n_unique() < filled.height:
            return True
    return False


def _smallest_key(
    frame: pl.DataFrame, candidates: list[str], time: tuple[str, ...]
) -> tuple[str, ...]:
    """The fewest candidates that tell the rows apart, keeping ids and earlier columns longest."""
    if not candidates or _has_repeats(frame, [*candidates, *time]):
        return ()
    key = list(candidates)
    last_first = candidates[::-1]
    for name in sorted(last_first, key=lambda name: name.lower().endswith("id")):
        rest = [other for other in key if other != name]
        if rest and _names_all(frame, rest, name) and not _has_repeats(frame, [*rest, *time]):
            key = rest
    return tuple(key)


def _names_all(frame: pl.DataFrame, columns: list[str], other: str) -> bool:
    """Whether `columns` are filled wherever `other` is."""
    is_empty = pick(frame, columns).select(pl.all_horizontal(pl.all().is_null())).to_series()
    return not (is_empty & frame[other].is_not_null()).any()


def _restates(frame: pl.DataFrame, name: str, other: str) -> bool:
    return 1 < frame[name].n_unique() == pick(frame, [name, other]).n_unique()


def _is_grouped(column: pl.Series) -> bool:
    """Whether there are several values, each in one run of several rows."""
    count = column.n_unique()
    is_text = column.dtype == pl.String and kind_of(column[0]) == "text"
    return is_text and 1 < count <= len(column) // 3 and len(column.rle()) == count


def _is_balanced(column: pl.Series) -> bool:
    counts = column.unique_counts().to_numpy()
    return len(counts) > 1 and bool(np.median(counts) >= 3)
