"""A name for a program that changes with anything that could change its code."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import os
import platform
import types
from collections.abc import Iterator
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

_PACKAGE = __name__.partition(".")[0]
_KNOWN = (_PACKAGE, "builtins", "numpy")
_CPUINFO = Path("/proc/cpuinfo")
# The fields that name a processor and its instructions: on x86, then on ARM, POWER and RISC-V.
_CPU_FIELDS = ("vendor_id", "cpu family", "model", "model name", "flags")
_CPU_FIELDS_ELSEWHERE = ("CPU implementer", "CPU part", "Features", "cpu", "isa")
# The settings that a trace reads and that no argument shows.
_SETTINGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_disable_most_optimizations",
    "jax_numpy_dtype_promotion",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
)


def fingerprint(signature: Any) -> str | None:
    """Of a signature, jbf's source, JAX and the processor. None if it holds a user's own code."""
    try:
        spelled = _spelled(signature)
    except LookupError:
        return None
    if _installation() is None:
        return None
    settings = [jax.config.values.get(name) for name in _SETTINGS], os.environ.get("XLA_FLAGS")
    return hashlib.sha256(repr((spelled, settings, _installation())).encode()).hexdigest()


def _spelled(value: Any) -> str:
    """A text that stands for the same value in any process."""
    if isinstance(value, None | int | float | str | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _spelled((value.node_data(), value.children()))
    if isinstance(value, type | types.FunctionType):
        if value.__module__.partition(".")[0] in _KNOWN and "<" not in value.__qualname__:
            return f"{value.__module__}.{value.__qualname__}"
    elif isinstance(value, tuple | list):
        return f"{_spelled(type(value))}({','.join(map(_spelled, value))})"
    elif dataclasses.is_dataclass(value):
        return _spelled([type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))])
    raise LookupError(value)


@functools.cache
def _installation() -> str | None:
    """None where jbf was installed without its source, as its releases then look alike."""
    digest, sources = hashlib.sha256(), list(_sources(resources.files(_PACKAGE)))
    if not sources:
        return None
    for source in sources:
        digest.update(source.read_bytes())
    machine = (_processor(), platform.machine(), platform.python_version(), os.cpu_count())
    versions = jax.__version__, jaxlib.__version__, np.__version__, _version_of("numpyro")
    return repr((digest.hexdigest(), versions, machine))


def _version_of(package: str) -> str | None:
    """Without importing it."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _sources(folder: Traversable) -> Iterator[Traversable]:
    """Every Python file of a package, in a fixed order."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


def _processor() -> list[str]:
    """The CPU's model and features. A host's name is not enough: containers share theirs."""
    lines: list[str] = []
    with contextlib.suppress(OSError), _CPUINFO.open(errors="replace") as file:
        lines = list(itertools.takewhile(str.strip, file))  # The first core's.
    fields = (*_CPU_FIELDS, *_CPU_FIELDS_ELSEWHERE)
    if described := [line for line in lines if line.partition(":")[0].strip() in fields]:
        return described
    features = np.show_config(mode="dicts").get("SIMD Extensions")
    return [platform.node(), platform.processor(), repr(features)]


# Now, or an upgrade under a running process would file its old programs under the new source.
_installation()
