"""Compiles programs side by side, and keeps them whole in the user's private cache.

JAX's own cache is a global setting, and is keyed by a program's text, so it must still trace and
lower it, which takes longer than forecasting a small file. These need neither.
"""

import contextlib
import hashlib
import pickle
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from jbf.engine import cache
from jbf.engine.fingerprint import fingerprint
from jbf.engine.progress import compiling

_DIGEST = hashlib.sha256().digest_size


class _Entry(NamedTuple):
    results: Any
    """Their shapes, which are known long before the program is ready."""
    program: Future


class CachedProgram:
    """Stands in for `jax.jit` on one CPU device."""

    def __init__(self, function: Callable[..., Any], static: tuple[int, ...], options: Any) -> None:
        self._function, self._static, self._options = function, static, options
        self._entries: dict[Any, _Entry] = {}
        self._tracing = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        return self.executable(*arguments)(*self._traced(arguments))

    def start(self, *arguments: Any) -> Any:
        """Begins to compile for arguments of these shapes, and gives the shapes of the results."""
        return self._entry(arguments).results

    def executable(self, *arguments: Any) -> jax.stages.Compiled:
        """The program for these arguments. It takes those that are not static."""
        return self._entry(arguments).program.result()

    def _traced(self, arguments: tuple[Any, ...]) -> list[Any]:
        return [it for place, it in enumerate(arguments) if place not in self._static]

    def _entry(self, arguments: tuple[Any, ...]) -> _Entry:
        leaves, structure = jax.tree.flatten(self._traced(arguments))
        shapes = tuple((it.shape, it.dtype, it.weak_type) for it in map(jax.typeof, leaves))
        constants = tuple(arguments[place] for place in self._static)
        signature = (constants, structure, shapes, jax.dtypes.canonicalize_dtype(float))
        if (entry := self._entries.get(signature)) is None:
            with self._tracing:
                if (entry := self._entries.get(signature)) is None:
                    path = self._path(signature)
                    entry = (path and _read(path)) or self._compile(arguments, path)
                    self._entries[signature] = entry
        return entry

    def _path(self, signature: tuple[Any, ...]) -> Path | None:
        folder = cache.cache_folder()
        options = sorted((self._options or {}).items())
        name = folder and fingerprint((self._function, signature, options))
        return folder / f"{self._function.__name__}-{name}" if folder and name else None

    def _compile(self, arguments: tuple[Any, ...], path: Path | None) -> _Entry:
        # A program that came from JAX's cache serialises without its code. A fresh name avoids it.
        def named(*given: Any) -> Any:
            return self._function(*given)

        named.__name__ = self._function.__name__ + (f"_{secrets.token_hex(8)}" if path else "")
        jitted = jax.jit(named, static_argnums=self._static, compiler_options=self._options)
        with compiling():
            lowered = jitted.lower(*arguments)

        def finish() -> jax.stages.Compiled:
            with compiling():
                program = lowered.compile()
            if path:
                cache.discard(path.parent, f"jit_{named.__name__}-*")
                # Lowering is also what loads LAPACK, so a program that calls it cannot skip that.
                if "lapack" not in lowered.as_text():
                    _write(path, program)
            return program

        background = ThreadPoolExecutor(1)
        entry = _Entry(lowered.out_info, background.submit(finish))
        background.shutdown(wait=False)
        return entry


def _write(path: Path, program: jax.stages.Compiled) -> None:
    with contextlib.suppress(ValueError, TypeError, pickle.PicklingError):
        body = pickle.dumps(serialize(program))
        cache.store(path, hashlib.sha256(body).digest() + body)


def _read(path: Path) -> _Entry | None:
    """The program in a file, or None if it is absent or damaged."""
    with contextlib.suppress(OSError, jax.errors.JaxRuntimeError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            with contextlib.suppress(OSError):
                path.touch()  # The cache drops what has gone unused for longest.
            # Unless it is told, JAX loads onto its default backend, which may be an accelerator.
            cpu = jax.local_devices(backend="cpu")[0]
            code, inputs, outputs = pickle.loads(content[_DIGEST:])
            program = deserialize_and_load(code, inputs, outputs, cpu.client, [cpu])
            ready: Future = Future()
            ready.set_result(program)
            return _Entry(program.out_info, ready)
    return None
