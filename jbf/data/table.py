"""A table with named columns that still knows where each row came from."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from jbf.data.headings import fold
from jbf.data.notes import Note, label, listing
from jbf.errors import JbfError, suggest

if TYPE_CHECKING:
    from jaxtyping import Bool, Int

_MANY_ROWS = 20_000
_BLOCK = 2**18


@dataclass(frozen=True)
class Table:
    """`frame` holds text for a delimited file or a workbook, and typed columns otherwise.

    `lines` numbers the rows as the user sees them. `unnamed` lists the columns whose names were
    made up, and `dtypes` the types they had in the user's frame.
    """

    frame: pl.DataFrame
    source: str = "the table"
    lines: Int[np.ndarray, " row"] | None = None
    separator: str | None = None
    from_text: bool = False
    library: str = "polars"
    dtypes: dict[str, str] = field(default_factory=dict)
    unnamed: frozenset[str] = frozenset()
    squeeze: bool = False
    notes: tuple[Note, ...] = ()

    def place(self, *rows: int) -> str:
        """Where some rows are, as in "sales.csv, lines 3 and 14"."""
        numbers = dict.fromkeys(row if self.lines is None else self.lines[row] for row in rows)
        word = ("line" if self.separator else "row") + "s" * (len(numbers) > 1)
        return f"{self.source}, {word} {' and '.join(map(str, numbers))}"

    def error(self, message: str, *rows: int) -> JbfError:
        return JbfError(f"{self.place(*rows) if rows else self.source}: {message}")

    def find(self, name: str) -> str | None:
        """The column of that name, overlooking case, accents and spaces if that leaves only one."""
        if name in self.frame:
            return name
        matches = [column for column in self.frame.columns if fold(column) == fold(name)]
        return matches[0] if len(matches) == 1 else None

    def column(self, name: str, flag: str) -> str:
        """As `find`, but an error when there is no such column."""
        if (found := self.find(name)) is not None:
            return found
        columns = self.frame.columns
        hint = suggest(name, map(label, columns))
        hint = f"{hint} " if hint.endswith("?") else ""
        raise self.error(
            f"there is no column '{label(name)}' for {flag}. {hint}"
            f"The columns are {listing(columns, 12)}."
        )

    def filter(self, keep: Bool[np.ndarray, " row"], note: Note | None = None) -> Table:
        lines = np.flatnonzero(keep) if self.lines is None else self.lines[keep]
        notes = (*self.notes, note) if note else self.notes
        return replace(self, frame=self.frame.filter(pl.Series(keep)), lines=lines, notes=notes)


def distinct_names(names: list[str]) -> tuple[list[str], frozenset[str]]:
    """Names with the blanks filled and the repeats numbered, and which ones were blank."""
    result: dict[str, bool] = {}
    repeats: dict[str, int] = {}
    for number, given in enumerate(names, 1):
        # polars takes * and ^...$ for patterns, even as the name of a lone column.
        name = base = re.sub(r"(?s)^(\*|\^.*\$)\Z", r"\1 ", given) or f"column {number}"
        while name in result:
            repeats[base] = repeats.get(base, 1) + 1
            name = f"{base} ({repeats[base]})"
        result[name] = not given or bool(re.fullmatch(r"Unnamed: \d+", given))
    return list(result), frozenset(name for name, blank in result.items() if blank)


def factorize(column: pl.Series) -> tuple[Int[np.ndarray, " row"], pl.Series]:
    """The distinct values in order of first appearance, and each row's index among them."""
    head = column.head(1000)
    if len(head) == 1000 and head.rle_id().max() < 250:  # type: ignore[operator]
        # Ids mostly come in runs, and comparing neighbours is cheaper than hashing.
        runs = column.rle().struct.unnest()
        codes, distinct = factorize(runs["value"])
        return np.repeat(codes, runs["len"].to_numpy()), distinct
    if column.dtype == pl.String and len(column) > _MANY_ROWS:
        codes, firsts = _group_texts(column)
        return codes, column.gather(firsts)
    distinct = column.unique(maintain_order=True)
    if len(distinct) == len(column):
        return np.arange(len(column)), distinct
    numbers = pl.int_range(len(distinct), dtype=pl.Int32, eager=True)
    return column.replace_strict(distinct, numbers).to_numpy(), distinct


def _group_texts(
    column: pl.Series, seed: int = 0
) -> tuple[Int[np.ndarray, " row"], Int[np.ndarray, " group"]]:
    """Each row's group of equal texts, and the first row of each group, ascending.

    Each hash slot goes to the first text that falls in it, and the rows that lose are grouped again
    under another seed. Whole-array steps hide the cache misses that slow a hash map of many ids.
    """
    count = len(column)
    size = 1 << max(count.bit_length() - 4, 10)
    slots = in_parallel(
        column, (pl.first().hash(seed) % size).cast(pl.Int32).fill_null(0)
    ).to_numpy()
    owners = np.full(size, count, np.int32)
    np.minimum.at(owners, slots, np.arange(count, dtype=np.int32))
    firsts = np.sort(owners[owners < count])
    owners[slots[firsts]] = np.arange(len(firsts))
    codes, texts = owners[slots], column.gather(firsts)
    blocks = (slice(at, at + _BLOCK) for at in range(0, count, _BLOCK))
    lost = pl.concat([texts.gather(codes[rows]).ne_missing(column[rows]) for rows in blocks])
    losers = lost.arg_true().to_numpy()
    if not len(losers):
        return codes, firsts
    more_codes, more_firsts = _group_texts(column.gather(losers), seed + 1)
    codes[losers] = more_codes + len(firsts)
    firsts = np.append(firsts, losers[more_firsts])
    return np.argsort(np.argsort(firsts)).astype(np.int32)[codes], np.sort(firsts)


def in_parallel(column: pl.Series, expression: pl.Expr) -> pl.Series:
    """An expression of `pl.first()` on every core; a method of the Series would use one."""
    return column.to_frame().lazy().select(expression).collect(engine="streaming").to_series()


def pick(frame: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    """The named columns, in which a name may be repeated."""
    return pl.DataFrame([frame[name].alias(str(at)) for at, name in enumerate(columns)])


def unwrapped(cells: pl.Series) -> pl.Series:
    """Cells without padding, or the marks of ="007" and '=x that tell a spreadsheet it is text."""
    return cells.str.strip_chars().str.replace(r"""^="(.*)"$|^'([-=+@])""", "${1}${2}")


def first_row(mask: Bool[np.ndarray, " row"] | pl.Series) -> int:
    return int(np.argmax(np.asarray(mask)))
