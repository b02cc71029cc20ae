"""One writer at a time for a saved model, so that two updates at once lose no rows."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from jbf.cli.output import say


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Waits for any other writer. The system frees the lock of a process that is killed."""
    # Saving replaces the model's own file, so the lock needs one beside it.
    target = Path(path).expanduser().resolve()
    lock = FileLock(target.with_name(f".{target.name[:200]}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say(f"Waiting for another command to finish with {path}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
