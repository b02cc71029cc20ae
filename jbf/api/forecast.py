"""The forecast object: a distribution over the next steps of every series, for every model."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

import jbf.data
import jbf.hooks
from jbf.api import previews
from jbf.api.arguments import per_step, probabilities_of
from jbf.api.explaining.components import components_table
from jbf.api.forecasting import groups, questions
from jbf.api.forecasting.law import Steps
from jbf.api.forecasting.state import ForecastState
from jbf.api.on_device.sharded import sharded_paths
from jbf.api.on_device.simulate import simulate
from jbf.api.reconciling.rollup import every_level
from jbf.data import Note
from jbf.data.writing.files import PathLike
from jbf.errors import JbfError, whole

DEFAULT_QUANTILES = (0.05, 0.5, 0.95)


class Forecast:
    """The law of the next steps, from `Fit.forecast`. Work is done when a result is asked for.

    Arrays have the series first, unless the data were a 1-D array or a Series. A failed series
    keeps its row, as NaN. With `as_frame`, a question is answered by a table, as in `to_frame`.
    """

    def __init__(self, state: ForecastState) -> None:
        self._state = state

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        """Each series' id, in order of first appearance."""
        return self._state.history.ids.copy()

    @property
    def times(self) -> Shaped[np.ndarray, "*series step"]:
        """The date of each step, or its number for undated data."""
        return self._shaped(self._state.history.calendar.times(self._state.periods))

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self._state.periods.shape[1]

    @property
    def status(self) -> Shaped[np.ndarray, " series"]:
        """For each series, "ok" or the code of the note that says why it has no forecast."""
        return self._state.verdict.status.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """Remarks and failures, each with a `code`, a `message` and the ids of its `series`."""
        return self._state.verdict.notes

    @property
    def mean(self) -> Float[np.ndarray, "*series step"]:
        """The mean of the law clipped to its 0.1% and 99.9% quantiles, which always exists."""
        return self._shaped(self._mean).copy()

    @functools.cached_property
    def _mean(self) -> Steps:
        return self._state.summarise(np.zeros(0), True)[1]

    def quantiles(
        self, probabilities: ArrayLike = DEFAULT_QUANTILES
    ) -> Float[np.ndarray, "*series step quantile"]:
        """The quantiles of each step. A single probability, not in a list, adds no last axis."""
        values = self._state.summarise(probabilities_of(probabilities), False)[0]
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
        return self._shaped(self._state.law.cdf(self._per_step(values)))

    def log_density(self, values: ArrayLike) -> Float[np.ndarray, "*series step"]:
        """The log predictive density of each step on its own."""
        return self._shaped(self._state.law.log_density(self._per_step(values)))

    def paths(
        self, count: int | None = None, *, seed: int | None = None, on_device: bool = False
    ) -> Float[Any, "*series path step"]:
        """Joint draws of the future, with the forecast's own count and seed unless given.

        With `on_device` they are one JAX array, sharded over the fit's devices.
        """
        count = self._state.path_count if count is None else whole(count, "The number of paths")
        seed = self._state.seed if seed is None else whole(seed, "seed", 0)
        if on_device:
            return sharded_paths(self._state, count, seed)
        return self._shaped(self._state.paths(count, seed))

    def simulate(
        self,
        function: Callable[..., Any],
        *,
        paths: int | None = None,
        parameters: Any = None,
        seed: int | None = None,
        as_frame: bool = False,
    ) -> Any:
        """The `mean` of `function(path)` for each series, and its `standard_error`.

        The paths are drawn and used on the device, a block at a time, and none is kept.

        Args:
            function: A JAX function of one path, shaped (step,). It returns a number, an array or
                a pytree of them. As under `jax.jit`, it is compiled once and must be pure.
            paths: How many for each series; by default the forecast's own count.
            parameters: A pytree of numbers, or of arrays with a row for each series. The function
                is then called as `function(path, own)`. New values compile nothing.
            seed: By default the forecast's own. The same seed gives the same paths.
        """
        return self._answer(simulate(self._state, function, parameters, paths, seed), as_frame)

    def cumulative(self) -> "Forecast":
        """The law of the running totals."""
        return Forecast(self._state.totals(0, range(self.horizon)))

    def total(self, first: int = 1, last: int | None = None) -> "Forecast":
        """The law of the sum from step `first` to step `last`, as a forecast of one step."""
        last = self.horizon if last is None else whole(last, "The last step")
        if not whole(first, "The first step") <= last <= self.horizon:
            raise JbfError(
                f"Steps {first} to {last} are not within the {self.horizon} that were forecast. "
                "Choose others, or a longer horizon."
            )
        return Forecast(self._state.totals(first - 1, range(last - 1, last)))

    def sum(self, by: str | Sequence[str] | Mapping[Any, Any] | None = None) -> "Forecast":
        """The law of the sums over groups of series: independent ones, unless reconciled.

        `by` names the id columns to keep, or maps each id to its group (None leaves it out). By
        default all series make one group. A group with a failed member has no forecast.
        """
        return Forecast(groups.sums(self._state, by))

    def reconcile(self, levels: Sequence[Sequence[str] | str]) -> "Forecast":
        """The same series under one joint law, which agrees with forecasts of their sums.

        Each level lists the id columns that it keeps, as in `[[], ["state"], ["state", "store"]]`,
        or is a text such as "total" or "state/store". Levels may be nested or crossed. The means
        and the paths of the result add up to those of any of its sums.
        """
        from jbf.api.reconciling.reconcile import reconcile  # SciPy is slow to import.

        return Forecast(reconcile(self._state, levels))

    def rollup(self, quantiles: Sequence[float] = DEFAULT_QUANTILES) -> Any:
        """One table of every level of a reconciled forecast: the sums, and then the series.

        It is `to_frame` with a first column, `level`. An id column that a level adds over is empty.
        """
        return every_level_of(self).to_frame(quantiles)

    def components(self, level: float = 0.9, *, history: int | None = None) -> Any:
        """Why: a table of id, time, `component` and its `effect`, from `low` to `high`.

        The components are the level, each season, each holiday by name and each regressor, in the
        data's units. With the remainder, they add up to the median of each step and to each past
        value. `level` is that of the intervals, and `history` limits the past periods.
        """
        history = None if history is None else whole(history, "history", 0)
        table = components_table(self._state, probabilities_of([level], "The level")[0], history)
        return jbf.data.to_native(table, self._state.history.layout)

    def stock_level(
        self,
        service: ArrayLike = 0.95,
        *,
        lead_time: ArrayLike | None = None,
        as_frame: bool = False,
    ) -> Any:
        """The stock that covers all demand over the lead time with the probability `service`.

        Each is one number, or one for each series. The lead time is the horizon unless given.
        """
        return self._answer(questions.stock_level(self._state, service, lead_time), as_frame)

    def probability(
        self,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        ever: bool = False,
        as_frame: bool = False,
    ) -> Any:
        """The probability of being above one threshold or below the other, as (series, step).

        With `ever`, it is that of having been so at least once by each step.
        """
        return self._answer(questions.probability(self._state, above, below, ever), as_frame)

    def first_crossing(
        self,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        as_frame: bool = False,
    ) -> Any:
        """The probability that each step is the first past a threshold, as (series, step + 1).

        The last entry is that of no crossing within the horizon, so each row adds up to 1.
        """
        return self._answer(questions.first_crossing(self._state, above, below), as_frame)

    def turning_points(self, *, before: int = 2, after: int = 1, as_frame: bool = False) -> Any:
        """The `times`, and the probability that each is a `peak` and that it is a `trough`.

        A peak ends `before` rises in a row and is followed by `after` falls. So the times begin
        with the last `after` periods of the history, and end that far short of the horizon.
        """
        return self._answer(questions.turning_points(self._state, before, after), as_frame)

    def moments(self, *, as_frame: bool = False) -> Any:
        """The exact `mean` and `covariance` of the steps, under AR, Constant or Regression.

        Those that do not exist are NaN, and a warning says so.
        """
        return self._answer(questions.moments(self._state), as_frame)

    def plot(self, path: PathLike | None = None, **options: Any) -> Any:
        """Fan charts with the history or, with `components=True`, why. See `jbf.plot`."""
        return jbf.hooks.plot(self, path, **options)

    def to_frame(self, quantiles: Sequence[float] = DEFAULT_QUANTILES) -> Any:
        """A row for each series and step, as the kind of frame that came in (else polars)."""
        return jbf.data.to_native(self._state.table(quantiles), self._state.history.layout)

    def __repr__(self) -> str:
        suffix = self._state.verdict.failures
        return f"Forecast({len(self.ids):,} series, horizon {self.horizon}{suffix})"

    def _repr_html_(self) -> str:
        return previews.forecast_html(self._state, repr(self))

    def _answer(self, answer: questions.Answer, as_frame: bool) -> Any:
        if as_frame:
            return jbf.data.to_native(answer.table(), self._state.history.layout)
        return jax.tree.map(self._shaped, answer.values)

    def _per_step(self, values: ArrayLike) -> Steps:
        return per_step(values, self._state.periods.shape, "The values")

    def _shaped(self, array: np.ndarray) -> np.ndarray:
        return array[0] if self._state.history.layout.squeeze else array


def every_level_of(forecast: Forecast) -> Forecast:
    """The forecast whose table is the `rollup`, for the rest of the package. It is not public."""
    return Forecast(every_level(forecast._state))


def forecast_state(forecast: Forecast) -> ForecastState:
    """What lies behind a forecast, for the rest of the package. It is not public."""
    return forecast._state
