"""The points of a sweep: every combination of its lists, or a seeded sample."""

import itertools
import math
import zlib
from typing import Any

import numpy as np

from jbf.config.config import Config
from jbf.config.sections import SearchOptions
from jbf.config.settings import Settings, section
from jbf.config.values import typed
from jbf.data.notes import label
from jbf.errors import JbfError, suggest

_RANGE = {"low": float, "high": float, "log": bool, "whole": bool}
_OF_THE_WHOLE_SWEEP = ("search", "scale", "sweep", "models")
_DRAWS_PER_POINT = 50


def points(config: Config) -> list[Settings]:
    """Each point's settings, by swept key. In a grid, the last key changes fastest."""
    axes, search = section(config.settings, "sweep"), config.build("search")
    if not axes:
        raise JbfError("The config sweeps nothing. Add, for example, `sweep: {model.p: [1, 2]}`.")
    if config.has("models"):
        raise JbfError("`models` is for jbf backtest. List them under `sweep: {model: [...]}`.")
    axes = {key: _axis(key, values, search) for key, values in axes.items()}
    lists = [values for values in axes.values() if isinstance(values, list)]
    size = math.prod(map(len, lists)) if len(lists) == len(axes) else math.inf
    count = min(size, search.samples or size)
    if count > search.most_runs:
        raise JbfError(
            f"The sweep has {count:,} runs, over the limit of {search.most_runs:,}. Sample some "
            f"with search.samples=N, or raise the limit: search.most_runs={count}."
        )
    if count == size:
        return [dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]
    return _sample(axes, int(count), search.seed)


def _axis(key: str, values: Any, search: SearchOptions) -> Any:
    name = f"sweep.{label(key)}"
    if key.partition(".")[0] in _OF_THE_WHOLE_SWEEP:
        raise JbfError(f"{name} holds for the whole sweep, and cannot be swept.")
    if isinstance(values, dict):
        return _range(name, values, search)
    if isinstance(values, str):
        values = values.split(",")  # As Hydra users type it: sweep.model.p=1,2,3
    if not values:
        raise JbfError(f"{name} lists no values. Give some, as in [1, 2].")
    return list({repr(value): value for value in values}.values())


def _range(name: str, given: dict[str, Any], search: SearchOptions) -> dict[str, Any]:
    for part in given.keys() - _RANGE.keys():
        raise JbfError(f"{name} is a range, which has no {label(part)}. {suggest(part, _RANGE)}")
    span = {part: typed(value, _RANGE[part], f"{name}.{part}") for part, value in given.items()}
    least = 0 if span.get("log") else -math.inf
    if not least < span.get("low", math.nan) < span.get("high", math.nan):
        raise JbfError(f"{name} needs a low below its high, and both above 0 on a log scale.")
    if not search.samples:
        raise JbfError(f"{name} is a range, which has no grid. Set search.samples, or list values.")
    return span


def _sample(axes: dict[str, Any], count: int, seed: int) -> list[Settings]:
    """Distinct points. Each key has its own stream, so more samples extend the same sequence."""
    streams = {key: np.random.default_rng([seed, zlib.crc32(key.encode())]) for key in axes}
    found: dict[str, Settings] = {}
    for _ in range(count * _DRAWS_PER_POINT):
        point = {key: _at(axis, streams[key].random()) for key, axis in axes.items()}
        found[repr(point)] = point
        if len(found) == count:
            break
    return list(found.values())


def _at(axis: Any, share: float) -> Any:
    if isinstance(axis, list):
        return axis[int(share * len(axis))]
    low, high = axis["low"], axis["high"] + axis.get("whole", False)
    value = low * (high / low) ** share if axis.get("log") else low + share * (high - low)
    return math.floor(value) if axis.get("whole") else float(f"{value:.6g}")
