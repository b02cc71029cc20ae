"""Which keys a config has, read from the classes that declare the options."""

import dataclasses
import difflib
import typing
from collections.abc import Callable
from typing import Any

from jbf.config import sections
from jbf.data.limits import Limits
from jbf.data.notes import label
from jbf.errors import JbfError, suggest


def _tune_options() -> type:
    from jbf.api.tuning.options import TuneOptions

    return TuneOptions


def _device_options() -> type:
    from jbf.engine.device import Device

    return Device


ROLES = ("model", "prior", "inference")
"""The sections whose `kind` picks the class that declares their other keys."""

SECTIONS: dict[str, Callable[[], type]] = {
    "data": lambda: sections.DataOptions,
    "forecast": lambda: sections.ForecastOptions,
    "backtest": lambda: sections.BacktestOptions,
    "tune": _tune_options,
    "simulate": lambda: sections.SimulateOptions,
    "search": lambda: sections.SearchOptions,
    "scale": lambda: sections.ScaleOptions,
    "device": _device_options,
    "limits": lambda: Limits,
}
"""Each other section's class. Two are imported on use, so that help need not wait for JAX."""

VARIANTS = ("models", "sweep")
"""The sections that vary the others: side by side in one backtest, or in the runs of a sweep."""

PATHS = ("data.path", "data.future", "data.holidays", "prior.path")
"""The keys that name input files. Among the holidays there may also be codes."""

_MORE = {"prior": ["file"], "inference": ["conjugate", "residual_regression", "plugin"]}
_ARRAYS = ("trained",)  # Such a prior is read from a file, not typed.


def kinds(role: str) -> list[str]:
    """The kinds that a config can name in a role."""
    from jbf.models import registry

    return [kind for kind in registry.kinds(role) if kind not in _ARRAYS] + _MORE.get(role, [])


def declaring_class(section: str, kind: str | None = None) -> Any:
    """The class whose fields are a section's keys; None for a kind that has no options."""
    if section not in ROLES:
        return SECTIONS[section]()
    from jbf.models import registry

    if kind is not None and kind not in kinds(section):
        raise JbfError(
            f"{section}.kind is {label(kind)}, and there is no such kind. "
            + suggest(str(kind), kinds(section))
        )
    if kind in registry.kinds(section):
        return registry.lookup(section, kind)
    return sections.PriorFile if kind == "file" else None


def options(declared: Any) -> dict[str, dataclasses.Field]:
    """The fields of a class that a user may set."""
    fields = dataclasses.fields(declared) if declared else ()
    return {field.name: field for field in fields if "help" in field.metadata}


def annotation(declared: Any, name: str) -> Any:
    """The type of an option."""
    written = options(declared)[name].type
    return typing.get_type_hints(declared)[name] if isinstance(written, str) else written


def owners(role: str, name: str) -> list[str]:
    """The kinds that have an option."""
    return [kind for kind in kinds(role) if name in options(declaring_class(role, kind))]


def unknown_key(key: str, kind: str | None = None) -> JbfError:
    """The error for a key that does not exist, or not under this kind, with the likely remedy."""
    section, _, name = key.partition(".")
    if section in ROLES and (others := owners(section, name)):
        remedy = " or ".join(f"{section}.kind={other}" for other in others)
        whose = f"the {kind or 'default'} {section}"
        return JbfError(f"{key} is not an option of {whose}. Add {remedy}, or drop it.")
    if meant := nearest_key(key):
        return JbfError(f"There is no key {label(key)}. Did you mean {meant}?")
    if section in (*SECTIONS, *ROLES):
        names = ["kind"] * (section in ROLES) + list(options(declaring_class(section, kind)))
        return JbfError(f"There is no key {label(key)}. {section} has: {', '.join(names)}.")
    return JbfError(
        f"There is no key {label(key)}. {suggest(section, [*ROLES, *SECTIONS, *VARIANTS])}"
    )


def nearest_key(typed: str) -> str | None:
    """The key that a misspelt one, or one in the wrong section, most likely stands for."""
    known = [f"{name}.{key}" for name in SECTIONS for key in options(declaring_class(name))]
    for role in ROLES:
        classes = [declaring_class(role, kind) for kind in kinds(role)]
        known += [f"{role}.{key}" for it in classes for key in ("kind", *options(it))]
    section, _, name = typed[:100].rpartition(".")
    for meant in difflib.get_close_matches(section, [*SECTIONS, *ROLES], n=1):
        own = [key.partition(".")[2] for key in known if key.startswith(f"{meant}.")]
        for close in difflib.get_close_matches(name, own, n=1, cutoff=0.7):
            return f"{meant}.{close}"
    anywhere = {key.partition(".")[2]: key for key in reversed(known)}
    return next((anywhere[it] for it in difflib.get_close_matches(name, anywhere, 1, 0.75)), None)
