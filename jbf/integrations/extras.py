"""Importing an optional package, with an error that says how to get it."""

import importlib
from types import ModuleType

from jbf.errors import JbfError


class MissingExtra(JbfError, ImportError):
    """An optional package is not installed."""


def require(module: str, requirement: str | None = None) -> ModuleType:
    """The module. `requirement` is what pip installs it by, if that is not its own name."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {module}, which cannot be imported ({error}). Run "
            f"`pip install {requirement or module}`."
        ) from None
