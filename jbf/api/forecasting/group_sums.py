"""The law of sums over groups of series. One pass over the members' paths serves many levels."""

import dataclasses
import functools
import threading
from collections.abc import Iterator
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from jaxtyping import Int

from jbf.api.forecasting.law import PanelLaw, PathSource, PathWork, Pieces, Steps
from jbf.api.forecasting.sampled_law import RunningTotals, SampledLaw
from jbf.engine.chunk import PerSeries

Owners = Int[np.ndarray, "level series"]
"""Each series' group at each level, or -1 for none. Groups are numbered across the levels."""

_BLOCK_VALUES = 2**23  # Of the members' paths held at once.
_OPEN_VALUES = 2**26  # Of the paths of the groups that still wait for members.
_KEPT_VALUES = 2**24  # Of the paths of a hierarchy's cells.


def added(values: np.ndarray, owners: Owners, groups: int) -> np.ndarray:
    """The sum of each group's rows of `values`."""
    from scipy.sparse import csr_array

    inside = owners >= 0
    places = (owners[inside], np.nonzero(inside)[1])
    return csr_array((np.ones(len(places[0])), places), (groups, len(values))) @ values


@dataclasses.dataclass(frozen=True, eq=False)
class GroupSums:
    """The paths of each group."""

    members: PanelLaw
    owners: Owners
    horizon: int

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        cells = self.members.cells if isinstance(self.members, HasCells) else None
        source = cells.regrouped(self, count, seed) if cells else None
        members, owners = source or (self.members, self.owners)
        return _map_sums(members, owners, self.horizon, work, count, seed)

    def only(self, rows: PerSeries) -> Self:
        owners = np.where(np.isin(self.owners, rows), self.owners, -1)
        return dataclasses.replace(self, owners=owners)


class Cells:
    """The groups that crossing some levels makes. Their paths are drawn once, and kept."""

    def __init__(self, owner: PerSeries, count: int, seed: int) -> None:
        self._owner, self._draws, self._lock = owner, (count, seed), threading.Lock()
        self._paths: dict[int, np.ndarray] = {}

    @classmethod
    def of(cls, owners: Owners, horizon: int, count: int, seed: int) -> Self | None:
        """Of as many levels as there is room for, the coarsest first."""
        inside, owner = (owners >= 0).any(axis=0), None
        crossed = np.zeros(np.count_nonzero(inside), int)
        for level in sorted(owners[:, inside], key=lambda it: len(np.unique(it))):
            finer = np.unique(crossed * (owners.max() + 2) + level, return_inverse=True)[1]
            if (finer.max(initial=0) + 1) * horizon * count <= _KEPT_VALUES:
                crossed, owner = finer, np.full(owners.shape[1], -1)
                owner[inside] = crossed
        return None if owner is None else cls(owner, count, seed)

    def regrouped(self, sums: GroupSums, count: int, seed: int) -> tuple[PathSource, Owners] | None:
        """The cells as the members of these sums, if the sums are unions of them.

        Only the cells that are needed are drawn, so one small sum of a large panel stays cheap.
        """
        if (count, seed) != self._draws or not all(_divides(self._owner, it) for it in sums.owners):
            return None
        needed = np.where((sums.owners >= 0).any(axis=0), self._owner, -1)
        with self._lock:
            missing = np.where(np.isin(needed, list(self._paths)), -1, needed)[None]
            drawn = _map_sums(sums.members, missing, sums.horizon, lambda _, it: it, count, seed)
            for cells, paths in drawn:
                self._paths.update(zip(cells.tolist(), paths, strict=True))
        owners = np.full((len(sums.owners), self._owner.max() + 1), -1)
        owners[:, needed[needed >= 0]] = sums.owners[:, needed >= 0]
        return _Kept(self._paths, np.unique(needed[needed >= 0])), owners


@runtime_checkable
class HasCells(Protocol):
    """A law whose sums will be asked for level by level."""

    @property
    def cells(self) -> Cells | None:
        """None if there is no room for any."""


@dataclasses.dataclass(frozen=True, eq=False)
class _Kept:
    """Paths that are drawn already."""

    paths: dict[int, np.ndarray]
    rows: PerSeries

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        return [(own, work(own, self.paths[own[0]][None])) for own in self.rows[:, None]]

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, rows=rows)


