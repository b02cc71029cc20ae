"""One run of a sweep: what identifies it, how it is scored, and its folder."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import platform
import tempfile
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import jax
import numpy as np
import yaml

import jbf
from jbf.api.backtesting.result import backtest_table
from jbf.api.reconciling.levels import levels_of
from jbf.config import keys
from jbf.config.config import Config
from jbf.config.resolved import resolve
from jbf.config.settings import Settings, flatten
from jbf.config.values import show
from jbf.data import Panel, atomic_write
from jbf.data.notes import label
from jbf.engine.device import Device
from jbf.errors import JbfError
from jbf.jobs import calls
from jbf.jobs.sweep import losses

Record = dict[str, Any]

_SERIES = "the series, without their sums"
_LOSSES = "losses.npz"
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax", "polars", "scipy")


@dataclasses.dataclass(frozen=True)
class Run:
    """`name` is a hash of all that the scores depend on, so only a changed run is redone."""

    name: str
    swept: Settings
    config: Config
    resolved: dict[str, Any]
    provenance: Record

    @classmethod
    def plan(cls, base: Config, point: Settings) -> "Run":
        """Checks a point's config against its data, and fits nothing."""
        config = base.changed(flatten(point)).absolute().check()
        if config.data.path == "-":
            raise JbfError("A sweep reads its data more than once. Save them, and give the file.")
        panel, data_hash = _data(_Source.of(config))
        if "data.season" in flatten(point):
            config = _on_one_scale(config, base, panel)
        if among_levels := "forecast.levels" in flatten(point):
            # A hierarchy's series share their origins, so the runs without one must too.
            config = config.changed({"forecast.origin": config.forecast.origin or "latest"})
        setup, horizon = calls.setup(config, panel), calls.horizon(config, panel)
        config.limits.check("horizon", horizon, "The horizon")
        resolved = resolve(config, setup, horizon)
        provenance = {
            "seed": config.forecast.seed,
            "data_hash": data_hash,
            "prior_hash": _hash(*map(np.asarray, jax.tree.leaves(setup.prior))),
            **_machine(config),
        }
        if config.forecast.levels:
            levels_of(config.forecast.levels, panel)
            provenance["scored_on"] = _SERIES if among_levels else "every level"
        if setup.dating.holidays:
            provenance["holidays_hash"] = _hash(json.dumps(setup.dating.to_stored()))
        # Files count by their contents, so moving a study to another folder reruns nothing.
        decisive = {k: v for k, v in flatten(resolved).items() if k not in keys.PATHS}
        name = _hash(json.dumps([decisive, provenance], sort_keys=True))[:16]
        swept = {key: _column_value(config, key, value) for key, value in point.items()}
        return cls(name, swept, config, resolved, provenance)

    def execute(self) -> Record:
        """The scores, or else the cause of the failure."""
        try:
            panel, data_hash = _data(_Source.of(self.config, self.provenance["data_hash"]))
            if data_hash != self.provenance["data_hash"]:
                raise JbfError("The data changed while the sweep ran.")
            scores = calls.backtest(self.config, panel)
            table, kept = backtest_table(scores, "overall"), len(scores.ids)
            if self.provenance.get("scored_on") == _SERIES:
                table = backtest_table(scores, "by_level").unique(
                    "model", keep="last", maintain_order=True
                )
                kept = len(panel)
            own, naive = table.drop("model", "level", strict=False).rows(named=True)
            packed = losses.packed(scores, kept, panel)
        except Exception as error:  # Whatever stops one run must not stop the rest.
            cause = error if isinstance(error, JbfError) else f"{type(error).__name__}: {error}"
            return {"status": "failed", "error": label(cause, 1000)}
        own |= {f"naive_{name}": naive[name] for name in ("MASE", "SQL")}
        notes = [str(note) for note in scores.notes]
        # A cluster's workers may differ from the machine that made the plan.
        return {
            "status": "ok",
            "scores": own,
            "notes": notes,
            _LOSSES: packed,
            **_machine(self.config),
        }

    def load(self, folder: Path) -> Record | None:
        """The record of an earlier call, if it is there and whole."""
        try:
            record = json.loads((folder / self.name / "run.json").read_text("utf-8"))
            if record["status"] == "failed":
                return record
            return record if record["scores"] and is_zipfile(self.losses_in(folder)) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def losses_in(self, folder: Path) -> Path:
        """The file of the run's loss in each window."""
        return folder / self.name / _LOSSES

    def save(self, folder: Path, outcome: Record) -> None:
        """Writes the run's folder, whole or not at all. Its losses leave `outcome`."""
        files = {_LOSSES: outcome.pop(_LOSSES)} if _LOSSES in outcome else {}
        config = yaml.safe_dump(self.resolved, sort_keys=False, allow_unicode=True)
        record = json.dumps(self.provenance | outcome, indent=2) + "\n"
        files |= {"config.yaml": config.encode(), "run.json": record.encode()}
        target = folder / self.name
        with tempfile.TemporaryDirectory(prefix=".jbf-", dir=folder.parent) as scratch:
            staged = Path(scratch, "run")
            staged.mkdir()
            for name, content in files.items():
                with atomic_write((target if target.exists() else staged) / name) as temporary:
                    temporary.write_bytes(content)
            if not target.exists():
                staged.rename(target)


def _on_one_scale(config: Config, base: Config, panel: Panel) -> Config:
    """A swept season changes the model alone: the scores' scale and horizon follow the unswept."""
    natural = panel.calendar.season
    season = config.backtest.naive_season or base.data.main_season or natural
    horizon = config.forecast.horizon_for(season, natural)
    return config.changed({"backtest.naive_season": season, "forecast.horizon": horizon})


@dataclasses.dataclass(frozen=True)
class _Source:
    """A config that compares by its data alone, so that runs on the same data read them once."""

    identity: str
    config: Config = dataclasses.field(compare=False)

    @classmethod
    def of(cls, config: Config, data_hash: str = "") -> "_Source":
        sections = (config.data, config.build("simulate"), config.limits)
        return cls(f"{sections}{data_hash}", config)


@functools.lru_cache(maxsize=16)
def _data(source: _Source) -> tuple[Panel, str]:
    panel = calls.read(source.config)
    arrays = (panel.values, panel.offsets, panel.starts, panel.regressors, panel.id_hashes())
    return panel, _hash(repr(panel.calendar), *arrays)


def forget_data() -> None:
    """Makes the next plan read its files afresh."""
    _data.cache_clear()


def _hash(*parts: str | np.ndarray) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part.tobytes())
    return digest.hexdigest()


def _machine(config: Config) -> Record:
    device = Device.of(config.device)
    return {"versions": _versions(), "device": {"platform": device.platform, "dtype": device.dtype}}


@functools.cache
def _versions() -> dict[str, str]:
    own = {"jbf": jbf.__version__, "python": platform.python_version()}
    return own | {name: importlib.metadata.version(name) for name in _LIBRARIES}


def _column_value(config: Config, key: str, value: Any) -> Any:
    """A swept value as its key's type, or as text if it is a list or a whole section."""
    section, _, name = key.partition(".")
    if name and name != "kind" and value is not None:
        value = config.values(section)[name]
    return show(value) if isinstance(value, tuple | list | dict) else value
