"""The calls of the Python interface that a config stands for."""

from typing import TYPE_CHECKING, Any

import jbf
from jbf.api.fit import fit_state, surprises_table
from jbf.api.fitting.setup import Setup
from jbf.api.forecast import every_level_of, forecast_state
from jbf.api.storage.container import is_saved
from jbf.config.config import Config
from jbf.data import Panel, ReadOptions, read_panel
from jbf.data.notes import label
from jbf.engine.device import Device
from jbf.errors import JbfError

if TYPE_CHECKING:
    import polars as pl

    from jbf import Fit, Forecast
    from jbf.api.backtesting.result import Backtest
    from jbf.models.protocol import Prior


def data_path(config: Config) -> str:
    """Where the data are."""
    if config.data.path is None:
        raise JbfError("No data were named. Give a file, or data.path in the config.")
    return config.data.path


def names_saved_fit(config: Config) -> bool:
    """Whether the config's data are in fact a saved model."""
    return config.data.path is not None and is_saved(config.data.path)


def read(config: Config) -> Panel:
    """The config's data, or else the process that it simulates."""
    if config.has("simulate") and config.data.path is None:
        from jbf.jobs.simulate import simulate

        return simulate(config.build("simulate"), config.data.main_season, config.limits)
    path = data_path(config)
    if names_saved_fit(config):
        raise JbfError(f"{label(path, 200)} is a saved model or prior. Give the data themselves.")
    return read_panel(path, ReadOptions(**config.data.reading), config.limits)


def modelling(config: Config) -> dict[str, Any]:
    """The keywords that `fit` and `backtest` share."""
    return {
        "model": config.build("model"),
        "prior": config.prior,
        "season": config.data.season,
        "holidays": config.data.holidays,
        "pool": config.data.pool,
        "bounds": config.data.bounds,
        "inference": config.build("inference"),
        "seed": config.forecast.seed,
        "device": config.device,
        "limits": config.limits,
    }


def setup(config: Config, panel: Panel, **changes: Any) -> Setup:
    """The config's choices, checked against the data."""
    options = modelling(config) | changes
    options["device"] = Device.of(config.device)
    return Setup.of(panel, **options)


def fit(config: Config, panel: Panel) -> "Fit":
    """The config's model, fitted."""
    return jbf.fit(panel, origin=config.forecast.origin, **modelling(config))


def forecast(config: Config, fitted: "Fit") -> "Forecast":
    """The config's forecast from a fit: reconciled, summed and totalled if it says so."""
    options = config.forecast
    result = fitted.forecast(
        options.horizon_for(fitted.season, fit_state(fitted).history.calendar.season),
        future=config.data.future,
        origin=options.origin,
        shift=options.shift,
        floor=options.floor,
        conditional=options.conditional,
        paths=options.paths,
        seed=options.seed,
    )
    if options.levels:
        result = result.reconcile(options.levels)
    if options.sums_series:
        result = result.sum(by=options.sum_by and list(options.sum_by))
    elif options.levels:
        result = every_level_of(result)
    if options.total:
        return result.total(*(1, *options.total)[-2:])
    return result.cumulative() if options.cumulative else result


def table(config: Config, result: "Forecast") -> "pl.DataFrame":
    """A forecast's table, with the config's quantiles and column names."""
    quantiles = config.forecast.quantiles
    if config.forecast.columns == "jbf":
        return forecast_state(result).table(quantiles)
    from jbf.integrations import nixtla

    return nixtla.table(result, [round(abs(200 * p - 100), 9) for p in quantiles if p != 0.5])


def horizon(config: Config, panel: Panel) -> int:
    """The config's horizon, or the default for these data."""
    natural = panel.calendar.season
    return config.forecast.horizon_for(config.data.main_season or natural, natural)


def backtest(config: Config, panel: Panel, **changes: Any) -> "Backtest":
    """The backtest of the config's own model."""
    options = config.backtest
    return jbf.backtest(
        panel,
        horizon=horizon(config, panel),
        windows=options.windows,
        step=options.step,
        naive_season=options.naive_season,
        levels=config.forecast.levels or None,
        origin=config.forecast.origin,
        **_replayed(config) | changes,
    )


def side_by_side(config: Config, panel: Panel) -> "Backtest":
    """The backtest of the config's `models`, or else of its own."""
    from jbf.api.backtesting.contenders import OWN_OPTIONS

    models = {}
    for name, own in config.models().items():
        models[name] = {key: it for key, it in _replayed(own).items() if key in OWN_OPTIONS}
        if own.data.regressors != config.data.regressors:
            models[name]["regressors"] = own.data.regressors or ()
    return backtest(config, panel, **{"model": models} if models else {})


def _replayed(config: Config) -> dict[str, Any]:
    tune = config.backtest.tune and config.values("tune")
    return modelling(config) | {"tune": tune, "floor": config.forecast.floor}


def tune(config: Config, panel: Panel) -> "Prior":
    """The config's prior, tuned on the data."""
    options: dict[str, Any] = {"horizon": config.forecast.horizon} | config.values("tune")
    options = modelling(config) | options
    del options["pool"]  # A fit pools after the tuning.
    return jbf.tune(panel, **options)


def update(config: Config, fitted: "Fit") -> tuple["Fit", "pl.DataFrame"]:
    """The fit after the config's data, and how surprising each new value was."""
    updated = fitted.update(data_path(config), **config.data.reading)
    return updated, surprises_table(updated)
