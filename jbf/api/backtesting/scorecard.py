"""A backtest's scores, averaged over any axes of (series, window, step)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jbf.core.scores import DECILES, interval_score, quantile_loss

Cells = Float[np.ndarray, "series window step"]

SERVICES = {"service90": 0.9, "service95": 0.95, "service99": 0.99}
STOCK_SCORES = ("upperSQL", *SERVICES)
SCORES = (
    "MASE",
    "SQL",
    "WQL",
    "MSIS",
    "cover80",
    "cover95",
    "RMSE",
    "MAE",
    "MAPE",
    "TheilU",
    *STOCK_SCORES,
)
UPPER_TAIL = (0.9, 0.95, 0.975, 0.99)
LOSSES = tuple(name for name in SCORES if not name.startswith(("cover", "service")))
"""The scores of which less is better."""
COVERAGES = (0.2, 0.4, 0.6, 0.8, 0.95)


class Scorecard(NamedTuple):
    """One forecaster's quantiles beside the outcomes. Every scored value counts the same."""

    actual: Cells
    quantile: Callable[[float], Cells]
    naive_error: Float[np.ndarray, "series window 1"]
    scored: Bool[np.ndarray, "series window step"]
    total_ranks: Callable[[], Cells]
    """P(T < t) for the total up to each step."""
    tie_ranks: Cells | float = np.nan
    """The randomised rank of an outcome that equals a quantile. With NaN, it counts as inside."""

    def among(self, series: Bool[np.ndarray, " series"]) -> "Scorecard":
        """With only these series scored."""
        return self._replace(scored=self.scored & series[:, None, None])

    def scores(self, axes: tuple[int, ...], service: bool = True) -> dict[str, np.ndarray]:
        """Each of `SCORES`, as a vector over what `axes` leave. NaN where nothing was scored.

        Without `service`, those of `SERVICES` are left out, and no total is simulated.
        """

        def mean(cells: Cells, where: np.ndarray = self.scored) -> np.ndarray:
            return np.sum(cells, axes, where=where, keepdims=True) / where.sum(axes, keepdims=True)

        def root_mean_square(cells: Cells) -> np.ndarray:
            size = np.max(np.abs(cells), axes, where=self.scored, initial=1e-300, keepdims=True)
            return size * np.sqrt(mean((cells / size) ** 2))

        actual, median = self.actual, self.quantile(0.5)
        with np.errstate(all="ignore"):
            error, level = np.abs(actual - median), mean(np.abs(actual))
            loss, rmse = self._loss(DECILES), root_mean_square(error)
            scores = {
                "MASE": mean(error / self.naive_error),
                "SQL": mean(loss / self.naive_error),
                "WQL": mean(loss) / np.where(level > 0, level, np.nan),
                "MSIS": mean(
                    interval_score(actual, *self._interval(0.95), 0.95) / self.naive_error
                ),
                "cover80": mean(~np.logical_or(*self._misses(0.8))),
                "cover95": mean(~np.logical_or(*self._misses(0.95))),
                "RMSE": rmse,
                "MAE": mean(error),
                "MAPE": mean(error / np.abs(actual), self.scored & (actual != 0)),
                "TheilU": rmse / (root_mean_square(median) + root_mean_square(actual) + 1e-300),
                "upperSQL": mean(self._loss(UPPER_TAIL) / self.naive_error),
            }
            if service:
                # The lead time is the step, where that is kept apart, and otherwise the horizon.
                ranks = self.total_ranks()
                totalled = self.scored & ~np.isnan(ranks)
                totalled[..., :-1] &= 2 not in axes
                scores |= {name: mean(ranks < level, totalled) for name, level in SERVICES.items()}
        return {name: values.ravel() for name, values in scores.items()}

    def by_window(self) -> dict[str, Float[np.ndarray, "series window"]]:
        """Each of `LOSSES` as a mean of the windows' parts, weighted by their scored values.

        A root is taken to first order, and a denominator of all the windows as fixed.
        """
        shape, whole = self.scored.shape[:2], self.scores((0, 1, 2), service=False)
        own = {name: it.reshape(shape) for name, it in self.scores((2,), service=False).items()}
        counts = self.scored.sum(axis=2)
        with np.errstate(all="ignore"):
            own["RMSE"] = own["TheilU"] = (own["RMSE"] / whole["RMSE"]) ** 2 + 1
            own["WQL"] = own["SQL"] * self.naive_error[..., 0]
            own["MAPE"] *= np.sum(self.scored & (self.actual != 0), axis=2) / counts
            parts = {}
            for name in LOSSES:
                part = np.where(np.isnan(own[name]), 0, own[name])
                mean = np.sum(part * (counts / counts.sum()))
                parts[name] = np.where(counts > 0, part / (mean or 1) * whole[name], np.nan)
        return parts

    def calibration(self) -> dict[str, np.ndarray]:
        """For each central interval, the shares of values inside, below and above it."""
        misses = [[np.mean(side[self.scored]) for side in self._misses(c)] for c in COVERAGES]
        below, above = np.transpose(misses)
        observed = 1 - below - above
        return {
            "nominal": np.array(COVERAGES),
            "observed": observed,
            "below": below,
            "above": above,
        }

    def _loss(self, levels: tuple[float, ...]) -> Cells:
        loss = np.zeros_like(self.actual)
        for level in levels:
            loss += quantile_loss(self.actual, self.quantile(level), level) / len(levels)
        return loss

    def _interval(self, coverage: float) -> tuple[Cells, Cells]:
        tail = (1 - coverage) / 2
        return self.quantile(round(tail, 6)), self.quantile(round(1 - tail, 6))

    def _misses(self, coverage: float) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self._interval(coverage)
        actual, tail = self.actual, (1 - coverage) / 2
        below = (actual < lower) | ((actual == lower) & (self.tie_ranks < tail))
        return below, (actual > upper) | ((actual == upper) & (self.tie_ranks > 1 - tail))
