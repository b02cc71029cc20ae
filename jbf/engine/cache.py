"""The folder of compiled programs. They are code, so nobody else may be able to write there."""

import contextlib
import os
import secrets
import warnings
from pathlib import Path

from jbf.errors import JbfWarning

MOST_BYTES = 2**29
_LEAST_CHARGE = 2**16  # Bytes that any entry counts for, which bounds their number too.
_refused: set[Path] = set()


def cache_folder() -> Path | None:
    """`JBF_CACHE_DIR`, or else the user's cache folder; None if there is no safe one to use."""
    chosen = os.environ.get("JBF_CACHE_DIR")
    if chosen == "":
        return None
    try:
        if chosen is None:
            from platformdirs import user_cache_dir

            chosen = user_cache_dir("jbf", appauthor=False)
        # A folder of its own can be private without a change to the one that the user named.
        base = Path(chosen).expanduser().resolve()
        folder = base / "programs"
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        if _is_private(folder):
            return folder
    except (OSError, RuntimeError):
        return None
    if folder not in _refused:
        _refused.add(folder)
        message = f"others can write to {folder}, so nothing is cached there. Set JBF_CACHE_DIR."
        warnings.warn(message, JbfWarning, stacklevel=1)
    return None


def store(path: Path, content: bytes) -> None:
    """Writes an entry whole or not at all. A full or read-only folder is no reason to fail."""
    temporary = path.with_name(f".{secrets.token_hex(8)}")
    with contextlib.suppress(OSError):
        temporary.write_bytes(content)
        temporary.replace(path)
    discard(path.parent, temporary.name)
    prune(path.parent)


def discard(folder: Path, pattern: str) -> None:
    """Removes the entries whose names match, as far as it can."""
    with contextlib.suppress(OSError):
        for entry in folder.glob(pattern):
            entry.unlink()


def prune(folder: Path) -> None:
    """Removes the entries that have gone unused for longest, until the rest fit in `MOST_BYTES`.

    JAX's own limit would not count jbf's entries, and locks the folder at every read. A process
    that loses an entry to this only compiles it again.
    """
    entries = []
    with contextlib.suppress(OSError), os.scandir(folder) as listing:
        for entry in listing:
            with contextlib.suppress(OSError):
                found = entry.stat(follow_symlinks=False)
                entries.append((max(found.st_atime, found.st_mtime), found.st_size, entry.path))
    room = MOST_BYTES
    for _, size, path in sorted(entries, reverse=True):
        room -= max(size, _LEAST_CHARGE)
        if room < 0:
            with contextlib.suppress(OSError):
                os.unlink(path)


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # Windows keeps the user's folders private by its own means.
        return True
    own, parent = folder.lstat(), folder.parent.stat()
    replaceable = parent.st_mode & 0o002 and not parent.st_mode & 0o1000
    trusted = own.st_uid == os.geteuid() and parent.st_uid in (0, os.geteuid())
    return trusted and not own.st_mode & 0o022 and not replaceable
