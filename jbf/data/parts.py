"""A time that is written in several columns, such as year and month, or date and hour."""

from __future__ import annotations

import polars as pl

from jbf.data.columns import as_text
from jbf.data.headings import part_of
from jbf.data.serials import are_years
from jbf.data.vocabulary import PARTS

_PREFIXES = {"half": "H", "quarter": "Q", "week": "W"}


def join_parts(frame: pl.DataFrame) -> pl.Series:
    """One text a row from columns such as year and month, or date and hour."""
    columns = [as_text(column).replace("", None) for column in frame]
    years = [it for it in columns if part_of(it.name) == "year" or _holds_years(it)]
    if years:
        # A year is often written once, beside its first month.
        lead = years[0].fill_null(strategy="forward")
    else:
        lead = max(columns, key=lambda it: it.str.contains(r"\d[-/. ]\w+[-/. ]\d").sum())
    rank = {part: number for number, part in enumerate(PARTS)}
    rest = [column for column in columns if column.name != lead.name]
    rest.sort(key=lambda it: rank.get(part_of(it.name) or "", rank["month" if years else "hour"]))
    joined = lead
    for column in rest:
        part = part_of(column.name) or (None if years else "hour")
        if part == "minute":
            joined = joined.str.strip_suffix("00") + column.str.zfill(2)
            continue
        form = "${0}:00" if part == "hour" else _PREFIXES.get(part or "", "") + "${0}"
        joined = joined + " " + column.str.replace(r"^\d+$", form)
    return joined.alias("date")


def _holds_years(texts: pl.Series) -> bool:
    return are_years(texts.head(1000).cast(pl.Float64, strict=False).drop_nulls().to_numpy())
