"""The origins of a rehearsal: a few dates whose outcomes do not overlap, and the series at each."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jbf.api.tuning.origins import Origins, Picks

_FEWEST, _MOST = 8, 24
_YOUNG = 0.2
_SHORTEST_YOUTH = 6


class Round(NamedTuple):
    """Some series at one origin, each with its history from period `first` up to `stop`."""

    rows: Picks
    first: Picks
    stop: Picks
    young: Bool[np.ndarray, " case"]
    """Whether the history was cut short, to stand for a new series."""


def ends_of(origins: Origins) -> Int[np.ndarray, " series"]:
    """Where the rehearsal ends. Series with times share it, or one could tell another's future."""
    stop = origins.panel.observed_span()[1]
    if origins.panel.layout.positional:
        return stop
    return np.full_like(stop, np.quantile(stop[origins.teaching], 0.5, method="lower"))


def usual_length(origins: Origins) -> int:
    """The median history's, where the rehearsal ends."""
    first, stop = origins.panel.observed_span()
    lengths = (np.minimum(stop, ends_of(origins)) - first)[origins.teaching]
    return int(np.median(lengths[lengths > 0]))


def rounds_of(
    origins: Origins, rng: np.random.Generator, cases: int, year: float, *, young: bool
) -> list[Round]:
    """About so many cases in all, over a year if there is room. The latest origin comes last.

    What suits a much shorter history may not suit the whole, so the origins keep to its second
    half, unless that holds fewer than four.
    """
    horizon, length, ends = origins.horizon, usual_length(origins), ends_of(origins)
    reach = min(max(length // 2, 4 * horizon), 2 * length // 3)
    count = min(int(np.clip(cases // len(origins.panel), _FEWEST, _MOST)), reach // horizon)
    spacing = max(int(min(year, reach)) // max(count, 1), horizon)
    rounds = []
    for back in horizon + spacing * np.arange(count)[::-1]:
        cut = round_at(origins, rng, ends - back, cases // count, patience=spacing)
        rounds.append(_rejuvenated(cut, rng, horizon, year) if young else cut)
    return [cut for cut in rounds if len(cut.rows)]


def round_at(
    origins: Origins, rng: np.random.Generator, dates: Picks, most: int, patience: int
) -> Round:
    """A sample of the series that have varied by `dates`, and had a value within `patience`."""
    owner = np.repeat(np.arange(len(dates)), origins.count)
    counts = np.bincount(owner[origins.periods < dates[owner]], minlength=len(dates))
    rows = np.flatnonzero(counts >= origins.varied)
    first, stop = origins.spans(rows, counts[rows])
    alive = np.flatnonzero(stop > dates[rows] - patience)
    chosen = np.sort(rng.choice(alive, min(most, len(alive)), replace=False))
    return Round(rows[chosen], first[chosen], stop[chosen], np.zeros(len(chosen), bool))


def _rejuvenated(cut: Round, rng: np.random.Generator, horizon: int, year: float) -> Round:
    """With some long histories cut to between a few periods and most of a year."""
    least = max(_SHORTEST_YOUTH, horizon // 2)
    most = np.minimum((cut.stop - cut.first) / 3, max(year, 2 * least))
    young = (rng.permutation(len(most)) < int(_YOUNG * len(most))) & (most > least)
    ages = (least * (most / least) ** rng.random(len(most)) ** 2).astype(int)
    return cut._replace(first=np.where(young, cut.stop - ages, cut.first), young=young)
