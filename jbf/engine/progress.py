"""A progress bar on standard error, which appears only on a terminal and only on long work."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE = 2.0
_showing = threading.Lock()
_compilers: set[int] = set()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """While any thread is inside it, the bar says that jbf is compiling."""
    _compilers.add(threading.get_ident())
    try:
        yield
    finally:
        _compilers.discard(threading.get_ident())


class _Label:
    """Read afresh each time that the bar is drawn."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return f"{self._text} (compiling)" if _compilers else self._text


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. Work inside other work shows no bar."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal and _showing.acquire(blocking=False)):
        yield lambda amount: None
        return
    done = 0
    bar: Any = None

    def show() -> None:
        from rich.console import Console
        from rich.progress import Progress

        nonlocal bar
        made: Any = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        made.add_task(_Label(label), total=total, completed=done)
        made.start()
        bar = made

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    # A timer, since nothing is done for as long as the first chunk compiles.
    timer = threading.Timer(_PATIENCE, show)
    timer.start()
    try:
        yield advance
    finally:
        timer.cancel()
        timer.join()
        if bar is not None:
            bar.stop()
        _showing.release()
