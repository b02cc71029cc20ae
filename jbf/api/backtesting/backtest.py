"""`backtest`: how models would have forecast from origins inside the data."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jbf.api.arguments import read_data
from jbf.api.backtesting.contenders import Contender, contenders
from jbf.api.backtesting.replay import LEVELS, Replay, window_starts
from jbf.api.backtesting.result import Backtest
from jbf.api.fitting.dating import seasons_of
from jbf.api.fitting.estimate import estimate, origin_period
from jbf.api.fitting.pooling import Pool
from jbf.api.reconciling.levels import levels_of
from jbf.api.tuning.options import TuneOptions
from jbf.data import Limits, Panel
from jbf.data.writing.files import PathLike
from jbf.engine.device import Device
from jbf.errors import JbfError, JbfWarning, whole
from jbf.models.protocol import Finding, Inference, Model, Prior

_UNTUNED = Finding(
    "not_tuned", "too few values lie before the origin to tune on, so the prior was used as it is."
)


class NothingScored(JbfError):
    """No window of any series could be scored."""


def backtest(
    data: Any,
    model: Model | Mapping[str, Model | Mapping[str, Any]] | None = None,
    prior: Prior | PathLike | None = None,
    *,
    horizon: int,
    windows: int = 3,
    step: int | None = None,
    tune: bool | Mapping[str, Any] | TuneOptions = False,
    floor: bool | None = None,
    naive_season: int | None = None,
    levels: Sequence[Sequence[str] | str] | None = None,
    season: int | Sequence[int] | None = None,
    holidays: Any = None,
    pool: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
    inference: str | Inference = "conjugate",
    origin: Any = None,
    seed: int = 0,
    device: Any = "auto",
    dtype: Any = None,
    chunk_size: int | None = None,
    limits: Mapping[str, int] | Limits | None = None,
    **reading: Any,
) -> Backtest:
    """Scores a model, or several, from rolling origins, beside the seasonal naive forecast.

    Each window is fitted afresh on what came before it, and pools on that alone. The other
    arguments are those of `fit`.

    Args:
        model: One model, or several by name. Each of those may be a mapping of what is its own:
            `model`, `prior`, `inference`, `tune`, `floor`, `season`, `holidays`, `pool`, `bounds`,
            and which of the `regressors` it keeps. All are scored on the same windows and scale.
        horizon: Steps in a window.
        windows: How many windows. The last one ends at each series' own last value.
        step: Periods from one origin to the next; by default the horizon.
        tune: Tune the prior before each origin: True, or a mapping of the options of `jbf.tune`.
        floor: As in `Fit.forecast`.
        naive_season: The season of the naive forecast, whose error scales the scores; by default
            `season`, or else that of the dates.
        levels: As in `Forecast.reconcile`. Each window is reconciled, and every level is scored.
        origin: Where the last window ends for all series alike: a date, or "latest".
    """
    horizon, windows = whole(horizon, "The horizon"), whole(windows, "The number of windows")
    step = horizon if step is None else whole(step, "The step")
    chosen, limits = Device.of(device, dtype, chunk_size), Limits.of(limits)
    limits.check("horizon", horizon, "The horizon")
    limits.check("grid", step * (windows - 1), "The distance from the first origin to the last")
    panel = read_data(data, reading, limits)
    size = len(panel) * windows * horizon * len(LEVELS)
    limits.check("result_values", size, "Series x windows x horizon x quantiles")
    shared: dict[str, Any]
    shared = {"model": None, "prior": prior, "inference": inference, "tune": tune, "floor": floor}
    shared |= {"season": season, "holidays": holidays, "pool": pool, "bounds": bounds}
    shared |= {"seed": seed, "device": chosen, "limits": limits}
    field = contenders(panel, model, horizon, shared)

    seasons = {one.setup.season for one in field.values()}
    if len(seasons) > 1:
        seasons = {seasons_of(panel.calendar.season if season is None else season, limits)[0]}
    lag = seasons.pop() if naive_season is None else whole(naive_season, "naive_season")
    limits.check("season", lag, "The season of the naive forecast")
    replays = {}
    for name, one in field.items():
        replays[name] = _replay(one.panel, levels, origin, horizon, windows, step)
        replays[name].observe(lag)
        _forecast(replays[name], one)
    return _announced(Backtest(replays))


def _forecast(replay: Replay, contender: Contender) -> None:
    """To tune or to pool, each group of windows gets a prior of its own: tuned, then pooled."""
    _, setup, floor, options, own_start = contender
    if not (options or setup.pool):
        replay.forecast(np.flatnonzero(replay.scored), setup, floor)
        return
    for chosen, past in replay.pasts():
        own = setup
        if options:
            from jbf.api.tuning.origins import TooFewValues
            from jbf.api.tuning.tune import tune_panel  # optax is slow to import.

            try:
                prior = tune_panel(past, setup, options, own_start=own_start)
                own = own.with_prior(prior)
            except TooFewValues:
                replay.mark(_UNTUNED, chosen)
        if setup.pool:
            own = own.with_prior(Pool.of(estimate(past, own)).prior())
        replay.forecast(chosen, own, floor)


def _replay(
    panel: Panel, levels: Any, origin: Any, horizon: int, windows: int, step: int
) -> Replay:
    """The series of a hierarchy share their origins."""
    last = origin_period("latest" if levels is not None and origin is None else origin, panel)
    ends = panel.observed_span()[1] if last is None else np.full(len(panel), last + 1)
    starts = window_starts(ends, horizon, windows, step)
    if levels is None:
        return Replay(panel, starts, horizon)
    from jbf.api.backtesting.levels import LevelReplay  # SciPy is slow to import.

    return LevelReplay(panel, levels_of(levels, panel), starts[0], horizon)


def _announced(result: Backtest) -> Backtest:
    """Raises if no window was scored, and warns of the series that have none."""
    codes = set(result.status) - {"ok"}
    causes = [note for note in result.notes if note.code in codes]
    if "ok" not in result.status:
        raise NothingScored("Nothing could be scored. " + " ".join(map(str, causes)))
    for note in causes:
        warnings.warn(str(note), JbfWarning, stacklevel=3)
    return result
