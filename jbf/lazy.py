"""Names that are imported when they are first used (PEP 562)."""

import gc
import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any


def load(module: str) -> ModuleType:
    """Imports with the collector paused: JAX alone makes 200,000 objects and almost no garbage."""
    pausing = module not in sys.modules and gc.isenabled()
    if pausing:
        gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        if pausing:
            gc.enable()


def exports(
    namespace: str, modules: Mapping[str, Sequence[str]], submodules: Sequence[str] = ()
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A module's `__all__`, `__getattr__` and `__dir__`, from the names that each module gives."""
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if name in submodules:
            return load(f"{namespace}.{name}")
        if name not in homes:
            raise AttributeError(f"module {namespace!r} has no attribute {name!r}")
        value = getattr(load(homes[name]), name)
        setattr(sys.modules[namespace], name, value)
        return value

    return sorted(homes), find, lambda: sorted(homes)


def deferred(module: str, name: str) -> Callable[..., Any]:
    """A function of a module that is not imported until the function is called."""

    def call(*arguments: Any, **options: Any) -> Any:
        return getattr(load(module), name)(*arguments, **options)

    return call
