"""`fit`, and the object that it returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

import jbf.data
from jbf.api import previews
from jbf.api.arguments import probabilities_of, read_data, read_options
from jbf.api.explaining.words import effects_in_words
from jbf.api.fitting import saving
from jbf.api.fitting.estimate import estimate
from jbf.api.fitting.hints import hints
from jbf.api.fitting.pooling import pooled
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.state import FitState
from jbf.api.fitting.status import judge
from jbf.api.fitting.summary import Summary, parameter_draws, residual_table, summary_of
from jbf.api.fitting.update import Update, advance
from jbf.api.forecast import Forecast
from jbf.api.forecasting.ahead import one_step, predict
from jbf.api.forecasting.surprises import surprises
from jbf.api.on_device.function import PanelFunction
from jbf.api.storage import container
from jbf.data import Limits, Note
from jbf.data.writing.files import PathLike
from jbf.engine.device import Device
from jbf.errors import JbfError, whole
from jbf.models.protocol import Inference, Model, Prior

if TYPE_CHECKING:
    import polars as pl


class StudentT(NamedTuple):
    """A Student-t law for each series, on the transformed scale if there is one."""

    loc: Float[np.ndarray, "*series"]
    scale: Float[np.ndarray, "*series"]
    dof: Float[np.ndarray, "*series"]


def fit(
    data: Any,
    model: Model | None = None,
    prior: Prior | PathLike | None = None,
    *,
    season: int | Sequence[int] | None = None,
    holidays: Any = None,
    pool: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
    inference: str | Inference = "conjugate",
    origin: Any = None,
    seed: int = 0,
    device: Any = "auto",
    dtype: Any = None,
    chunk_size: int | None = None,
    limits: Mapping[str, int] | Limits | None = None,
    **reading: Any,
) -> "Fit":
    """Fits a model to every series in `data`.

    Args:
        data: A path, a pandas, polars or Arrow table, a Series, or an array shaped (time,) or
            (series, time) with NaN for missing.
        model: `Auto()` unless given.
        prior: A prior, or the path of a saved one. By default the model's own.
        season: Periods in a season; by default it comes from the dates. `Auto` also takes
            several, such as `(24, 168)`, of which the first is the main one.
        holidays: A country or region such as "DE-BY"; a table or a file of your own events, with
            the columns name and date, and perhaps end, id, before and after; or a list of both.
        pool: Learn what the series share, in closed form. It becomes `Fit.prior`.
        bounds: `(low, high)`, which no value and no forecast passes. Either may be None.
        inference: "conjugate", "residual_regression", "nuts" (or `NUTS(...)`), or "plugin".
        origin: The last period of history, common to all series: a date, or "latest". Later values
            are not used. By default each series is forecast from its own last value.
        seed: For an inference that samples.
        device: "auto", "cpu", "gpu" or "tpu".
        dtype: "float32" or "float64"; by default float64 on a CPU only.
        chunk_size: Series in one call; by default it follows the device's memory.
        limits: Limits to raise, such as `{"horizon": 20000}`.
        **reading: How to read a table: `id`, `time`, `target`, `regressors`, `wide` and the like.
    """
    chosen, limits = Device.of(device, dtype, chunk_size), Limits.of(limits)
    panel = read_data(data, reading, limits)
    setup = Setup.of(
        panel,
        model,
        prior,
        season=season,
        holidays=holidays,
        pool=pool,
        bounds=bounds,
        inference=inference,
        seed=seed,
        device=chosen,
        limits=limits,
    )
    state = estimate(setup.noted(panel), setup, origin)
    state = dataclasses.replace(state, notes=(*state.notes, *hints(state)))
    return Fit(pooled(state) if setup.pool else state)


def load(
    path: PathLike,
    *,
    device: Any = "auto",
    dtype: Any = None,
    chunk_size: int | None = None,
    limits: Mapping[str, int] | Limits | None = None,
) -> Any:
    """Opens a saved fit, or a saved prior. The keywords are those of `fit`."""
    stored = container.read(path)
    if stored.content == "prior":
        return container.load_prior(path)
    return Fit(saving.restore(stored, path, Device.of(device, dtype, chunk_size), limits))


class Fit:
    """What a model has learned of each series. It never changes: `update` gives a new one."""

    def __init__(self, state: FitState, update: Update | None = None) -> None:
        self._state, self._update = state, update
        self._verdict = judge(state).announce()

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._state.setup.model

    @property
    def prior(self) -> Prior:
        """The prior that was used."""
        return self._state.setup.prior

    @property
    def season(self) -> int:
        """The number of periods in a season."""
        return self._state.setup.season

    @property
    def ids(self) -> Shaped[np.ndarray, " series"]:
        """Each series' id, in order of first appearance."""
        return self._state.history.ids.copy()

    @property
    def status(self) -> Shaped[np.ndarray, " series"]:
        """For each series, "ok" or the code of the note that says why it has no forecast."""
        return self._verdict.status.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """Remarks and failures, each with a `code`, a `message` and the ids of its `series`."""
        return self._verdict.notes

    def forecast(
        self,
        horizon: int,
        *,
        future: Any = None,
        origin: Any = None,
        shift: ArrayLike = 0.0,
        floor: bool | None = None,
        conditional: bool = False,
        paths: int = 5000,
        seed: int = 0,
    ) -> Forecast:
        """The law of the next `horizon` periods.

        Args:
            future: The regressors' future values, matched by name, id and date.
            origin: A common last period of history, no earlier than any value: a date or "latest".
            shift: What if the mean were higher by this much? One number, or one for each step or
                series. It is on the transformed scale, and an AR model moves there gradually.
            floor: Whether a history with no negative value gets no negative forecast. By default
                it holds for `Auto` alone.
            conditional: Give the papers' conditional k-step law, which takes the earlier steps at
                their expected values. It is too narrow to plan with.
            paths: How many paths answer the questions that need simulation.
            seed: Their seed.
        """
        state = predict(
            self._state,
            self._verdict,
            horizon,
            future=future,
            origin=origin,
            shift=shift,
            floor=floor,
            conditional=conditional,
            paths=paths,
            seed=seed,
        )
        return Forecast(state)

    def function(
        self,
        horizon: int,
        *,
        future: Any = None,
        origin: Any = None,
        shift: ArrayLike = 0.0,
        floor: bool | None = None,
    ) -> PanelFunction:
        """The same forecast as pure JAX functions of the prior, the future regressors and a key.

        The arguments are those of `forecast`. `future` gives the values that a call leaves out.
        """
        known = self._state, self._verdict, horizon
        return PanelFunction(
            predict(*known, future=future, origin=origin, shift=shift, floor=floor)
        )

    def one_step(self, *, future: Any = None) -> StudentT:
        """The closed-form Student-t of the period after each series' last value."""
        return StudentT(*map(self._shaped, one_step(self._state, self._verdict, future)))

    def summary(self, level: float = 0.9) -> Summary:
        """Parameters and effects with credible intervals, the evidence, and a check of errors."""
        level = probabilities_of([level], "The level")[0]
        return summary_of(self._state, self.status, level, effects_in_words)

    def residuals(self) -> Any:
        """The one-step errors by id and date, on the transformed scale, over the kept history."""
        table = residual_table(self._state, np.flatnonzero(self._verdict.ok))
        return jbf.data.to_native(table, self._state.history.layout)

    def draws(self, count: int = 1000, *, seed: int = 0) -> dict[str, np.ndarray]:
        """Posterior draws of each parameter, shaped (series, chain, draw). NUTS gives its own."""
        count, seed = whole(count, "The number of draws"), whole(seed, "seed", 0)
        draws = parameter_draws(self._state, np.flatnonzero(self._verdict.ok), count, seed)
        return {name: self._shaped(values) for name, values in draws.items()}

    def update(self, new_rows: Any, **reading: Any) -> "Fit":
        """A new fit that has also seen `new_rows`, which are read as the first data were.

        Undated rows are appended. Dated rows that the fit has seen are checked and skipped.
        """
        return Fit(*advance(self._state, new_rows, read_options(reading)))

    def surprises(self) -> Any:
        """For each value of the update that made this fit: how it compared with its forecast.

        `percentile` is the forecast's probability of a value at most that large, and `surprise` its
        probability of one at least that far into either tail, so a small one is surprising.
        """
        return jbf.data.to_native(surprises_table(self), self._state.history.layout)

    def save(self, path: PathLike) -> None:
        """Writes the fit, with its prior, to one file that `jbf.load` opens."""
        saving.save(self._state, path)

    def __repr__(self) -> str:
        suffix = self._verdict.failures
        return f"Fit({self.model!r}, {len(self.ids):,} series, season {self.season}{suffix})"

    def _repr_html_(self) -> str:
        return previews.fit_html(self._state, self._verdict, repr(self))

    def _shaped(self, array: np.ndarray) -> np.ndarray:
        return array[0] if self._state.history.layout.squeeze else array


def fit_state(fit: Fit) -> FitState:
    """What lies behind a fit, for the rest of the package. It is not public."""
    return fit._state


def surprises_table(fit: Fit) -> "pl.DataFrame":
    """`Fit.surprises`, as polars whatever came in."""
    if fit._update is None:
        raise JbfError("This fit does not come from an update. Call update first.")
    return surprises(fit._update)
