"""The interface between a forecast and its law. Every question is written against it."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from jaxtyping import Bool, Float

from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError

Steps = Float[np.ndarray, "series step"]
PathWork = Callable[[PerSeries, Float[np.ndarray, "row path step"]], Any]
Pieces = list[tuple[PerSeries, Any]]
"""Some series' rows, each time with a result for them. `engine.batching.stack` joins these."""


class Moments(NamedTuple):
    """The mean vector and the covariance matrix of the steps."""

    mean: Float[np.ndarray, "*series step"]
    covariance: Float[np.ndarray, "*series step step"]


class PathSource(Protocol):
    """Joint paths of a panel, in the user's units. `SampledLaw` makes a whole law of them.

    With one count and seed, path i of every series belongs to the same draw of the future,
    whichever series are asked for and however they are chunked. So sums may add path by path.
    """

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        """Calls `work` on the paths of one chunk after another, so memory stays bounded."""

    def only(self, rows: PerSeries) -> Self:
        """The same, but doing the work of these series alone. The others count as failed."""


class PanelLaw(abc.ABC):
    """The joint law of a panel's next steps, in the user's units. It is also a `PathSource`.

    The series may depend on each other. Arrays have a row for every series, NaN for a failed one.
    """

    @abc.abstractmethod
    def summarise(
        self, probabilities: Float[np.ndarray, " quantile"], with_mean: bool
    ) -> tuple[Float[np.ndarray, "series step quantile"], Steps | None]:
        """The quantiles and, if asked for, the mean."""

    @abc.abstractmethod
    def quantile_per_series(self, probabilities: Float[np.ndarray, " series"]) -> Steps:
        """One quantile of each step, at each series' own probability."""

    @abc.abstractmethod
    def cdf(self, values: Steps) -> Steps:
        """P(y ≤ value)."""

    @abc.abstractmethod
    def log_density(self, values: Steps) -> Steps:
        """The log density, or the log probability of a value that has one of its own."""

    @abc.abstractmethod
    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        """See `PathSource`."""

    @abc.abstractmethod
    def only(self, rows: PerSeries) -> Self:
        """See `PathSource`."""

    def exact_totals(self, start: int, steps: range) -> "PanelLaw | None":
        """The law of the sums from step `start` up to each of `steps`, or None to add up paths."""
        return None

    def moments(self) -> Moments:
        """The exact mean and covariance of each series' steps."""
        raise JbfError("Moments are of the steps themselves. Ask the plain forecast, and add up.")


def are_whole(values: Float[np.ndarray, "*rest value"]) -> Bool[np.ndarray, "*rest"]:
    """Whether all but the missing values are whole, and not just too large to be otherwise."""
    return ~np.any((values > np.floor(values)) | (np.abs(values) > 2.0**52), axis=-1)
