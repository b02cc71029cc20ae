"""The object that `backtest` returns: its scores as tables, and what was left out."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from jaxtyping import Shaped

import jbf.hooks
from jbf.api.backtesting import standings
from jbf.api.backtesting.contenders import BASELINE
from jbf.api.backtesting.replay import LEVELS, SOLVED, Replay, share_windows
from jbf.api.backtesting.scorecard import SCORES, STOCK_SCORES, Scorecard
from jbf.data import Note
from jbf.data.notes import counted, label
from jbf.data.writing.files import PathLike
from jbf.data.writing.results import series_table, time_column, to_native, to_table
from jbf.errors import JbfError

_PLOTTED = 6


class Backtest:
    """Models' scores from rolling origins, beside the seasonal naive's on the same values.

    Tables are of the kind that came in, or else polars.
    """

    def __init__(self, replays: Mapping[str, Replay]) -> None:
        share_windows(replays)
        self._replays, self._replay = replays, next(iter(replays.values()))

    @property
    def comparison(self) -> Any:
        """A row for each forecaster: its `SQL` less the best model's, with a verdict."""
        return self._native("comparison")

    @property
    def verdict(self) -> str:
        """The `comparison` in words."""
        (best, (score, _)), *others = self._standings.items()
        return standings.in_words(best, score, {name: it for name, (_, it) in others})

    @property
    def overall(self) -> Any:
        """A row for each forecaster, with the numbers of series and windows that were scored."""
        return self._native("overall")

    @property
    def by_step(self) -> Any:
        """A row for each forecaster and step ahead."""
        return self._native("by_step")

    @property
    def by_series(self) -> Any:
        """A row for each forecaster and series. A series with no scored window has NaN."""
        return self._native("by_series")

    @property
    def by_level(self) -> Any:
        """A row for each forecaster and level of the hierarchy, after `backtest(levels=...)`."""
        return self._native("by_level")

    @property
    def calibration(self) -> Any:
        """Intervals' `nominal` and `observed` coverage, and the shares `below` and `above`."""
        return self._native("calibration")

    @property
    def forecasts(self) -> Any:
        """Each model's quantiles in each scored window, beside the `actual` values."""
        return to_native(self._table("forecasts"), self._replay.panel.layout)

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        """Each series' id, in order of first appearance."""
        return self._replay.panel.ids

    @functools.cached_property
    def status(self) -> Shaped[np.ndarray, " series"]:
        """For each series, "ok" if a window was scored, or else why its last window was not."""
        status = np.full(len(self.ids), "ok", object)
        for finding, hit in self._replay.findings.items():
            if finding.fatal:
                status[self._grid(hit)[:, -1] & (self._replay.windows_scored == 0)] = finding.code
        return status

    @functools.cached_property
    def notes(self) -> tuple[Note, ...]:
        """What was left out and other remarks, each with a `code`, a `message` and its `series`."""
        panel, notes = self._replay.panel, []
        for finding, hit in self._replay.findings.items():
            ids = () if panel.layout.single else panel.ids[self._grid(hit).any(axis=1)].tolist()
            windows = counted(int(hit.sum()), "window")
            opening = f"{windows} left out: " if finding.fatal else f"in {windows}, "
            notes.append(Note(finding.code, opening + finding.message, tuple(ids)))
        if zeros := np.count_nonzero(self._replay.actual[self._replay.scored] == 0):
            notes.append(Note("zero_actuals", f"MAPE leaves out {counted(int(zeros), 'zero')}."))
        read = dict.fromkeys(note for it in self._replays.values() for note in it.panel.notes)
        return (*read, *notes)

    def to_frame(self) -> Any:
        """The `overall` table."""
        return self.overall

    def plot(self, path: PathLike | None = None, *, series: Any = None, **options: Any) -> Any:
        """Each window's forecasts over what happened, for some `series`. See `jbf.plot`."""
        if series is None:
            series = self.ids[self.status == "ok"][:_PLOTTED].tolist()
        return jbf.hooks.plot(self, path, series=series, **options)

    def __repr__(self) -> str:
        scored, shown = self._replay.scored, SCORES[:6]
        title = (
            f"Backtest of {np.count_nonzero(self._replay.windows_scored):,} series, horizon "
            f"{self._replay.horizon}: {scored.sum():,} of {counted(scored.size, 'window')} scored"
        )
        width = max(len(label(name)) for name in self._cards)
        lines = [title, "model".ljust(width) + "".join(f"{name:>10}" for name in shown)]
        for name, card in self._cards.items():
            scores = card.scores((0, 1, 2), service=False)
            lines.append(
                label(name).ljust(width) + "".join(f"{scores[s][0]:>#10.4g}" for s in shown)
            )
        for model in self._replays if self._replay.levels is not None else ():
            levels = self._level_scores(self._cards[model], service=False)
            heading = label(model) if len(self._replays) > 1 else "level"
            width = max(map(len, [heading, *levels["level"]]))
            lines += ["", heading.ljust(width) + "".join(f"{name:>10}" for name in shown)]
            for at, name in enumerate(levels["level"]):
                lines.append(name.ljust(width) + "".join(f"{levels[s][at]:>#10.4g}" for s in shown))
        return "\n".join([*lines, "", self.verdict])

    def _table(self, name: str, service: bool = True) -> pl.DataFrame:
        """One of the tables, by its property's name, as polars with null for NaN."""
        panel, steps = self._replay.panel, np.arange(1, self._replay.horizon + 1)
        if name == "forecasts":
            return pl.concat(map(self._forecasts, self._replays))
        if name == "comparison":
            scores, rows = zip(*self._standings.values(), strict=True)
            named = pl.DataFrame({"model": list(self._standings), "SQL": scores})
            return named.hstack(standings.standings_table(rows))
        if name == "by_series":
            columns = self._stacked(
                lambda card: card.scores((1, 2), service) | {"windows": self._replay.windows_scored}
            )
            return series_table(panel, np.tile(np.arange(len(panel)), len(self._cards)), columns)
        if name == "by_level":
            by_level = functools.partial(self._level_scores, service=service)
            return pl.DataFrame(self._stacked(by_level), nan_to_null=True)
        counts = {
            "series": [np.count_nonzero(self._replay.windows_scored)],
            "windows": [self._replay.windows_scored.sum()],
        }
        makers: dict[str, Callable[[Scorecard], Any]] = {
            "overall": lambda card: card.scores((0, 1, 2), service) | counts,
            "by_step": lambda card: {"step": steps} | card.scores((0, 1), service),
            "calibration": Scorecard.calibration,
        }
        return pl.DataFrame(self._stacked(makers[name]), nan_to_null=True)

    def _level_scores(self, card: Scorecard, service: bool) -> dict[str, np.ndarray]:
        levels, windows, parts = self._replay.levels, self._replay.windows_scored, []
        if levels is None:
            raise JbfError("Scores by level need a hierarchy. Give the backtest levels (--levels).")
        for level in dict.fromkeys(levels.tolist()):
            own = levels == level
            scores = card.among(own).scores((0, 1, 2), service)
            counts = {"series": [np.count_nonzero(windows[own])], "windows": [windows[own].sum()]}
            parts.append({"level": [level]} | scores | counts)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _native(self, name: str) -> Any:
        layout = dataclasses.replace(self._replay.panel.layout, time_name="", time_dtype="")
        if name != "by_series":
            layout = dataclasses.replace(layout, id_names=(), id_dtypes=())
        return to_native(self._table(name), layout)

    def _stacked(self, make: Callable[[Scorecard], Any]) -> dict[str, np.ndarray]:
        """Each model's rows, and then the baseline's."""
        parts = [make(card) for card in self._cards.values()]
        names = sorted(parts[0], key=STOCK_SCORES.__contains__)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
        size = len(next(iter(parts[0].values())))
        return {"model": np.repeat(list(self._cards), size)} | columns

    def _forecasts(self, model: str) -> pl.DataFrame:
        replay, panel, horizon = self._replays[model], self._replay.panel, self._replay.horizon
        starts = np.repeat(replay.starts, horizon, axis=1)
        steps = np.tile(np.arange(horizon), replay.starts.shape[1])
        keep = np.repeat(self._grid(replay.scored), horizon, axis=1)
        columns = {"origin": starts, "step": steps + 1, "actual": replay.actual.reshape(keep.shape)}
        for index, level in enumerate(LEVELS):
            columns[str(level)] = replay.quantiles[..., index].reshape(keep.shape)
        # These are numbers at first, so that a user's column of the same name makes way.
        texts: dict[str, Any] = {"origin": time_column(panel, starts[keep] - 1)}
        if len(self._replays) > 1:
            columns, texts["model"] = {"model": starts} | columns, pl.lit(model)
        return to_table(panel, starts + steps, columns, keep).with_columns(**texts)

    @functools.cached_property
    def _standings(self) -> dict[str, tuple[float, standings.Standing]]:
        """Each SQL, and its distance from the best: the models in that order, then the baseline."""
        replay, counts = self._replay, self._cards[BASELINE].scored.sum(axis=2)
        parts = {name: card.by_window()["SQL"] for name, card in self._cards.items()}
        scores = {name: float(np.nansum(it * counts) / counts.sum()) for name, it in parts.items()}
        best, *others = sorted(self._replays, key=scores.__getitem__)
        found = {best: (scores[best], standings.LEADER)}
        for name in (*others, BASELINE):
            pair = standings.Losses(parts[name], counts), standings.Losses(parts[best], counts)
            contenders = 2 if name == BASELINE else len(self._replays)
            own = standings.standing(*pair, replay.starts, replay.horizon, contenders)
            found[name] = scores[name], own
        return found

    @functools.cached_property
    def _cards(self) -> dict[str, Scorecard]:
        replay, grid = self._replay, self._grid
        actual, error = grid(replay.actual), grid(replay.naive.error)[..., None]
        scored = grid(replay.scored)[..., None] & ~np.isnan(actual)
        naive = Scorecard(
            actual,
            lambda level: grid(replay.naive.quantile(level)),
            error,
            scored,
            lambda: grid(replay.naive.total_ranks(replay.actual)),
        )

        def card(own: Replay) -> Scorecard:
            return naive._replace(
                quantile=lambda level: grid(own.quantiles[..., SOLVED.index(level)]),
                total_ranks=lambda: grid(own.total_ranks()),
                tie_ranks=grid(own.tie_ranks),
            )

        return {name: card(own) for name, own in self._replays.items()} | {BASELINE: naive}

    def __getstate__(self) -> dict[str, Any]:
        return {name: it for name, it in self.__dict__.items() if name != "_cards"}

    def _grid(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(*self._replay.starts.shape, *rows.shape[1:])


def backtest_table(result: Backtest, name: str, service: bool = True) -> pl.DataFrame:
    """One of a backtest's tables, by its property's name, as polars whatever came in.

    Without `service` it lacks the scores that need totals to be simulated.
    """
    return result._table(name, service)


def backtest_replay(result: Backtest) -> Replay:
    """What lies behind a backtest, for the rest of the package. It is not public."""
    return result._replay


def backtest_replays(result: Backtest) -> Mapping[str, Replay]:
    """Each model's, by name. They differ in their forecasts alone."""
    return result._replays


def backtest_cards(result: Backtest) -> Mapping[str, Scorecard]:
    """Each model's scorecard, by name, and then the baseline's."""
    return result._cards
