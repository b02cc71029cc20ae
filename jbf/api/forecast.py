"""The forecast object: a distribution over the next steps of every series, for every model."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int, Shaped
from numpy.typing import ArrayLike

import jbf.data
from jbf.api.arguments import per_step, probabilities_of, whole
from jbf.api.laws import Law, ModelLaw, PathWork, SampledLaw, Steps
from jbf.api.status import Verdict
from jbf.data import Limits, Note, Panel
from jbf.errors import JbfError
from jbf.models.protocol import Finding

if TYPE_CHECKING:
    import polars as pl

DEFAULT_QUANTILES = (0.05, 0.5, 0.95)

_NOT_FINITE = Finding(
    "not_finite",
    "the model's numbers overflowed. Try a simpler model, a shorter horizon or float64.",
    fatal=True,
)


@dataclasses.dataclass(eq=False, repr=False)
class Forecast:
    """The law of the next steps, from `Fit.forecast`. Work is done when a result is asked for.

    Arrays have the series first, unless the data were a 1-D array or a Series. A failed series
    keeps its row, as NaN.
    """

    _law: Law
    _history: Panel
    _periods: Int[np.ndarray, "series step"]
    _verdict: Verdict
    _count: int
    _seed: int
    _limits: Limits

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        """Each series' id, in order of first appearance."""
        return self._history.ids

    @property
    def times(self) -> Shaped[np.ndarray, "*series step"]:
        """The date of each step, or its number for undated data."""
        return self._shaped(self._history.calendar.times(self._periods))

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self._periods.shape[1]

    @property
    def status(self) -> Shaped[np.ndarray, " series"]:
        """For each series, "ok" or the code of the note that says why it has no forecast."""
        return self._verdict.status

    @property
    def notes(self) -> tuple[Note, ...]:
        """Remarks and failures, each with a `code`, a `message` and the ids of its `series`."""
        return self._verdict.notes

    @functools.cached_property
    def mean(self) -> Float[np.ndarray, "*series step"]:
        """The mean of the law clipped to its 0.1% and 99.9% quantiles; the plain one may not exist."""
        return self._shaped(self._summarise(np.zeros(0), True)[1])

    def quantiles(
        self, probabilities: ArrayLike = DEFAULT_QUANTILES
    ) -> Float[np.ndarray, "*series step quantile"]:
        """The quantiles of each step. A single probability, not in a list, adds no last axis."""
        values = self._summarise(probabilities_of(probabilities), False)[0]
        return self._shaped(values if np.ndim(probabilities) else values[..., 0])

    def intervals(
        self, level: float = 0.9, *, hpd: bool = False
    ) -> Float[np.ndarray, "... step 2"]:
        """The central interval, or with `hpd` the shortest, that holds this much probability.

        For a law with one peak, the shortest interval is its region of highest density.
        """
        (spare,) = 1 - probabilities_of([level], "The level")
        if not hpd:
            return self.quantiles([spare / 2, 1 - spare / 2])
        lower = spare / (1 + np.exp(-np.sinh(np.linspace(-2.8, 2.8, 41))))
        ends = self.quantiles(np.concatenate([lower, lower + 1 - spare]))
        ends = ends.reshape(*ends.shape[:-1], 2, len(lower))
        best = np.argmin(ends[..., 1, :] - ends[..., 0, :], axis=-1)
        return np.take_along_axis(ends, best[..., None, None], axis=-1)[..., 0]

    def cdf(self, values: ArrayLike) -> Float[np.ndarray, "*series step"]:
        """The probability that each step is at most its value: one number, or one for each."""
        return self._shaped(self._law.cdf(self._per_step(values)))

    def log_density(self, values: ArrayLike) -> Float[np.ndarray, "*series step"]:
        """The log predictive density of each step on its own."""
        return self._shaped(self._law.log_density(self._per_step(values)))

    def paths(
        self, count: int | None = None, *, seed: int | None = None
    ) -> Float[np.ndarray, "*series path step"]:
        """Joint draws of the future, with the forecast's own count and seed unless given."""
        count = self._count if count is None else whole(count, "The number of paths")
        shape = (len(self.ids), count, self.horizon)
        self._limits.check("paths", count, "The number of paths")
        self._limits.check("result_values", int(np.prod(shape)), "Series x paths x horizon")
        result = np.empty(shape)

        def store(rows: np.ndarray, paths: np.ndarray) -> np.ndarray:
            result[rows] = paths
            return np.isnan(paths[..., -1]).any(axis=1)

        broken = np.zeros(len(result), bool)
        for rows, is_broken in self._map_paths(store, count, seed):
            broken[rows] = is_broken
        self._fail(broken)
        result[~self._verdict.ok] = np.nan
        return self._shaped(result)

    def cumulative(self) -> "Forecast":
        """The law of the running totals."""
        return self._totals(0, range(self.horizon))

    def total(self, first: int = 1, last: int | None = None) -> "Forecast":
        """The law of the sum from step `first` to step `last`, as a forecast of one step."""
        last = self.horizon if last is None else whole(last, "The last step")
        if not whole(first, "The first step") <= last <= self.horizon:
            raise JbfError(
                f"Steps {first} to {last} are not within the {self.horizon} that were forecast. "
                "Choose others, or a longer horizon."
            )
        return self._totals(first - 1, range(last - 1, last))

    def to_frame(self, quantiles: Sequence[float] = DEFAULT_QUANTILES) -> Any:
        """A row for each series and step, as the kind of frame that came in (else polars)."""
        return jbf.data.to_native(self._table(quantiles), self._history.layout)

    def __repr__(self) -> str:
        failed = np.count_nonzero(~self._verdict.ok)
        suffix = f", {failed:,} failed" if failed else ""
        return f"Forecast({len(self.ids):,} series, horizon {self.horizon}{suffix})"

    def _table(self, quantiles: Sequence[float]) -> "pl.DataFrame":
        probabilities = probabilities_of(quantiles)
        values, mean = self._summarise(probabilities, True)
        names = (np.format_float_positional(p) for p in probabilities)
        columns = {"mean": mean} | {name: values[..., i] for i, name in enumerate(names)}
        return jbf.data.to_table(self._history, self._periods, columns)

    def _summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        size = self._periods.size * len(probabilities)
        self._limits.check("result_values", size, "Series x quantiles x horizon")
        results = self._law.summarise(probabilities, with_mean)
        arrays = [array for array in results if array is not None and array.size]
        for array in arrays:
            self._fail(~np.isfinite(array).reshape(len(array), -1).all(axis=1))
        for array in arrays:
            array[~self._verdict.ok] = np.nan
        return results

    def _map_paths(self, work: PathWork, count: int | None = None, seed: int | None = None) -> Any:
        seed = self._seed if seed is None else whole(seed, "seed", 0)
        return self._law.map_paths(work, count or self._count, seed)

    def _totals(self, start: int, steps: range) -> "Forecast":
        law = self._law
        if isinstance(law, ModelLaw) and law.view == "marginals" and law.has_exact_totals:
            totals: Law = dataclasses.replace(law, view="totals", start=start, steps=steps)
        else:

            def add(paths: np.ndarray) -> np.ndarray:
                return np.cumsum(paths[..., start : steps.stop], axis=-1)[
                    ..., steps.start - start :
                ]

            def source(work: PathWork, count: int, seed: int) -> Any:
                return law.map_paths(lambda rows, paths: work(rows, add(paths)), count, seed)

            totals = SampledLaw(source, len(self.ids), self._count, self._seed)
        return dataclasses.replace(self, _law=totals, _periods=self._periods[:, steps])

    def _fail(self, broken: np.ndarray) -> None:
        if (broken & self._verdict.ok).any():
            verdict = self._verdict.extended({_NOT_FINITE: broken}, self._history)
            self._verdict = verdict.announce(since=self._verdict)

    def _per_step(self, values: ArrayLike) -> Steps:
        return per_step(values, self._periods.shape, "The values")

    def _shaped(self, array: np.ndarray) -> np.ndarray:
        return array[0] if self._history.layout.squeeze else array
