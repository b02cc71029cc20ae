"""What a forecast holds: a law, whose series and dates it is of, and which series have failed."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int, Shaped

import jbf.data
from jbf.api.arguments import probabilities_of
from jbf.api.fitting.status import Verdict
from jbf.api.forecasting.law import PanelLaw, PathSource
from jbf.api.forecasting.sampled_law import RunningTotals, SampledLaw
from jbf.data import Limits, Panel
from jbf.engine.batching import stack
from jbf.engine.device import Device
from jbf.models.protocol import Finding

if TYPE_CHECKING:
    import polars as pl

Levels = tuple[tuple[str, ...], ...]
"""For each level of a hierarchy, the id columns that it keeps."""

_NOT_FINITE = Finding(
    "not_finite",
    "the model's numbers overflowed. Try a simpler model, a shorter horizon or float64.",
    fatal=True,
)


@dataclasses.dataclass(eq=False, repr=False)
class ForecastState:
    """Arrays have a row for every series. Only `verdict` changes, when a result overflows."""

    law: PanelLaw
    history: Panel
    periods: Int[np.ndarray, "series step"]
    verdict: Verdict
    path_count: int
    seed: int
    limits: Limits
    is_total: bool = False
    """Whether the steps are totals over time, which do not continue the history."""
    is_joint: bool = False
    """Whether the law knows how the series move together."""
    levels: Levels | None = None
    """Those above the series, if they were reconciled."""
    parent: "tuple[ForecastState, Int[np.ndarray, 'level member'] | None] | None" = None
    """The forecast that this one reconciles, or adds up with these owners."""
    device: Device | None = None
    """That of the fit."""

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        return self.history.ids

    @property
    def horizon(self) -> int:
        return self.periods.shape[1]

    def paths(self, count: int, seed: int) -> Float[np.ndarray, "series path step"]:
        """Joint draws of the future."""
        shape = (len(self.ids), count, self.horizon)
        self.limits.check("paths", count, "The number of paths")
        self.limits.check("result_values", int(np.prod(shape)), "Series x paths x horizon")
        result = np.empty(shape)

        def store(rows: np.ndarray, paths: np.ndarray) -> np.ndarray:
            result[rows] = paths
            return np.isnan(paths[..., -1]).any(axis=1)

        broken = np.zeros(len(result), bool)
        for rows, is_broken in self.law.map_paths(store, count, seed):
            broken[rows] = is_broken
        self.fail(broken)
        result[~self.verdict.ok] = np.nan
        return result

    def table(self, quantiles: Sequence[float]) -> "pl.DataFrame":
        """A row for each series and step, with the mean and the quantiles."""
        probabilities = probabilities_of(quantiles)
        values, mean = self.summarise(probabilities, True)
        names = (np.format_float_positional(float(f"{p:.14g}")) for p in probabilities)
        columns = {"mean": mean} | {name: values[..., i] for i, name in enumerate(names)}
        return jbf.data.to_table(self.history, self.periods, columns)

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        """The quantiles and, if asked for, the mean, with NaN for a failed series."""
        size = self.periods.size * len(probabilities)
        self.limits.check("result_values", size, "Series x quantiles x horizon")
        results = self.law.summarise(probabilities, with_mean)
        arrays = [array for array in results if array is not None and array.size]
        for array in arrays:
            self.fail(~np.isfinite(array).reshape(len(array), -1).all(axis=1))
        for array in arrays:
            array[~self.verdict.ok] = np.nan
        return results

    def totals(self, start: int, steps: range) -> "ForecastState":
        """The sums from step `start` (0 is the first) up to each of `steps`."""
        law = self.law.exact_totals(start, steps) or self.sampled(
            RunningTotals(self.law, start, steps), len(self.ids)
        )
        return dataclasses.replace(self, law=law, periods=self.periods[:, steps], is_total=True)

    def sampled(self, source: PathSource, series: int) -> SampledLaw:
        """The law of a source's paths, with this forecast's count and seed."""
        return SampledLaw(source, series, self.path_count, self.seed)

    def from_paths(self, work: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """What `work` makes of each chunk's rows and paths, with NaN for a failed series."""

        def checked(rows: np.ndarray, paths: np.ndarray) -> Any:
            return work(rows, paths), np.isnan(paths).any(axis=(1, 2))

        result, broken = stack(
            self.law.map_paths(checked, self.path_count, self.seed), len(self.ids)
        )
        self.fail(broken)
        result[~self.verdict.ok] = np.nan
        return result

    def fail(self, broken: np.ndarray) -> None:
        """Records, and warns, that these series' numbers were not finite."""
        if (broken & self.verdict.ok).any():
            verdict = self.verdict.extended({_NOT_FINITE: broken}, self.history)
            self.verdict = verdict.announce(since=self.verdict)
