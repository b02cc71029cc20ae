"""The section `models`: for each name, what it changes in the rest of the config."""

from typing import Any

from jbf.config import keys
from jbf.data.notes import label
from jbf.errors import JbfError

_SHORT = {name: f"data.{name}" for name in ("season", "holidays", "pool", "bounds", "regressors")}
_SHORT |= {"floor": "forecast.floor", "tune": "backtest.tune"}


def named(given: Any) -> dict[str, Any]:
    """The section as a mapping. A name with nothing after it, as in a list, is a kind of model."""
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")]
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        given = dict.fromkeys(given)
    if not isinstance(given, dict):
        raise JbfError("models takes names, as in `models: {auto: auto, ar2: {kind: ar, p: 2}}`.")
    for name in (name for name in given if "." in name):
        raise JbfError(f"models has the name {label(name)}. Leave out the dot, which divides keys.")
    return {name: name if entry is None else entry for name, entry in given.items()}


def full_key(key: str, value: Any) -> str:
    """A key of one model's entry, as a key of the config. `p` is `model.p`; `pool`, `data.pool`."""
    if key in _SHORT and not isinstance(value, dict):
        return _SHORT[key]
    is_full = key.partition(".")[0] in (*keys.ROLES, *keys.SECTIONS)
    return key if is_full else f"model.{key}"


def check_own(key: str) -> None:
    """Refuses a key that would change the data, the windows or the scale."""
    if key not in _SHORT.values() and key.partition(".")[0] not in (*keys.ROLES, "tune"):
        raise JbfError(
            f"{label(key)} cannot differ by model. Set it outside `models`, or vary it in a sweep."
        )
