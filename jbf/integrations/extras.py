"""Importing an optional package, with an error that says how to get it."""

import importlib
from types import ModuleType

from jbf.errors import JbfError


class MissingExtra(JbfError, ImportError):
    """An optional package is not installed."""


def require(module: str) -> ModuleType:
    """A module of the package that the extra of the same name installs."""
    extra = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {extra}, which is not installed ({error}). Run `pip install '.[{extra}]'` "
            "in jbf's folder."
        ) from None
