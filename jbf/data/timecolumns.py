"""Finding the time in a table: one column, or several parts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from jbf.data.columns import as_text, sample
from jbf.data.headings import fold, is_part_label, is_time_name, part_of, words
from jbf.data.notes import listing
from jbf.data.serials import are_years, parse_serials
from jbf.data.table import Table, pick
from jbf.data.vocabulary import COUNTER_WORDS, DATE_WORDS
from jbf.errors import JbfError

Kinds = Mapping[str, str]

_DAY_STEPS = (7, 14, 28, 30, 30.5, 31, 91, 91.5, 92, 365, 365.5, 366)


def find_time(table: Table, free: Kinds, has_target: bool) -> tuple[str, ...]:
    """The column, or the parts, that hold the time; none if the rows are simply in order."""
    frame = table.frame
    if (name := table.find("ds")) in free:
        return (str(name),)
    dates = [name for name, kind in free.items() if kind == "date"]
    named = [name for name in free if is_time_name(name) and free[name] not in ("blank", "missing")]
    parts = _parts(table, free)
    # Codes such as 1-2 pass for dates, so a column with a date's name comes first.
    dates = [name for name in dates if name in named or _has_year(frame[name])] or (
        [] if named else dates
    )
    if dates:
        return _with_clock(table, _one_date(table, dates), free)
    if len(parts) > 1:
        return parts
    numeric = [name for name, kind in free.items() if kind == "number"]
    spare = has_target or len(numeric) > 1
    counters = [name for name in numeric if words(name) and set(words(name)) <= COUNTER_WORDS]
    named = [name for name in named if spare or free[name] != "number"]
    named = [name for name in named if not _is_cycle(frame[name])]
    if named:
        best = [name for name in named if set(words(name)) & DATE_WORDS] or named
        return _with_clock(table, max(best, key=lambda name: frame[name].n_unique()), free)
    if not spare:
        return ()
    unlabelled = [name for name in numeric[:2] if not is_row_number(table, name)][:1]
    for name in [*counters, *unlabelled]:
        is_nameless = name in table.unnamed or fold(name) in ("#", "x", "id", "row")
        if _runs_like_time(frame[name], name in counters, is_nameless):
            return (name,)
    return ()


def _has_year(column: pl.Series) -> bool:
    return column.dtype != pl.String or bool(
        sample(column, 20).str.contains(r"\d{4}|\p{L}|\d+\D+\d+\D+\d").any()
    )


def _one_date(table: Table, dates: list[str]) -> str:
    """Of several date columns, the finest one, provided that it determines the others."""
    if len(dates) == 1:
        return dates[0]
    frame = table.frame.head(100_000)
    finest = max(dates, key=lambda name: frame[name].n_unique())
    if pick(frame, dates).n_unique() == frame[finest].n_unique():
        return finest
    plain = [name for name in dates if set(words(name)) <= DATE_WORDS]
    if len(plain) == 1:
        return plain[0]
    raise table.error(f"{len(dates)} columns hold dates: {listing(dates, 12)}. Pass --time.")


def _with_clock(table: Table, date: str, free: Kinds) -> tuple[str, ...]:
    """A date column, with the column that holds its time of day if it needs one."""
    dates = table.frame[date].head(10_000)
    for name in free:
        column = table.frame[name]
        if name == date or column.dtype.is_nested() or column.dtype == pl.Duration:
            continue
        is_hour = part_of(name) == "hour" and free[name] == "number"
        if is_hour or free[name] == "text":
            pattern = r"^\d\d?$" if is_hour else r"(?i)^\d\d?:\d\d(:[\d.]+)? ?([ap]m)?$"
            cells = as_text(sample(column, 50))
            if cells.str.contains(pattern).all() and cells.n_unique() > 1:
                has_clock = as_text(dates).str.contains(r"[ T](0?[1-9]|[12]\d):\d\d").any()
                if not has_clock and dates.n_unique() < len(dates):
                    return date, name
    return (date,)


def _numbers(column: pl.Series) -> np.ndarray:
    cells = as_text(column.head(5000)).str.replace(",", ".")
    numbers = cells.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    return numbers[np.isfinite(numbers)]


def holds_parts(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    labels = [is_part_label(cell) for cell in sample(column, 50)]
    return sum(labels) > 0.7 * len(labels)


def _is_cycle(column: pl.Series) -> bool:
    """Whether a column with a time's name holds only words, such as month or weekday names."""
    if column.dtype != pl.String:
        return not (column.dtype.is_numeric() or isinstance(column.dtype, pl.Date | pl.Datetime))
    return not sample(column, 50).str.contains(r"\d").any() or (
        holds_parts(column) and sample(column, 50).str.contains(r"(?i)^q").all()
    )


