"""Escaped HTML tables and cards, from which results build their look in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from jbf.data import Note
from jbf.data.notes import label

if TYPE_CHECKING:
    import polars as pl

ROWS_SHOWN = 24
_NOTES_SHOWN = 8


def frame_html(table: pl.DataFrame, shown: int = ROWS_SHOWN) -> str:
    """The head of a table."""
    return table_html(table.columns, table.head(shown).rows(), len(table)) if len(table) else ""


def text_html(lines: Sequence[str]) -> str:
    """Escaped lines, which keep their indents."""
    return "<pre>" + escape("\n".join(lines)) + "</pre>"


def card(title: str, tables: Iterable[str], notes: Sequence[Note] = ()) -> str:
    """A title, tables that are HTML already, and the first notes."""
    lines = [str(note) for note in notes[:_NOTES_SHOWN]]
    if len(notes) > _NOTES_SHOWN:
        lines.append(f"And {len(notes) - _NOTES_SHOWN} more in .notes.")
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    # These classes stop Jupyter from reading an id between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"{''.join(tables)}{f'<ul>{items}</ul>' if items else ''}</div>"
    )


def table_html(header: Sequence[str], body: Sequence[Sequence[Any]], total: int) -> str:
    """Escaped rows, which say so if they are only the first of `total`."""
    head = "".join(f"<th>{_cell(name)}</th>" for name in header)
    rows = "".join(f"<tr>{''.join(f'<td>{_cell(x)}</td>' for x in line)}</tr>" for line in body)
    more = f"<p><small>{len(body):,} of {total:,} rows</small></p>" if total > len(body) else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>{more}"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"
    return "" if value is None else escape(label(value))
