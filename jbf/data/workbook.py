"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from jbf.data.cells import column_kinds
from jbf.data.delimited import Grid
from jbf.data.header import find_table
from jbf.data.headings import fold
from jbf.data.limits import Limits
from jbf.data.notes import Note, label, listing
from jbf.data.options import ReadOptions
from jbf.data.table import Table
from jbf.errors import JbfError

_CELL_BYTES = 32


def from_workbook(data: bytes, name: str, options: ReadOptions, limits: Limits) -> Table:
    """The sheet that `options` name, or else the one that holds a table of numbers."""
    import fastexcel

    _check_extent(data, name, limits)
    try:
        book = fastexcel.read_excel(data)
        if options.sheet is not None:
            return _from_sheet(book, _find_sheet(book.sheet_names, options, name), name, options)
        return _only_table(book, name, options)
    except fastexcel.FastExcelError as error:
        cause = label(str(error).splitlines()[0], 150)
        raise JbfError(f"Cannot read {name}: it seems damaged or encrypted ({cause}).") from error


def _check_extent(data: bytes, name: str, limits: Limits) -> None:
    """A sheet is loaded as a full rectangle, so one cell far away can take all the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                xml = archive.read(member)
                filled = rb'<(?:\w+:)?c [^>]*?r="%s"[^>/]*>'
                columns = set(re.findall(filled % rb"([A-Z]{1,3})\d+", xml))
                rows = re.findall(filled % rb"[A-Z]{1,3}(\d{1,9})", xml)
                width = max((_column_number(letters) for letters in columns), default=0)
                empty = width * max(map(int, rows), default=0) - len(rows)
                what = f"The size in bytes of the empty cells within a sheet of {name}"
                limits.check("file_bytes", _CELL_BYTES * empty, what)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))


def _find_sheet(sheets: list[str], options: ReadOptions, name: str) -> str:
    wanted = str(options.sheet)
    if matches := [sheet for sheet in sheets if fold(sheet) == fold(wanted)]:
        return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise JbfError(f"{name} has no sheet '{label(wanted)}'. Its sheets: {listing(sheets, 12)}.")


def _only_table(book: Any, name: str, options: ReadOptions) -> Table:
    tables, errors = {}, []
    for sheet in book.sheet_names:
        try:
            if book.load_sheet(sheet, header_row=None, n_rows=1).visible == "visible":
                tables[sheet] = _from_sheet(book, sheet, name, options)
        except JbfError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else JbfError(f"{name} has no visible sheet. Pass --sheet.")
    numeric = [it for it in tables if "number" in column_kinds(tables[it].frame).values()]
    # A cover sheet with a figure or two on it is no rival to a table.
    found = (
        [sheet for sheet in numeric if tables[sheet].frame.height > 3] or numeric or list(tables)
    )
    table = tables[found[0]]
    if len(found) == 1:
        return table
    message = f"Read the sheet '{label(found[0])}'. Pass --sheet for {listing(found[1:], 8)}."
    return replace(table, notes=(*table.notes, Note("sheet", message)))


def _from_sheet(book: Any, sheet: str, name: str, options: ReadOptions) -> Table:
    def load(dtype: str) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    source = name if len(book.sheet_names) == 1 else f"{name}, sheet {label(sheet)}"
    texts = load("string")
    if texts.is_empty():
        raise JbfError(f"{source} is empty.")
    # The text of a number is rounded to nine places, so those cells are read again as numbers.
    columns = [_exact(text, number) for text, number in zip(texts, load("float"), strict=True)]
    grid = Grid(pl.DataFrame(columns), np.arange(1, texts.height + 1), source)
    return find_table(grid, options)


def _exact(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    rounded = texts.cast(pl.Float64, strict=False)
    differs = (rounded.is_not_null() & numbers.is_not_null() & (rounded != numbers)).fill_null(
        False
    )
    return numbers.cast(pl.String).zip_with(differs, texts).alias(texts.name)
