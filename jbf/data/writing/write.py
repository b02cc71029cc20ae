"""Writing tables. Text that came from the user is never a formula."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import polars as pl

from jbf.data.notes import label
from jbf.data.tables.table import distinct_names
from jbf.data.writing.appearance import appearances
from jbf.data.writing.files import PathLike, atomic_write, check_output
from jbf.errors import JbfError

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_575, 16_384, 32_767
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E79"}
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
# Tabs and line breaks are quoted; the rest could command the terminal that a pipe ends in.
_CONTROLS = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]"


def write_table(table: pl.DataFrame, path: PathLike, inputs: Iterable[object] = ()) -> None:
    """Write CSV, TSV, Parquet or Excel, as the extension says: whole, or not at all."""
    write = _WRITERS[table_format(path)]
    check_output(path, inputs)
    with atomic_write(path) as temporary:
        write(table, temporary)


def table_format(path: PathLike) -> str:
    """The extension of `path`, if a table can be written with it."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise JbfError(
            f"Cannot tell the format of {os.fspath(path)}. End it in .csv, .tsv, .parquet or .xlsx."
        )
    return suffix


def csv_text(table: pl.DataFrame, *, separator: str = ",", header: bool = True) -> str:
    """CSV with every digit of each number, and ISO dates."""
    return _for_text(table).write_csv(separator=separator, include_header=header)


def _for_text(table: pl.DataFrame) -> pl.DataFrame:
    names = distinct_names(_defused(pl.Series(table.columns, dtype=pl.String)).to_list())[0]
    return pl.DataFrame([_as_text(it).alias(name) for it, name in zip(table, names, strict=True)])


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum):
        return _defused(column.cast(pl.String))
    if isinstance(column.dtype, pl.Datetime):
        return _iso(column)
    return column


def _iso(times: pl.Series) -> pl.Series:
    if getattr(times.dtype, "time_zone", None):
        return times.dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    at_midnight = (times == times.dt.truncate("1d")).all()
    return times.dt.date() if at_midnight else times.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")


def _defused(texts: pl.Series) -> pl.Series:
    """An apostrophe before text that a spreadsheet would otherwise run."""
    texts = texts.str.replace_all(_CONTROLS, "\ufffd")
    risky = texts.str.contains(_FORMULA) & ~texts.str.contains(_PLAIN_NUMBER)
    return ("'" + texts).zip_with(risky.fill_null(False), texts) if risky.any() else texts


def _write_excel(table: pl.DataFrame, path: Path) -> None:
    import xlsxwriter

    _check_fits_sheet(table)
    settings = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
    settings |= {"strings_to_formulas": False, "strings_to_urls": False}
    table = pl.DataFrame([_for_excel(column) for column in table])
    looks = appearances(table)
    # The rows wait in a file of their own, which a failure would otherwise leave behind.
    with (
        tempfile.TemporaryDirectory(prefix=".jbf-", dir=path.parent) as scratch,
        xlsxwriter.Workbook(path, settings | {"tmpdir": scratch}) as book,
    ):
        sheet = book.add_worksheet()
        # Left to itself, the writer takes text in braces for an array formula.
        sheet.add_write_handler(str, lambda it, *cell: it.write_string(*cell))
        for at, (name, look) in enumerate(zip(table.columns, looks, strict=True)):
            # On the right, a heading must clear its filter's button.
            side = {"align": "right", "indent": 2} if look.on_right else {"align": "left"}
            cells = book.add_format(side | {"num_format": look.cell_format})
            sheet.set_column(at, at, look.width, cells)
            heading = book.add_format(side | _HEADING | {"num_format": look.heading_format})
            sheet.write_string(0, at, name, heading)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, table.height, table.width - 1)
        for number, row in enumerate(table.iter_rows(), 1):
            sheet.write_row(number, 0, row)


def _check_fits_sheet(table: pl.DataFrame) -> None:
    """Past any of Excel's limits, the writer would drop the rest of a row without a word."""
    remedy = "Write .csv or .parquet."
    sizes = {"rows": (table.height, _EXCEL_ROWS), "columns": (table.width, _EXCEL_COLUMNS)}
    for unit, (size, most) in sizes.items():
        if size > most:
            raise JbfError(f"{size:,} {unit} do not fit on a sheet, which holds {most:,}. {remedy}")
    words = table.select(pl.selectors.by_dtype(pl.String, pl.Categorical) | pl.selectors.enum())
    for column in (pl.Series(table.columns, dtype=pl.String), *words):
        texts = column.cast(pl.String)
        # Excel counts in UTF-16, where a character such as an emoji takes two places.
        lengths = texts.str.len_chars() + texts.str.count_matches(r"[\x{10000}-\x{10FFFF}]")
        for text in texts.filter(lengths > _EXCEL_CHARACTERS).head(1):
            raise JbfError(
                f"'{label(text, 30)}' is too long for a workbook's cell, which holds "
                f"{_EXCEL_CHARACTERS:,} characters. {remedy}"
            )


def _for_excel(column: pl.Series) -> pl.Series:
    """Excel has no zones, no dates before 1900, no NaN, and only 15 digits for an id."""
    if column.dtype.is_float():
        return column.fill_nan(None)
    is_time = isinstance(column.dtype, pl.Date | pl.Datetime)
    if is_time and (getattr(column.dtype, "time_zone", None) or (column.dt.year() <= 1900).any()):
        return _as_text(column).cast(pl.String)
    if column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 1e15).any():
        return column.cast(pl.String)
    return column


def _write_delimited(separator: str) -> Callable[[pl.DataFrame, Path], None]:
    return lambda table, path: _for_text(table).write_csv(path, separator=separator)


_WRITERS: dict[str, Callable[[pl.DataFrame, Path], object]] = {
    ".csv": _write_delimited(","),
    ".tsv": _write_delimited("\t"),
    ".parquet": pl.DataFrame.write_parquet,
    ".xlsx": _write_excel,
}
