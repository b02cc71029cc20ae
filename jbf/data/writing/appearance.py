"""How a table looks in a workbook. Only formats are chosen: cells keep their names and digits."""

import math
import re
from typing import NamedTuple

import polars as pl

from jbf.data.writing.digits import decimals_for

_QUANTILE = re.compile(r"0\.\d+")
_WIDEST, _MOST_DECIMALS = 60, 6
_MARGIN = 4  # In characters. It holds a filter's button.
_WIDE_LETTERS = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}]"


class Appearance(NamedTuple):
    """Of one column. The formats are in Excel's notation."""

    heading_format: str
    cell_format: str
    width: int
    on_right: bool


def appearances(table: pl.DataFrame) -> list[Appearance]:
    """Quantiles and their mean are read across a row, so they share one format."""
    alike = [it for it in table if _is_quantile(it) or (it.name == "mean" and it.dtype.is_float())]
    shared = _number_format(pl.concat([it.cast(pl.Float64) for it in alike])) if alike else None
    names, found = {column.name for column in alike}, []
    for column in table:
        cells, width = shared if shared and column.name in names else _cell_format(column)
        heading = _heading(column)
        # The fourth part of a format says how to show a text, which a program still reads as it is.
        shown = f';;;"{heading}"' if heading != column.name else "General"
        width = max(width, _text_width(pl.Series([heading]))) + _MARGIN
        found.append(Appearance(shown, cells, min(width, _WIDEST), column.dtype.is_numeric()))
    return found


def _is_quantile(column: pl.Series) -> bool:
    return column.dtype.is_numeric() and bool(_QUANTILE.fullmatch(column.name))


def _heading(column: pl.Series) -> str:
    if _is_quantile(column):
        return "median" if column.name == "0.5" else f"{100 * float(column.name):.10g}% quantile"
    is_result = column.dtype.is_float() and re.fullmatch(r"[a-z]+(_[A-Za-z]+){1,3}", column.name)
    return column.name.replace("_", " ") if is_result else column.name


def _cell_format(column: pl.Series) -> tuple[str, int]:
    """With the most characters that a cell then takes."""
    if column.dtype.is_float():
        return _number_format(column.cast(pl.Float64))
    if column.dtype.is_temporal():
        pattern = "yyyy-mm-dd"
        if isinstance(column.dtype, pl.Datetime) and (column != column.dt.truncate("1d")).any():
            pattern += " hh:mm" + ":ss" * (column != column.dt.truncate("1m")).any()
        return pattern, len(pattern)
    # A whole number may be an id or a year, which take no separator.
    return "0" if column.dtype.is_integer() else "General", _text_width(column.cast(pl.String))


def _number_format(column: pl.Series) -> tuple[str, int]:
    sizes = column.filter(column.is_finite() & (column != 0)).abs()
    if sizes.is_empty():
        return "0", 1
    decimals, largest = decimals_for(column), float(sizes.max())  # type: ignore[arg-type]
    if decimals > _MOST_DECIMALS + 1 or largest >= 1e15:
        return "0.000E+00", 11
    # Small series keep two figures beside large ones, and counts get no decimals.
    small = 1 - math.floor(math.log10(sizes.quantile(0.05) or 1))
    decimals = min(max(decimals, min(small, 3)), _MOST_DECIMALS) * (sizes != sizes.floor()).any()
    return "#,##0" + ("." + "0" * decimals) * bool(decimals), len(f"-{largest:,.{decimals}f}")


def _text_width(texts: pl.Series) -> int:
    widths = texts.str.len_chars() + texts.str.count_matches(_WIDE_LETTERS)
    return int(widths.max() or 0)  # type: ignore[arg-type]
