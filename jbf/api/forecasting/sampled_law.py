"""A law that is known through simulated paths alone, such as that of a sum."""

import dataclasses
from typing import Any, Self

import numpy as np

from jbf.api.forecasting import clipped_mean
from jbf.api.forecasting.law import PanelLaw, PathSource, PathWork, Pieces, Steps, are_whole
from jbf.engine.batching import stack
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError


@dataclasses.dataclass(frozen=True, eq=False)
class SampledLaw(PanelLaw):
    """The law of whatever paths `source` gives, from `count` of them."""

    source: PathSource
    series: int
    count: int
    seed: int

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        def work(rows: PerSeries, paths: np.ndarray) -> Any:
            ordered = np.sort(paths.swapaxes(1, 2), axis=-1)
            mean = None
            if with_mean:
                ends = _sorted_quantiles(ordered, clipped_mean.NODES[[0, -1]])
                # Counts are not clipped: a rare sale may be all of their mean.
                ends = np.where(_are_whole(ordered), ordered[..., [0, -1]], ends)
                mean = np.sum(np.clip(ordered, ends[..., :1], ends[..., 1:]) / self.count, axis=-1)
            return _sorted_quantiles(ordered, probabilities), mean

        return stack(self.source.map_paths(work, self.count, self.seed), self.series)

    def quantile_per_series(self, probabilities: np.ndarray) -> Steps:
        def work(rows: PerSeries, paths: np.ndarray) -> Steps:
            ordered = np.sort(paths.swapaxes(1, 2), axis=-1)
            return np.stack(list(map(_sorted_quantiles, ordered, probabilities[rows, None])))[
                ..., 0
            ]

        return stack(self.source.map_paths(work, self.count, self.seed), self.series)

    def cdf(self, values: Steps) -> Steps:
        def work(rows: PerSeries, paths: np.ndarray) -> Steps:
            below = np.mean(paths <= values[rows, None], axis=1)
            return np.where(np.isnan(values[rows]), np.nan, below)

        return stack(self.source.map_paths(work, self.count, self.seed), self.series)

    def log_density(self, values: Steps) -> Steps:
        raise JbfError("These sums are simulated, so they have no density. Use cdf or paths.")

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        return self.source.map_paths(work, count, seed)

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, source=self.source.only(rows))


@dataclasses.dataclass(frozen=True, eq=False)
class RunningTotals:
    """The sums of another law's paths from step `start` up to each of `steps`."""

    source: PathSource
    start: int
    steps: range

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        def add(rows: PerSeries, paths: np.ndarray) -> Any:
            totals = np.cumsum(paths[..., self.start : self.steps.stop], axis=-1)
            return work(rows, totals[..., self.steps.start - self.start :])

        return self.source.map_paths(add, count, seed)

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, source=self.source.only(rows))


def _sorted_quantiles(ordered: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Interpolated or, for whole numbers, the least one that covers that share of the paths."""
    position = probabilities * (ordered.shape[-1] - 1)
    low, high = (
        ordered[..., np.floor(position).astype(int)],
        ordered[..., np.ceil(position).astype(int)],
    )
    covering = np.maximum(np.ceil(probabilities * ordered.shape[-1] - 1e-9).astype(int) - 1, 0)
    between = low + (position % 1) * (high - low)
    return np.where(_are_whole(ordered), ordered[..., covering], between)


def _are_whole(ordered: np.ndarray) -> np.ndarray:
    """Judged on a few dozen of the paths, from the largest down. The last axis stays, as 1."""
    return are_whole(ordered[..., :: -max(ordered.shape[-1] // 32, 1)])[..., None]
