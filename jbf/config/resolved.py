"""A run's config with every default filled in, so that `jbf backtest --config` repeats it."""

import dataclasses
import json
from typing import Any

from jbf.api.fitting.setup import Setup
from jbf.config import keys
from jbf.config.config import Config
from jbf.config.settings import kind_of
from jbf.models.stages import HasStages

_SCORED_BY = ("horizon", "origin", "floor", "seed")


def resolve(config: Config, setup: Setup, horizon: int) -> dict[str, Any]:
    """The sections that a backtest depends on, as plain data."""
    names = ["data", *keys.ROLES, "forecast", "backtest", "device"]
    names += ["simulate"] * (config.data.path is None) + ["tune"] * config.backtest.tune
    tree = {name: _fields(config.build(name)) for name in names}
    for role in keys.ROLES:
        tree[role] = {"kind": kind_of(config.settings, role)} | tree[role]
    if not config.has("prior") and setup.prior.kind in keys.kinds("prior"):
        tree["prior"] = {"kind": setup.prior.kind} | _fields(setup.prior)
    tree["forecast"] = {name: tree["forecast"][name] for name in _SCORED_BY} | {"horizon": horizon}
    tree["device"]["platform"] = setup.device.platform
    # Under a model with stages, float64 by name is not quite what auto gives.
    if not (setup.device.is_one_cpu and isinstance(setup.bound, HasStages)):
        tree["device"]["dtype"] = setup.device.dtype
    tree["limits"] = config.values("limits")
    return tree


def _fields(built: Any) -> dict[str, Any]:
    names = keys.options(type(built)) if dataclasses.is_dataclass(built) else ()
    values = {name: getattr(built, name) for name in names}
    return json.loads(json.dumps(values, default=lambda array: array.tolist()))
