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
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.extend.backend import register_backend_cache

from jbf.engine import cache
from jbf.engine.fingerprint import fingerprint
from jbf.engine.progress import compiling

_DIGEST = hashlib.sha256().digest_size


class _Entry(NamedTuple):
    results: Any
    """Their shapes, which are known long before the program is ready."""
    program: Future
    source: Path | None


class CachedProgram:
    """Stands in for `jax.jit` on one CPU device."""

    unloads: ClassVar[bool] = True
    """A process that is about to end may spare itself that."""

    def __init__(self, function: Callable[..., Any], static: tuple[int, ...], options: Any) -> None:
        self._function, self._static, self._options = function, static, options
        self._entries: dict[Any, _Entry] = {}
        self._tracing = threading.Lock()
        register_backend_cache(self, function.__name__)

    def __call__(self, *arguments: Any) -> Any:
        if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            given = (
                it if place in self._static else jax.tree.map(jnp.asarray, it)
                for place, it in enumerate(arguments)
            )
            return self._function(*given)
        return self.executable(*arguments)(*self._traced(arguments))

    def cache_clear(self) -> None:
        """`jax.clear_caches` calls it. Programs take memory maps, of which a process has few."""
        if self.unloads:
            self._entries.clear()

    def start(self, *arguments: Any) -> Any:
        """Begins to compile for arguments of these shapes, and gives the shapes of the results."""
        return self._entry(self._signature(arguments), arguments).results

    def executable(self, *arguments: Any) -> jax.stages.Compiled:
        """The program for these arguments. It takes those that are not static."""
        signature = self._signature(arguments)
        entry = self._entry(signature, arguments)
        if entry.program.exception() and entry.source:  # A whole file that JAX would not load.
            entry = self._entries[signature] = self._lower(arguments, entry.source)
        if entry.program.exception():  # It may have run out of memory, and do better next time.
            self._entries.pop(signature, None)
        return entry.program.result()

    def _traced(self, arguments: tuple[Any, ...]) -> list[Any]:
        return [it for place, it in enumerate(arguments) if place not in self._static]

    def _signature(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        leaves, structure = jax.tree.flatten(self._traced(arguments))
        constants = tuple(arguments[place] for place in self._static)
        shapes = tuple(map(_type_of, leaves))
        return constants, structure, shapes, jax.dtypes.canonicalize_dtype(float)

    def _entry(self, signature: tuple[Any, ...], arguments: tuple[Any, ...]) -> _Entry:
        if (entry := self._entries.get(signature)) is None:
            with self._tracing:
                if (entry := self._entries.get(signature)) is None:
                    path = self._path(signature)
                    entry = (path and _read(path)) or self._lower(arguments, path)
                    self._entries[signature] = entry
        return entry

    def _path(self, signature: tuple[Any, ...]) -> Path | None:
        folder = cache.cache_folder()
        options = sorted((self._options or {}).items())
        name = folder and fingerprint((self._function, signature, options))
        return folder / f"{self._function.__name__}-{name}" if folder and name else None

    def _lower(self, arguments: tuple[Any, ...], path: Path | None) -> _Entry:
        """Traces the program here, and compiles it in the background."""

        # A program that came from JAX's cache serialises without its code. A fresh name avoids it.
        def named(*given: Any) -> Any:
            return self._function(*given)

        named.__name__ = self._function.__name__ + (f"_{secrets.token_hex(8)}" if path else "")
        jitted = jax.jit(named, static_argnums=self._static, compiler_options=self._options)
        with compiling(), jax.disable_jit(False):  # Or its loops would be unrolled.
            lowered = jitted.lower(*arguments)
        # Lowering is also what loads LAPACK, so a program that calls it is left to JAX's cache.
        if path and "lapack" in lowered.as_text():
            return self._lower(arguments, None)

        def finish() -> jax.stages.Compiled:
            with compiling():
                program = lowered.compile()
            if path:
                cache.discard(path.parent, f"jit_{named.__name__}-*")
                _write(path, program)
            return program

        return _Entry(lowered.out_info, _in_background(finish), None)


def _type_of(leaf: Any) -> tuple[Any, ...]:
    if type(leaf) is np.ndarray:  # Most are, and this is ten times quicker.
        return leaf.shape, leaf.dtype, False
    found = jax.typeof(leaf)
    return found.shape, found.dtype, found.weak_type


def _write(path: Path, program: jax.stages.Compiled) -> None:
    with contextlib.suppress(ValueError, TypeError, RuntimeError, pickle.PicklingError):
        shapes = [(it.shape, it.dtype) for it in jax.tree.leaves(program.out_info)]
        body = pickle.dumps((shapes, *serialize(program)))
        cache.store(path, hashlib.sha256(body).digest() + body)


def _read(path: Path) -> _Entry | None:
    """The program in a file, loading in the background, or None if it is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(content[_DIGEST:]).digest() != content[:_DIGEST]:
        return None
    with contextlib.suppress(OSError):
        path.touch()  # The cache drops what has gone unused for longest.
    shapes, code, inputs, outputs = pickle.loads(content[_DIGEST:])
    # Unless it is told, JAX loads onto its default backend, which may be an accelerator.
    cpu = jax.local_devices(backend="cpu")[0]
    program = _in_background(lambda: deserialize_and_load(code, inputs, outputs, cpu.client, [cpu]))
    return _Entry(outputs.unflatten(jax.ShapeDtypeStruct(*it) for it in shapes), program, path)


def _in_background(work: Callable[[], Any]) -> Future:
    thread = ThreadPoolExecutor(1)
    try:
        return thread.submit(work)
    except RuntimeError:  # Once the main thread has ended, Python starts no more work in pools.
        done: Future = Future()
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)
        return done
    finally:
        thread.shutdown(wait=False)
