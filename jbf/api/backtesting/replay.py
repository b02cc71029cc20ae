"""Forecasts from past origins. A panel's windows are stacked into one panel and fitted at once.

So every window runs the same compiled programs, and many windows of one series are one batch.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jbf.api.backtesting.naive import Naive
from jbf.api.backtesting.ranks import tie_ranks, total_ranks
from jbf.api.fitting.estimate import estimate
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.status import beyond, judge
from jbf.api.forecasting.law import PanelLaw
from jbf.api.forecasting.model_law import ModelLaw
from jbf.core.scores import DECILES
from jbf.data import Panel
from jbf.data.notes import label
from jbf.models.protocol import Finding

LEVELS = (0.025, *DECILES, 0.975)
SOLVED = (*LEVELS, 0.95, 0.99)
"""The levels of `Replay.quantiles`: those that a backtest shows, and two more that it scores."""
Windows = Int[np.ndarray, " chosen"]
"""Indices into the flattened (series, window) grid."""

_BLOCK_VALUES = 2**22
_MOST_WAITING = 2**23  # Values in the windows whose laws are kept until their totals are asked for.

_TOO_SHORT = Finding(
    "short_history",
    "there are no two values in a row before the origin. Use a shorter horizon or step.",
    fatal=True,
)
NO_ACTUALS = Finding("no_actuals", "there is no finite value to score against.", fatal=True)
_NO_SCALE = Finding(
    "no_scale",
    "the seasonal naive forecast has no error before the origin, so scaled scores do not exist.",
    fatal=True,
)
_NO_REGRESSORS = Finding(
    "no_future_regressors", "a regressor is missing after the origin. Fill it in.", fatal=True
)
_OVERFLOW = Finding(
    "not_finite", "the model's numbers overflowed. Try a simpler model or float64.", fatal=True
)
_OTHER_MEMBERS = Finding(
    "other_members", "the models' sums hold different members, as some had no forecast.", fatal=True
)
_NO_SEASON = Finding(
    "under_a_season",
    "no two values before the origin are a season apart, so the naive forecast and the scale of "
    "the scores use a lag of 1.",
)
_INFINITE_ACTUAL = Finding("infinite_actual", "an infinite value after the origin is not scored.")


class Replay:
    """What was forecast, and what happened, in each window. A row is one window of one series."""

    def __init__(self, panel: Panel, starts: Int[np.ndarray, "series window"], horizon: int):
        """`starts` holds the period of each window's first step, the earliest window first."""
        self.panel, self.starts, self.horizon = panel, starts, horizon
        self.levels: Shaped[np.ndarray, " series"] | None = None
        """The name of each series' level, in a hierarchy."""
        self.scored = np.ones(starts.size, bool)
        self.findings: dict[Finding, Bool[np.ndarray, " row"]] = {}
        self.actual = np.full((starts.size, horizon), np.nan)
        self.quantiles = np.full((starts.size, horizon, len(SOLVED)), np.nan)
        self.tie_ranks, self._total_ranks = np.full((2, *self.actual.shape), np.nan)
        self._waiting: list[tuple[Windows, PanelLaw, int]] = []
        blank = np.full(starts.size, np.nan)
        self.naive = Naive(
            np.ones(starts.size, int), blank, *np.full((2, *self.actual.shape), np.nan)
        )

    @property
    def windows_scored(self) -> Int[np.ndarray, " series"]:
        """How many of each series' windows were scored."""
        return self.scored.reshape(self.starts.shape).sum(axis=1)

    def total_ranks(self) -> Float[np.ndarray, "row step"]:
        """P(T < t) for each running total. Simulating it can be half the work, so it waits."""
        while self._waiting:
            chosen, law, seed = self._waiting[-1]
            self._total_ranks[chosen] = total_ranks(law, self.actual[chosen], seed)
            self._waiting.pop()
        return self._total_ranks

    def __getstate__(self) -> dict[str, Any]:
        self.total_ranks()  # A law holds devices, which cannot be pickled.
        return self.__dict__

    def observe(self, season: int) -> None:
        """Takes the outcomes and the naive forecasts, and leaves out what cannot be scored."""
        for chosen in self._blocks(np.arange(self.starts.size)):
            series, starts = self._places(chosen)
            naive = Naive.of(self._past(chosen), season, self.horizon)
            for whole, part in zip(self.naive, naive, strict=True):
                whole[chosen] = part
            actual = self.panel.dense(series, starts, self.horizon)[0]
            self.actual[chosen] = np.where(np.isfinite(actual), actual, np.nan)
            self.mark(_TOO_SHORT, chosen[np.isnan(naive.error)])
            self.mark(_NO_SCALE, chosen[naive.error == 0])
            self.mark(NO_ACTUALS, chosen[~np.isfinite(actual).any(axis=1)])
            self.mark(_INFINITE_ACTUAL, chosen[np.isinf(actual).any(axis=1)])
            self.mark(_NO_SEASON, chosen[naive.lag != season])

    def forecast(self, chosen: Windows, setup: Setup, floor: bool) -> None:
        """Fits and forecasts some windows. The fit is given nothing from after their origins."""
        for block in self._blocks(chosen):
            if law := self.law(block, setup, floor):
                self.record(block, law, law.state.keys(np.arange(len(block)), setup.seed), setup)

    def record(self, chosen: Windows, law: PanelLaw, keys: np.ndarray, setup: Setup) -> None:
        """Keeps what is scored of some windows' law. Their `keys` break ties with the outcomes."""
        self.quantiles[chosen] = quantiles = law.summarise(np.array(SOLVED), False)[0]
        self.mark(_OVERFLOW, chosen[~np.isfinite(quantiles).all(axis=(1, 2))])
        actual = self.actual[chosen]
        tied = (quantiles == actual[..., None]).any(axis=(1, 2))
        keys = np.column_stack([keys, self._places(chosen)[1].astype(np.uint32)])
        self.tie_ranks[chosen] = tie_ranks(law, actual, tied, keys)
        self._waiting.append((chosen, law, setup.seed))
        if len(self.panel.values) * self.starts.shape[1] + self.quantiles.size > _MOST_WAITING:
            self.total_ranks()

    def pasts(self) -> Iterator[tuple[Windows, Panel]]:
        """Groups of windows, each with the data that all of them may learn from.

        With a time column, one series' values may tell of another's future, so all stop at the
        group's earliest origin. Up to three groups keep one series that ended early from starving
        the rest.
        """
        panel, count = self.panel, self.starts.shape[1]
        for window, starts in enumerate(self.starts.T):
            rows = np.flatnonzero(self.scored[window::count])
            if not len(rows):
                continue
            dates = np.unique(np.quantile(starts[rows], [0, 1 / 3, 2 / 3], method="lower"))
            if panel.layout.positional:
                yield rows * count + window, panel.window(panel.starts, starts)
                continue
            group = np.searchsorted(dates, starts[rows], side="right") - 1
            for index, date in enumerate(dates):
                past = panel.window(panel.starts, np.minimum(starts, date))
                yield rows[group == index] * count + window, past

    def mark(self, finding: Finding, chosen: Windows) -> None:
        """Records a finding on those of the windows that are still scored."""
        chosen = chosen[self.scored[chosen]]
        if len(chosen):
            self.findings.setdefault(finding, np.zeros_like(self.scored))[chosen] = True
            self.scored[chosen] = not finding.fatal

    def law(self, chosen: Windows, setup: Setup, floor: bool) -> ModelLaw | None:
        """Fits some windows, and gives the law of those that are still scored, if any."""
        series, starts = self._places(chosen)
        outside = (self.actual[chosen] < setup.bounds.low) | (
            self.actual[chosen] > setup.bounds.high
        )
        self.mark(beyond(setup.bounds), chosen[outside.any(axis=1)])
        state = estimate(dataclasses.replace(self._past(chosen), notes=()), setup)
        # With its position for an id, a note says which windows it concerns.
        layout = dataclasses.replace(self.panel.layout, id_names=("window",))
        numbered = dataclasses.replace(state.history, ids=chosen, layout=layout)
        verdict = judge(state, numbered)
        failures = set(verdict.status)
        for note in verdict.notes:
            message = note.message.removeprefix("no forecast: ")
            self.mark(Finding(note.code, message, note.code in failures), np.array(note.series))

        lead = np.where(self.scored[chosen], starts - state.stop, 0)
        width = self.horizon + int(lead.max())
        setup.limits.check("horizon", width, "The horizon plus the gap before an origin")
        regressors = np.empty((len(chosen), width, 0))
        if self.panel.regressor_names:
            regressors = self.panel.dense(series, state.stop, width)[1]
            needed = np.arange(width) < (lead + self.horizon)[:, None]
            lacking = needed & ~np.isfinite(regressors).all(axis=2)
            self.mark(_NO_REGRESSORS, chosen[lacking.any(axis=1)])
        rows, shift = np.flatnonzero(self.scored[chosen]), np.zeros((len(chosen), self.horizon))
        steps = range(self.horizon)
        law = ModelLaw(state, rows, lead, self.horizon, steps, regressors, shift, floor)
        return law if len(rows) else None

    def _places(self, chosen: Windows) -> tuple[Windows, Windows]:
        """Each window's series, and the period of its first step."""
        return chosen // self.starts.shape[1], self.starts.ravel()[chosen]

    def _past(self, chosen: Windows) -> Panel:
        series, starts = self._places(chosen)
        stacked = self.panel.take(series)
        return stacked.window(stacked.starts, starts)

    def _blocks(self, chosen: Windows) -> Iterator[Windows]:
        """Runs of windows whose histories and results take bounded memory."""
        sizes = self.panel.lengths[self._places(chosen)[0]] + self.horizon * len(LEVELS)
        edges = np.flatnonzero(np.diff(np.cumsum(sizes) // _BLOCK_VALUES)) + 1
        return (block for block in np.split(chosen, edges) if len(block))


def window_starts(
    ends: Int[np.ndarray, " series"], horizon: int, windows: int, step: int
) -> Int[np.ndarray, "series window"]:
    """The first period of each window. The last window stops where its series does."""
    return ends[:, None] - horizon - step * np.arange(windows)[::-1]


def share_windows(replays: Mapping[str, Replay]) -> None:
    """Leaves out for all the models what any lacks. A finding that not all have names its model."""
    first, *others = replays.values()
    if not others:
        return
    findings = {}
    for name, replay in replays.items():
        for finding, hit in replay.findings.items():
            if all(np.array_equal(hit, it.findings.get(finding, ())) for it in replays.values()):
                findings[finding] = hit
            else:
                message = f"under {label(name)}, {finding.message}"
                findings[Finding(finding.code, message, finding.fatal)] = hit
    scored = np.all([replay.scored for replay in replays.values()], axis=0)
    for other in others:
        alike = (other.actual == first.actual) | (np.isnan(other.actual) & np.isnan(first.actual))
        if (apart := scored & ~alike.all(axis=1)).any():
            findings[_OTHER_MEMBERS] = findings.get(_OTHER_MEMBERS, False) | apart
            scored &= ~apart
    for replay in replays.values():
        replay.scored, replay.findings = scored, findings
