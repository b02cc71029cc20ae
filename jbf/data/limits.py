"""Ceilings on the size of the work, so that a slip gets a quick refusal instead of a hang."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from jbf.errors import JbfError, suggest


def _limit(default: int, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each default is well above real use, and each can be raised."""

    file_bytes: int = _limit(2**30, "Bytes of a file that is read whole, also once unpacked.")
    grid: int = _limit(1_000_000, "Periods without a row that the dates of one series imply.")
    horizon: int = _limit(10_000, "Periods to forecast.")
    paths: int = _limit(1_000_000, "Sample paths for each series.")
    simulated_paths: int = _limit(100_000_000, "Paths for each series in Forecast.simulate.")
    order: int = _limit(500, "Lags or terms in a model.")
    lags: int = _limit(200, "Lags of an AR model.")
    arma_terms: int = _limit(50, "AR and MA coefficients of an ARIMA model: p + q + P + Q.")
    regressors: int = _limit(250, "Regressor columns.")
    chains: int = _limit(64, "Chains of the NUTS sampler.")
    draws: int = _limit(100_000, "Steps of the NUTS sampler: chains x (warmup + draws).")
    season: int = _limit(10_080, "Periods in a season.")
    result_values: int = _limit(500_000_000, "Series x paths x horizon held at once.")
    words: int = _limit(50, "Different words in one regressor.")
    json_depth: int = _limit(50, "Levels of nesting in JSON data.")
    config_bytes: int = _limit(1_000_000, "Bytes of a config file.")
    config_depth: int = _limit(20, "Levels of nesting in a config.")
    config_aliases: int = _limit(100, "YAML aliases in a config.")

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
                raise JbfError(f"limits.{name} is {value!r}; it must be a number, 0 or more.")

    @classmethod
    def of(cls, limits: Limits | Mapping[str, int] | None) -> Limits:
        """The defaults, with whatever `limits` changes."""
        if isinstance(limits, Limits):
            return limits
        if limits is None:
            return cls()
        if not isinstance(limits, Mapping):
            raise JbfError(f'limits is {limits!r}; pass a mapping such as {{"horizon": 20000}}.')
        names = [limit.name for limit in fields(cls)]
        for name in limits:
            if name not in names:
                raise JbfError(f"There is no limit named {name!r}. {suggest(str(name), names)}")
        return cls(**limits)

    def check(self, name: str, value: int, what: str, *, so_far: bool = False) -> None:
        """Refuse a `value` above the limit `name`. `what` names it, as in "The horizon".

        `so_far` says that the counting stopped early, so the limit that would do is unknown.
        """
        limit = getattr(self, name)
        if value > limit:
            found, enough = ("", "N") if so_far else (f" {value:,},", value)
            raise JbfError(
                f"{what} is{found} over the limit of {limit:,}. If that is meant, raise the limit: "
                f'limits.{name}={enough} on the command line, limits={{"{name}": {enough}}} in '
                "Python."
            )
