"""The options of `tune`, declared once for Python keywords and config keys. It needs no JAX."""

# ruff: noqa: RUF009 (`_option` returns a dataclass field)

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal, get_args

from jbf.errors import JbfError, suggest, whole

ObjectiveName = Literal["auto", "log_score", "evidence", "quantile"]

_LEAST = {"horizon": 1, "steps": 1, "batch_size": 1, "patience": 1, "seed": 0}


def _option(help: str, default: object = None) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class TuneOptions:
    """How to tune a prior. What is left unset follows the data and the size of the prior."""

    objective: ObjectiveName = _option(
        "What to minimise; auto is the quantile loss for Auto and the log score otherwise.", "auto"
    )
    horizon: int | None = _option("Steps ahead that are scored; by default it follows the season.")
    steps: int | None = _option("The most gradient steps: 100, 120 for Auto, 300 for evidence.")
    learning_rate: float | None = _option("Adam's first rate: 0.1 by default, and 0.02 for Auto.")
    batch_size: int | None = _option("Forecasts in a step: 128 by default, 8 to 64 for Auto.")
    patience: int = _option("Stop after this many validations in a row without a new best.", 4)
    seed: int = _option("Seed of the choice of series and origins.", 0)

    def __post_init__(self) -> None:
        names = get_args(ObjectiveName)
        if not callable(self.objective) and self.objective not in names:
            raise JbfError(
                f"There is no objective {self.objective!r}. {suggest(str(self.objective), names)}"
            )
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if value is not None or getattr(TuneOptions, name) is not None:
                whole(value, name, least)
        rate = self.learning_rate
        if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
            raise JbfError(f"learning_rate is {rate!r}; it must be a positive number, such as 0.1.")

    @classmethod
    def of(cls, options: "TuneOptions | Mapping[str, Any]", **defaults: Any) -> "TuneOptions":
        """From a mapping of options. `defaults` fill in what it leaves unset."""
        given = vars(options) if isinstance(options, TuneOptions) else options
        if not isinstance(given, Mapping):
            raise JbfError(f'tune is {options!r}; pass True, or a mapping such as {{"steps": 50}}.')
        names = [option.name for option in fields(cls)]
        for name in given.keys() - set(names):
            raise JbfError(f"There is no tuning option {name}. {suggest(str(name), names)}")
        return cls(**defaults | {name: value for name, value in given.items() if value is not None})
