"""What the command line may do because it owns its process, and a library may not."""

import atexit
import contextlib
import functools
import gc
import os
import re
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

_owned = False


def prepare() -> None:
    """Settings that must come before any heavy import."""
    global _owned
    _owned = True
    # Importing JAX makes a few hundred thousand objects and almost no garbage.
    gc.set_threshold(200_000, 20, 100)
    # Leave through the handlers that remove temporary files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if sys.stdout is None:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    elif sys.stdout.isatty():
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    else:
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # type: ignore[union-attr]


def start_work() -> None:
    """Quietens the libraries, and switches on JAX's own cache too, which workers inherit."""
    if not _owned:
        return
    import logging

    from jbf.cli.output import warnings_as_notes
    from jbf.engine.cache import cache_folder, prune

    if not os.environ.get("JBF_DEBUG"):
        logging.disable()  # Dask logs tracebacks of faults that the command itself reports.
        warnings.showwarning = lambda *_, **__: None
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    with warnings_as_notes():
        folder = cache_folder()
    if folder:
        warnings.filterwarnings("always", "Error reading persistent compilation cache")
        warnings.showwarning = functools.partial(_on_warning, folder, warnings.showwarning)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        os.environ["JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES"] = "-1"
        atexit.register(prune, folder)
    else:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"


def _on_warning(folder: Path, show: Any, message: Any, *details: Any, **more: Any) -> None:
    """JAX compiles again when an entry is damaged, but never replaces it. So remove the entry."""
    if damaged := re.match(r"Error reading persistent .* for '(\w+)'", str(message)):
        from jbf.engine.cache import discard

        discard(folder, f"{damaged[1]}-*")
    show(message, *details, **more)


def finish(status: int) -> int:
    """Ends the process without taking JAX apart object by object, which is slow."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    if os.environ.get("JBF_DEBUG"):  # Profilers report after main returns.
        return status
    if executables := sys.modules.get("jbf.engine.executables"):
        executables.CachedProgram.unloads = False
    atexit._run_exitfuncs()
    os._exit(status)
