"""A table for the eye: aligned, rounded, and with its middle left out if it is long."""

import polars as pl
from rich.cells import cell_len

from jbf.data.notes import label
from jbf.data.writing.digits import decimals_for

_MOST_ROWS, _ENDS = 200, 30


def readable(table: pl.DataFrame) -> str:
    """Plain text, so that nothing in an id or a header can act as markup."""
    hidden = table.height - 2 * _ENDS if table.height > _MOST_ROWS else 0
    shown = pl.concat([table.head(_ENDS), table.tail(_ENDS)]) if hidden else table
    columns = [_aligned(column) for column in shown]
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if hidden:
        lines.insert(2 + _ENDS, f"... {hidden:,} more rows; --output FILE or a pipe gives all ...")
    return "\n".join(lines)


def _aligned(column: pl.Series) -> list[str]:
    cells = [label(column.name, 40), *_cells(column)]
    width = max(map(cell_len, cells))
    cells.insert(1, "-" * width)
    gaps = (" " * (width - cell_len(cell)) for cell in cells)
    on_right = column.dtype.is_numeric()
    return [gap + cell if on_right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]


def _cells(column: pl.Series) -> list[str]:
    if column.dtype.is_float():
        column = column.fill_nan(None)
        decimals = decimals_for(column)
        return ["-" if value is None else _number(value, decimals) for value in column]
    if isinstance(column.dtype, pl.Datetime) and (column == column.dt.truncate("1d")).all():
        column = column.dt.date()
    return ["-" if value is None else label(value, 40) for value in column]


def _number(value: float, decimals: int) -> str:
    if value and (decimals > 8 or not 10.0 ** (1 - decimals) <= abs(value) < 1e15):
        return f"{value:.3g}"
    return f"{value:,.{min(decimals, 8)}f}"