def _map_sums(
    members: PathSource, owners: Owners, horizon: int, work: PathWork, count: int, seed: int
) -> Pieces:
    """Takes the members a block at a time, and gives `work` the groups as they are finished."""
    pieces, size = [], max(_BLOCK_VALUES // (count * horizon), 1)
    for order, served in _passes(owners, max(_OPEN_VALUES // (count * horizon), 1)):
        adder, step = _Adder(served), max(size // 16, 1)
        for begin in range(0, len(order), size):
            block = members.only(order[begin : begin + size])
            for rows, paths in block.map_paths(lambda _, paths: paths, count, seed):
                for row, own in zip(rows, paths, strict=True):
                    adder.add(own, row)
            finished, adder.finished = adder.finished, []
            for part in (finished[at : at + step] for at in range(0, len(finished), step)):
                groups = np.array([group for group, _ in part])
                # Each step's paths lie side by side, ready to be sorted.
                sums = np.stack([paths.T for _, paths in part]).swapaxes(1, 2)
                pieces.append((groups, work(groups, sums)))
    return pieces


class _Adder:
    """Adds paths up. A level that another one divides is made from its groups, with fewer sums."""

    def __init__(self, owners: Owners) -> None:
        self.owners, self.sizes = owners, np.bincount(owners[owners >= 0])
        self.finished: list[tuple[int, np.ndarray]] = []
        self.open: dict[int, tuple[np.ndarray, int]] = {}
        self.feeds: dict[int, list[int]] = {level: [] for level in range(-1, len(owners))}
        coarse_first = np.argsort([len(np.unique(owner)) for owner in owners], kind="stable")
        for place, level in enumerate(coarse_first):
            finer = (it for it in coarse_first[place + 1 :] if _divides(owners[it], owners[level]))
            self.feeds[next(finer, -1)].append(level)

    def add(self, paths: np.ndarray, row: int, source: int = -1, members: int = 1) -> None:
        """Adds the paths of series `row`, or of its finished group at the level `source`."""
        for level in self.feeds[source]:
            if (group := self.owners[level, row]) < 0:
                continue
            if group in self.open:
                total, seen = self.open.pop(group)
                total += paths
            else:
                total, seen = paths.copy(order="K"), 0
            if seen + members < self.sizes[group]:
                self.open[group] = total, seen + members
            else:
                self.finished.append((group, total))
                self.add(total, row, level, seen + members)


def _divides(fine: PerSeries, coarse: PerSeries) -> bool:
    """Whether each coarse group is a union of fine ones."""
    parent = np.full(fine.max() + 2, -1)
    parent[fine[fine >= 0]] = coarse[fine >= 0]
    return bool((parent[fine] == coarse).all())


def _passes(owners: Owners, room: int) -> Iterator[tuple[PerSeries, Owners]]:
    """Orders of the members, each with the levels that it serves with at most `room` groups open.

    A level whose members come group by group has one group open, so every pass serves some level.
    """
    owners = owners[(owners >= 0).any(axis=1)]
    while len(owners):
        orders = [np.lexsort((*owners, owner)) for owner in owners]
        peaks = np.array([[_most_open(owner[order]) for owner in owners] for order in orders])
        best = np.argmin(peaks.sum(axis=1))
        cheapest = np.argsort(peaks[best])
        served = cheapest[: max(np.count_nonzero(np.cumsum(peaks[best, cheapest]) <= room), 1)]
        order = orders[best]
        yield order[owners[served].max(axis=0)[order] >= 0], owners[served]
        owners = np.delete(owners, served, axis=0)


def _most_open(owner: PerSeries) -> int:
    """The most groups that have had some but not all of their members, taken in this order."""
    owner = owner[owner >= 0]
    first = np.sort(np.unique(owner, return_index=True)[1])
    last = np.sort(len(owner) - 1 - np.unique(owner[::-1], return_index=True)[1])
    return int(np.max(np.arange(1, len(first) + 1) - np.searchsorted(last, first)))


@dataclasses.dataclass(frozen=True, eq=False)
class SumLaw(SampledLaw):
    """The law of groups' sums, whose mean is the sum of their members' means."""

    source: GroupSums

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        quantiles = np.empty((self.series, self.source.horizon, 0))
        if len(probabilities):
            quantiles = super().summarise(probabilities, False)[0]
        return quantiles, self._mean.copy() if with_mean else None

    def exact_totals(self, start: int, steps: range) -> Self:
        members, owners = self.source.members, self.source.owners
        totals = members.exact_totals(start, steps) or SampledLaw(
            RunningTotals(members, start, steps), owners.shape[1], self.count, self.seed
        )
        return dataclasses.replace(self, source=GroupSums(totals, owners, len(steps)))

    @functools.cached_property
    def _mean(self) -> Steps:
        owners = self.source.owners
        members = self.source.members.only(np.flatnonzero((owners >= 0).any(axis=0)))
        own = members.summarise(np.zeros(0), True)[1]
        assert own is not None
        means = added(own, owners, self.series)
        means[~np.isin(np.arange(self.series), owners)] = np.nan
        return means
