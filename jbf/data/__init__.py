"""Files, frames and calendars in, a `Panel` of arrays out, and back.

A file passes through `source` and `archives` (bytes), `delimited` or `workbook` (cells) and
`header` (a table); a frame passes through `frames`. Then `roles` decides what each column is,
`numbers` and `times` parse them, `frequency` finds the calendar, and `assemble` fills it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jbf.data.calendar import Calendar
from jbf.data.files import atomic_write, check_output
from jbf.data.layout import Layout
from jbf.data.limits import Limits
from jbf.data.notes import Note, printable
from jbf.data.options import ReadOptions
from jbf.data.panel import Panel
from jbf.data.read import read_panel

if TYPE_CHECKING:
    from jbf.data.future import read_future
    from jbf.data.results import series_table, to_native, to_table
    from jbf.data.update import merge, read_update
    from jbf.data.write import csv_text, table_format, write_table

__all__ = [
    "Calendar",
    "Layout",
    "Limits",
    "Note",
    "Panel",
    "ReadOptions",
    "atomic_write",
    "check_output",
    "csv_text",
    "merge",
    "printable",
    "read_future",
    "read_panel",
    "read_update",
    "series_table",
    "table_format",
    "to_native",
    "to_table",
    "write_table",
]

_ON_USE = {
    "read_future": "future",
    "read_update": "update",
    "merge": "update",
    "series_table": "results",
    "to_native": "results",
    "to_table": "results",
    "csv_text": "write",
    "table_format": "write",
    "write_table": "write",
}


def __getattr__(name: str) -> Any:
    if name in _ON_USE:
        return getattr(import_module(f"jbf.data.{_ON_USE[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
