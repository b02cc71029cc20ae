"""Tables whose periods run across, as the names of their columns."""

from __future__ import annotations

import re

import numpy as np

from jbf.data.cells import kind_of
from jbf.data.headings import fold, is_id_name, is_part_label, is_time_name
from jbf.data.serials import are_years
from jbf.data.table import Table
from jbf.data.timecolumns import Kinds, are_dates, holds_parts, year_column
from jbf.data.vocabulary import MONTHS, TIME_WORDS

_COUNTER_LABEL = re.compile(r"([^\W\d]*)[ _.-]?(\d{1,9})")


def are_periods(labels: list[str]) -> bool:
    """Whether headers that are numbers step evenly, as years or a counter from 0 or 1 do."""
    if len(labels) < 2 or not all(re.fullmatch(r"[0-9]{1,8}(\.0)?", text) for text in labels):
        return False
    numbers = np.array(labels, float)
    gaps = np.diff(numbers)
    if numbers[0] in (0, 1) and len(labels) > 2:
        return bool((gaps == 1).all())
    if not ((gaps > 0).all() or (gaps < 0).all()) or not are_dates(numbers):
        return False
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.15) > 0.6) and (
        len(labels) > 2 or abs(gaps[0]) == 1
    )


def find_periods(table: Table, free: Kinds, wide: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns whose headers are periods, after any column that completes their dates."""
    values = [name for name, kind in free.items() if kind in ("number", "missing", "blank")]
    if len(table.unnamed) == table.frame.width:
        # With no header, a lone row is a series, and so is each row that starts with a name.
        is_named = wide and "date" not in free.values() and len(values) < table.frame.width
        is_lone = table.frame.height == 1 and len(values) == table.frame.width > 2
        return (), tuple(values) if table.from_text and (is_named or is_lone) else ()
    values = [name for name in values if name not in table.unnamed]
    year = year_column(table, free)
    if year and len(labels := [name for name in values if is_part_label(name)]) > 1:
        return (year,), tuple(labels)
    first = table.frame.columns[0]
    has_dates = any(
        (kind == "date" and name == first) or (is_time_name(name) and kind in ("date", "number"))
        for name, kind in free.items()
    )
    # A header repeated in the file has been numbered; it is still a period, and a duplicate.
    dated = [name for name in values if kind_of(re.sub(r" \(\d+\)$", "", name)) == "date"]
    are_sure = len(dated) > 1 and all(re.search(r"\d{4}\D|\D\d{4}", name) for name in dated)
    if are_sure or (not has_dates and len(dated) > (len(values) > 1)):
        return (), tuple(dated)
    if has_dates:
        return (), ()
    whole = [name for name in values if re.fullmatch(r"[0-9]+(\.0)?", name)]
    texts = [name for name, kind in free.items() if kind == "text"]
    if whole and are_years(np.array(whole, float)):
        return tuple(name for name in texts if holds_parts(table.frame[name]))[:1], tuple(whole)
    has_ids = bool(texts) or len(free) < table.frame.width or is_id_name(first)
    if len(months := [name for name in values if fold(name).rstrip(".") in MONTHS]) > 2:
        return (), tuple(months)
    if are_periods(whole) and (has_ids or float(whole[0]) > 1):
        return (), tuple(whole)
    matches = [match for name in values if (match := _COUNTER_LABEL.fullmatch(name))]
    prefixes = {match[1].rstrip("_").lower() for match in matches}
    if has_ids and len(matches) > 2 and len(prefixes) == 1:
        counts_on = (np.diff([int(match[2]) for match in matches]) == 1).all()
        if counts_on and (wide or prefixes <= TIME_WORDS | {"d", "w", "m", "t", "v", "p"}):
            return (), tuple(match[0] for match in matches)
    return (), ()
