"""A config: settings checked and built into the objects that the Python interface takes."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jbf.config import keys, models, sections
from jbf.config.settings import (
    Settings,
    anchored,
    from_file,
    kind_of,
    model_changes,
    overlay,
    section,
)
from jbf.config.values import typed
from jbf.data import Limits
from jbf.data.notes import label
from jbf.errors import JbfError, prefixed

if TYPE_CHECKING:
    from jbf.engine.device import Device


@dataclasses.dataclass(frozen=True, eq=False)
class Config:
    """Each section is built when it is asked for, so that a job loads only what it uses."""

    settings: Settings
    source: str | None = None
    left_out: tuple[str, ...] = ()
    """The file's settings that an override of a kind made meaningless."""

    @classmethod
    def load(cls, path: str | None = None, overrides: Settings | None = None) -> "Config":
        """The config in a YAML file, if any, with overrides on top."""
        typed_only = cls(overlay({}, overrides or {})[0])
        base = overlay({}, from_file(path, typed_only.limits))[0] if path else {}
        settings, left_out = overlay(base, overrides or {})
        return cls(settings, path, tuple(left_out))

    def changed(self, changes: Settings) -> "Config":
        """With more overrides."""
        return Config(overlay(self.settings, changes)[0], self.source)

    def absolute(self) -> "Config":
        """With paths that mean the same to a worker in another folder."""
        return dataclasses.replace(self, settings=anchored(self.settings, Path.cwd()))

    def check(self) -> "Config":
        """Refuses an unknown key or a bad value, whether or not the job would use it."""
        for name in dict.fromkeys(key.partition(".")[0] for key in self.settings):
            if name in self.settings or name not in (*keys.SECTIONS, *keys.ROLES, *keys.VARIANTS):
                raise _misplaced(self.settings, name)
            if name not in keys.VARIANTS:
                self.build(name)
        self.models()
        return self

    def models(self) -> dict[str, "Config"]:
        """The checked config of each name under `models`."""
        found = {}
        for name, changes in model_changes(self.settings).items():
            with prefixed(f"In models.{label(name)}"):
                for key in changes:
                    models.check_own(key)
                found[name] = self.changed({"models": None} | changes).check()
        return found

    def has(self, name: str) -> bool:
        """Whether anything in a section is set."""
        return bool(section(self.settings, name))

    def values(self, name: str) -> dict[str, Any]:
        """The options that are set in a section, each as its declared type."""
        given, kind = section(self.settings, name), None
        if name in keys.ROLES:
            kind = kind_of(self.settings, name)
            given.pop("kind", None)
        declared = keys.declaring_class(name, kind)
        for option in given:
            if option not in keys.options(declared):
                raise keys.unknown_key(f"{name}.{option}", kind)
        return {
            option: typed(value, keys.annotation(declared, option), f"{name}.{option}")
            for option, value in given.items()
        }

    def build(self, name: str) -> Any:
        """A section's object. A kind with no options is its name, and the default prior None."""
        kind = kind_of(self.settings, name) if name in keys.ROLES else None
        declared, values = keys.declaring_class(name, kind), self.values(name)
        if declared is None:
            return kind
        options = keys.options(declared)
        required = [key for key, field in options.items() if _is_required(field)]
        if missing := [f"{name}.{key}" for key in required if key not in values]:
            raise JbfError(f"{name}.kind={kind} needs {', '.join(missing)}. Set each as KEY=VALUE.")
        built = declared(**values)
        sections.check_least(name, built)
        return built

    @property
    def inputs(self) -> list[str]:
        """Every file that the job reads, and so must not write."""
        every = (self.settings, *model_changes(self.settings).values())
        given = (self.source, *(settings.get(key) for settings in every for key in keys.PATHS))
        paths = (path for it in given for path in (it if isinstance(it, list) else [it]))
        return [path for path in paths if isinstance(path, str)]

    @property
    def data(self) -> sections.DataOptions:
        return self.build("data")

    @property
    def forecast(self) -> sections.ForecastOptions:
        return self.build("forecast")

    @property
    def backtest(self) -> sections.BacktestOptions:
        return self.build("backtest")

    @property
    def scale(self) -> sections.ScaleOptions:
        return self.build("scale")

    @property
    def limits(self) -> Limits:
        return self.build("limits")

    @property
    def device(self) -> "Device":
        return self.build("device")

    @property
    def prior(self) -> Any:
        """A prior, the path of a saved one, or None for the model's own."""
        prior = self.build("prior")
        return prior.path if isinstance(prior, sections.PriorFile) else prior


def _is_required(field: dataclasses.Field) -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def _misplaced(settings: Settings, name: str) -> JbfError:
    if name in (*keys.SECTIONS, *keys.VARIANTS):
        return JbfError(f"{name} is a section, and takes keys under it, as in {name}.KEY=VALUE.")
    return keys.unknown_key(next(key for key in settings if key.partition(".")[0] == name))