def year_column(table: Table, free: Kinds) -> str | None:
    for name in list(free)[:20]:
        is_plausible = part_of(name) == "year" or name in table.unnamed or is_time_name(name)
        if free[name] == "number" and is_plausible and are_years(_numbers(table.frame[name])):
            return name
    return None


def _parts(table: Table, free: Kinds) -> tuple[str, ...]:
    """Year with month, quarter or week, and on down to the minute."""
    year = year_column(table, free)
    if year is None:
        return ()
    found: dict[str | None, str] = {}
    for name in (name for name in free if name != year and free[name] in ("number", "text")):
        column = table.frame[name]
        if part := part_of(name):
            found.setdefault(part, name)
        elif holds_parts(column):
            found.setdefault("month", name)
        elif free[name] == "number" and (name in table.unnamed or is_time_name(name)):
            numbers = set(_numbers(column).tolist())
            if numbers == set(range(1, 13)) and name != table.frame.columns[-1]:
                found.setdefault("month", name)
    for finer in (("month", "day", "hour", "minute"), ("month", "day", "hour"), ("month", "day")):
        if all(part in found for part in finer):
            return (year, *(found[part] for part in finer))
    part = next((part for part in ("week", "month", "quarter", "half") if part in found), None)
    return (year, found[part]) if part else (year,)


def redundant_parts(free: Kinds, time: tuple[str, ...]) -> list[str]:
    """Columns such as year or week beside a date: neither values nor ids."""
    if not time:
        return []
    return [
        name
        for name in free
        if (part_of(name) and len(name) > 2) or (is_time_name(name) and free[name] == "date")
    ]


def is_row_number(table: Table, name: str) -> bool:
    """Whether a column is the index that pandas or R writes before the real ones."""
    if name not in table.unnamed and name not in ("index", "rownames", "__index_level_0__"):
        return False
    if name != table.frame.columns[0] or table.frame.width == 1:
        return False
    numbers = _numbers(table.frame[name])
    is_whole = len(numbers) > 0 and (numbers == np.rint(numbers)).all()
    if len(table.unnamed) == table.frame.width:
        return bool(is_whole and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())
    return bool(is_whole and len(set(numbers)) == len(numbers) and not are_dates(numbers))


def are_dates(numbers: np.ndarray) -> bool:
    try:
        moments = parse_serials(np.unique(numbers), "", None)
    except JbfError:
        return False
    return bool(moments and moments.dated)


def _runs_like_time(column: pl.Series, is_named: bool, is_nameless: bool) -> bool:
    """Whether numbers mostly move by one steady step, as years, serials or a counter from 1 do."""
    numbers = _numbers(column)
    distinct = np.unique(numbers)
    if len(distinct) < 3:
        return is_named and len(distinct) > 0
    gaps = np.diff(distinct)
    is_steady = np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.15) > 0.7
    steps = np.sign(np.diff(numbers))
    is_ordered = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.65
    if is_named:
        is_whole = (numbers == np.rint(numbers)).all()
        return bool(is_steady or (is_whole and is_ordered and column.name in ("t", "step")))
    counts_rows = distinct[0] in (0, 1) and (np.diff(numbers) == 1).all()
    if counts_rows:
        return is_nameless
    is_usual = is_nameless or np.median(gaps) <= 1 or np.median(gaps) in _DAY_STEPS
    return bool(is_steady and is_ordered and is_usual and are_dates(numbers))
