"""The options that only configs and the command line have. The others are declared where used."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from jbf.data import ReadOptions
from jbf.errors import JbfError

_HORIZONS = {1: 6, 52: 13, 53: 13, 168: 24, 365: 14, 366: 14}


def _option(help: str, default: object = None, least: float | None = None) -> Any:
    return field(default=default, metadata={"help": help, "least": least})


def check_least(section: str, options: Any) -> None:
    """Refuses a number below the least that its option declares."""
    for option in fields(options):
        value, least = getattr(options, option.name), option.metadata.get("least")
        numbers = value if isinstance(value, tuple) else [value]
        if least is not None and value is not None and min(numbers, default=least) < least:
            raise JbfError(f"{section}.{option.name} is {value}; it must be {least} or more.")


@dataclass(frozen=True, kw_only=True)
class DataOptions(ReadOptions):
    """Where the data are, and how to read them. Whatever is left unset is inferred."""

    path: str | None = _option("The data, relative to the config. DATA on the command line wins.")
    future: str | None = _option("A table of the regressors' future values.")
    season: int | tuple[int, ...] | None = _option(
        "Periods in a season, or several such as 24,168; by default from the dates.", least=1
    )
    holidays: tuple[str, ...] | None = _option(
        "A country or region such as DE-BY, or a file of your own events; repeatable."
    )
    pool: bool = _option("Learn what the series share, and use it as their prior.", False)
    bounds: tuple[float | None, ...] | None = _option(
        "The least and the most that a value can be, such as 0,100 or 0,none."
    )

    @property
    def main_season(self) -> int | None:
        """The first season."""
        return next(iter(self.season), None) if isinstance(self.season, tuple) else self.season

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords that say how to read a table."""
        return {option.name: getattr(self, option.name) for option in fields(ReadOptions)}


@dataclass(frozen=True, kw_only=True)
class ForecastOptions:
    """What to forecast."""

    horizon: int | None = _option(
        "Periods to forecast. By default 6 with no season, 8 quarters, 12 months, 13 weeks, "
        "14 days or 24 hours.",
        least=1,
    )
    quantiles: tuple[float, ...] = _option("Probabilities, such as 0.1,0.5,0.9.", (0.05, 0.5, 0.95))
    origin: str | None = _option(
        "The last period of history, common to all series: a date, or latest."
    )
    shift: float | tuple[float, ...] = _option(
        "What if the mean were higher by this much? One number, or one for each step.", 0.0
    )
    floor: bool | None = _option(
        "Whether a history with no negative value gets no negative forecast; by default for auto."
    )
    conditional: bool = _option(
        "Give the conditional k-step law, which is too narrow to plan with.", False
    )
    cumulative: bool = _option("Forecast the running totals.", False)
    total: tuple[int, ...] | None = _option(
        "Forecast the total over a window of steps: 3,6 for steps 3 to 6, or 6 for the first six."
    )
    sum: bool = _option("Forecast the sum of all series: independent ones, without levels.", False)
    sum_by: tuple[str, ...] | None = _option("Likewise, for each value of these id columns.")
    levels: tuple[str, ...] | None = _option(
        "Reconcile the series with these sums, and give every level: total,state,state/store."
    )
    columns: Literal["jbf", "nixtla"] = _option(
        "Name the columns as jbf does, or as nixtla does (unique_id, ds, jbf, jbf-lo-90).", "jbf"
    )
    paths: int = _option("Sample paths behind the answers that need simulation.", 5000, least=1)
    seed: int = _option("The seed of everything that is sampled.", 0, least=0)

    def __post_init__(self) -> None:
        if not self.quantiles or not all(0 < p < 1 for p in self.quantiles):
            found = ", ".join(f"{p:g}" for p in self.quantiles) or "none"
            raise JbfError(f"Each quantile must lie between 0 and 1, as 0.95 does; found {found}.")

        if self.total is not None and (self.cumulative or len(self.total) not in (1, 2)):
            raise JbfError("Give the total as FIRST,LAST or as LAST, and without cumulative.")

    @property
    def sums_series(self) -> bool:
        return bool(self.sum or self.sum_by)

    def horizon_for(self, season: int, natural: int = 1) -> int:
        """The horizon that was asked for, or else two short seasons or one long one.

        `natural` is the season that the dates imply. It tells the frequency, so it comes first.
        """
        if season > 1 and natural > 1:
            season = natural
        usual = _HORIZONS.get(season, 2 * season if season < 12 else min(season, 48))
        return self.horizon or (self.total[-1] if self.total else usual)


@dataclass(frozen=True, kw_only=True)
class BacktestOptions:
    """Which origins a backtest, a sweep or a report scores."""

    windows: int = _option("How many origins.", 3, least=1)
    step: int | None = _option("Periods between origins; by default the horizon.", least=1)
    tune: bool = _option("Tune the prior before each origin, with the tune.* options.", False)
    naive_season: int | None = _option(
        "The season of the naive forecast, which scales the scores; by default data.season.",
        least=1,
    )


@dataclass(frozen=True, kw_only=True)
class PriorFile:
    """A prior that `jbf tune` saved, or the one inside a saved fit."""

    path: str = field(metadata={"help": "The file, relative to the config."})


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How a sweep picks its runs, and ranks them."""

    samples: int | None = _option("Try this many random points instead of the grid.", least=1)
    seed: int = _option("The seed of those points.", 0, least=0)
    rank_by: str = _option("The score that ranks the runs; SQL is the scaled quantile loss.", "SQL")
    most_runs: int = _option("Refuse a sweep with more runs than this.", 10_000, least=1)


@dataclass(frozen=True, kw_only=True)
class SimulateOptions:
    """Replications of a seasonal ARIMA process, which stand in for the data."""

    ar: tuple[float, ...] = _option("The AR coefficients.", ())
    ma: tuple[float, ...] = _option("The MA coefficients, signed as in 1 + θ₁B + ….", ())
    seasonal_ar: tuple[float, ...] = _option("The AR coefficients at data.season.", ())
    seasonal_ma: tuple[float, ...] = _option("The MA coefficients at data.season.", ())
    differences: int = _option("How many times the process is summed.", 0, least=0)
    mean: float = _option("The mean before any summing.", 0.0)
    noise: float = _option("The scale of the innovations.", 1.0, least=0)
    dof: float | None = _option(
        "Draw Student-t innovations with these degrees of freedom.", least=1
    )
    length: int = _option("Values in each replication, with those held out.", 100, least=1)
    replications: int = _option("How many series.", 100, least=1)
    seed: int = _option("The seed of the innovations.", 0, least=0)


@dataclass(frozen=True, kw_only=True)
class ScaleOptions:
    """How big Parquet data are cut into pieces, and where pieces and the runs of a sweep go."""

    pieces: Literal["auto", "always", "never"] = _option(
        "Forecast Parquet data in pieces; auto does so above piece_rows.", "auto"
    )
    piece_rows: int = _option("About how many rows a piece holds.", 3_000_000, least=1)
    workers: int | None = _option("Start a local Dask cluster of this many processes.", least=1)
    scheduler: str | None = _option("Use the Dask scheduler at this address.")

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise JbfError(
                "scale.workers starts a cluster and scale.scheduler names one. Give one."
            )

    @property
    def on_cluster(self) -> bool:
        return bool(self.workers or self.scheduler)
