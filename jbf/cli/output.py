"""Results go to a file or to standard output, and everything else to standard error."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jbf.data
from jbf.data import Note, printable
from jbf.data.notes import listing
from jbf.data.writing.files import write_failure
from jbf.errors import JbfError, JbfWarning

if TYPE_CHECKING:
    import polars as pl

    from jbf.api.forecast import Forecast

_MOST_FAILURES = 100


def print_message(text: object) -> None:
    """One line on standard error, which is never a reason to fail."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(printable(text), file=sys.stderr)


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Prints the warnings of a call whose result has no notes to hold them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", JbfWarning)
        yield
    for warning in caught:
        if warning.category is JbfWarning:
            print_message(f"note: {warning.message}")


def check_outputs(
    inputs: Sequence[str],
    table: str | None = None,
    *,
    plot: str | None = None,
    file: str | None = None,
) -> None:
    """Refuses, before any work, outputs that cannot be written or would overwrite anything read."""
    if file == "-":
        raise JbfError("This output cannot go to standard output. Give it a file name.")
    paths = [path for path in (table, plot, file) if path not in (None, "-")]
    for path in paths:
        if not os.path.basename(path):
            raise JbfError(f"The output '{path}' has no file name. Give it one.")
        jbf.data.check_output(path, inputs)
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise JbfError(f"Two outputs are both named {paths[0]}. Give each its own file.")
    if table not in (None, "-"):
        jbf.data.table_format(table)
    if plot is not None:
        from jbf.report.canvas import image_format

        image_format(plot)


@contextlib.contextmanager
def staged(path: str | None, write: Callable[[Path], object]) -> Iterator[None]:
    """Prepares one output, and puts it in place last, unless the block's own is refused."""
    if path is None:
        yield
        return
    closed = None
    with jbf.data.atomic_write(path) as temporary:
        write(temporary)
        try:
            yield
        except BrokenPipeError as error:
            closed = error
    if closed:
        raise closed


def staged_plot(result: Any, path: str | None) -> contextlib.AbstractContextManager[None]:
    """The plot of a result, as a second output."""
    return staged(path, lambda temporary: jbf.plot(result, temporary))


def write_result(table: "pl.DataFrame", path: str | None = None) -> None:
    """Writes a file, or prints a readable table on a terminal and full-precision CSV in a pipe."""
    if path not in (None, "-"):
        jbf.data.write_table(table, path)
    elif sys.stdout.isatty():
        from jbf.cli.terminal import readable

        write_text(readable(table) + "\n")
    else:
        write_text(jbf.data.csv_text(table))


def write_text(text: str) -> None:
    """Writes to standard output, which may be a file on a full disk."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_failure("to standard output", error) or error from error


def print_forecast_notes(forecast: "Forecast") -> int:
    """As `print_notes`, with the series of a hierarchy under the user's own ids."""
    from jbf.api.forecast import forecast_state
    from jbf.report.selection import with_short_ids

    return print_notes(with_short_ids(forecast.notes, forecast_state(forecast)), forecast.status)


def print_notes(notes: Iterable[Note], status: Iterable[str] = ()) -> int:
    """Prints the notes, failures last, and returns the exit status that they amount to."""
    causes = set(status) - {"ok"}
    for note in sorted(notes, key=lambda note: note.code in causes):
        if note.code not in causes:
            print_message(f"note: {note}")
        elif len(note.series) > 1:
            names = listing(note.series, _MOST_FAILURES, 200)
            print_message(f"failed: {len(note.series):,} series ({names}): {note.message}")
        else:
            print_message(f"failed: {note}")
    return int(bool(causes))
