"""Settings under dotted keys, from a file or from overrides, and how later ones change earlier."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jbf.config import keys, models
from jbf.config.values import show, typed
from jbf.config.yaml_text import parse_value, read_yaml
from jbf.data import Limits
from jbf.data.notes import label
from jbf.data.reading.holidays import names_file
from jbf.errors import JbfError

Settings = dict[str, Any]
"""Values as they were typed, such as {"model.p": "2"}. None puts a key back to its default."""

SHORT_FORMS = {role: f"{role}.kind" for role in keys.ROLES}
SHORT_FORMS |= {"device": "device.platform", "data": "data.path"}

_OVERRIDE = re.compile(r"\+{0,2}([A-Za-z_][\w.-]*)=(.*)|~([A-Za-z_][\w.]*)(?:=.*)?", re.DOTALL)


def is_override(argument: str) -> bool:
    """Whether an argument is KEY=VALUE (or Hydra's +KEY=VALUE or ~KEY), and not a file."""
    return bool(_OVERRIDE.fullmatch(argument)) and not os.path.exists(argument)


def from_overrides(arguments: list[str]) -> Settings:
    """The settings in KEY=VALUE arguments. The last one for a key wins."""
    settings: Settings = {}
    for match in filter(None, map(_OVERRIDE.fullmatch, arguments)):
        key, text = match[1] or match[3], match[2] or ""
        settings |= flatten({key: parse_value(text, f"The value of {label(key)}", Limits())})
    return settings


def from_file(path: str, limits: Limits) -> Settings:
    """The settings in a YAML file, with its paths made relative to the file's own folder."""
    tree = read_yaml(path, limits)
    if not isinstance(tree, dict | None):
        raise JbfError(f"{label(path, 200)} is not a config. It should hold keys such as `model:`.")
    settings = flatten({key: value for key, value in (tree or {}).items() if value is not None})
    return anchored(settings, Path(path).expanduser().parent)


def anchored(settings: Settings, folder: Path) -> Settings:
    """With each relative path, swept ones too, taken to start at `folder`."""

    def one(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [one(key, item) for item in value]
        if isinstance(value, dict):
            return {name: one(f"{key}.{name}", item) for name, item in value.items()}
        if SHORT_FORMS.get(key, key) not in keys.PATHS or value in (None, "-"):
            return value
        if key == "data.holidays" and not names_file(str(value)):
            return value
        return _shortened(folder / os.path.expanduser(value))

    def any_section(key: str, value: Any) -> Any:
        if not key.startswith("models."):
            return one(key.removeprefix("sweep."), value)
        if key.count(".") > 1:
            return one(models.full_key(key.split(".", 2)[2], value), value)
        if isinstance(value, dict):
            return {name: any_section(f"{key}.{name}", item) for name, item in value.items()}
        return value

    return {key: any_section(key, value) for key, value in settings.items()}


def _shortened(path: Path) -> str:
    """`configs/../sales.csv` as `sales.csv`, unless a link makes those two different files."""
    short = os.path.normpath(path)
    is_same = short == str(path) or os.path.realpath(short) == os.path.realpath(path)
    return short if is_same else str(path)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested mappings as dotted keys. `model: ar` is short for `model.kind: ar`."""
    settings: Settings = {}
    for name, value in tree.items():
        key = prefix + name
        is_range = key.startswith("sweep.") and key.count(".") > 1
        if key == "models" and value is not None:
            settings |= {f"{key}.{it}": entry for it, entry in models.named(value).items()}
        elif isinstance(value, dict) and not is_range and not key.startswith("models."):
            settings |= flatten(value, f"{key}.")
        elif value is not None and key in SHORT_FORMS:
            settings[SHORT_FORMS[key]] = value
        else:
            settings[key] = value
    return settings


def section(settings: Settings, name: str) -> Settings:
    """The settings of one section, without its name."""
    prefix = f"{name}."
    return {key[len(prefix) :]: it for key, it in settings.items() if key.startswith(prefix)}


def model_changes(settings: Settings) -> dict[str, Settings]:
    """For each name under `models`, what it changes. A null there undoes a shared setting."""
    changes: dict[str, Settings] = {}
    for key, value in section(settings, "models").items():
        name, _, own = key.partition(".")
        entry = {own: value} if own else value if isinstance(value, dict) else {"kind": value}
        full = {models.full_key(it, item): item for it, item in entry.items()}
        changes[name] = changes.get(name, {}) | flatten(full)
    return changes


def kind_of(settings: Settings, role: str) -> str | None:
    """The kind that is named, or implied. None leaves the choice to the model."""
    kind = settings.get(f"{role}.kind")
    if kind is not None:
        return typed(kind, str, f"{role}.kind").lower()
    if role == "prior":
        return "file" if "prior.path" in settings else None
    if role == "model":
        return "constant" if kind_of(settings, "prior") == "about" else "auto"
    return "conjugate"


def overlay(base: Settings, changes: Settings) -> tuple[Settings, list[str]]:
    """`base` with `changes`, and the settings of `base` that a change of kind leaves out.

    A new kind keeps the options that it shares with the old one, and a new model keeps the prior
    and the inference if it takes them. What `changes` itself says is never left out.
    """
    if changes.get("prior.path") is not None:
        changes = {"prior.kind": "file"} | changes
    cleared = tuple(f"{key}." for key, value in changes.items() if value is None)
    merged = {key: it for key, it in base.items() if not f"{key}.".startswith(cleared)}
    merged |= {key: value for key, value in changes.items() if value is not None}
    unfit: list[str] = []
    for role in keys.ROLES:
        if base and kind_of(merged, role) != kind_of(base, role):
            unfit += _unfit(merged, role, changes)
    left_out = [key for key in merged if key in unfit and key not in changes]
    kept = {key: value for key, value in merged.items() if key not in left_out}
    return kept, [f"{key}={show(merged[key])}" for key in left_out]


def _unfit(settings: Settings, role: str, changes: Settings) -> list[str]:
    declared = keys.declaring_class(role, kind_of(settings, role))
    own = ("kind", *keys.options(declared))
    foreign = (name for name in section(settings, role) if name not in own)
    # A key that no kind has is misspelt, and stays to be refused.
    unfit = [f"{role}.{name}" for name in foreign if keys.owners(role, name)]
    if role == "model":
        priors = [None, "file", *(prior.kind for prior in declared.priors)]
        for other, taken in (("prior", priors), ("inference", declared.inferences)):
            if kind_of(settings, other) not in taken and f"{other}.kind" not in changes:
                unfit += [f"{other}.{name}" for name in section(settings, other)]
    return unfit
