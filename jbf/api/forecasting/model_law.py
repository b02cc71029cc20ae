"""The law of a panel's next steps as the model gives it, with the series independent."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal, Self

import jax
import numpy as np
from jaxtyping import Float

from jbf.api.fitting.scaling import Readout
from jbf.api.fitting.state import FitState
from jbf.api.forecasting import clipped_mean
from jbf.api.forecasting.law import Moments, PanelLaw, PathWork, Pieces, Steps
from jbf.core.continuous.quantile_curve import QuantileCurve
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk, PerSeries
from jbf.errors import JbfError
from jbf.models.laws import HasMean
from jbf.models.series import Future

FAR = 1e15
"""Values on a model's scale are held within it, which float32 can still square."""

_BLOCK = 2**16
_ROUGH_BATCH = 8
_LEAST_MASS = 1e-4  # Below this, a difference of two CDFs has too few digits in float32.
_MOMENTS_REACH = {"float32": 32, "float64": 128}  # The series' terms overflow not far beyond.


@dataclasses.dataclass(frozen=True, eq=False)
class ModelLaw(PanelLaw):
    """The model's own law of some steps, or of totals from step `start` up to them.

    A series whose last value lies before a common origin has a `lead` of steps to cross first.
    """

    state: FitState
    rows: PerSeries
    lead: PerSeries
    horizon: int
    steps: range
    regressors: Float[np.ndarray, "series lead+horizon regressor"]
    shift: Steps
    floor: bool
    view: Literal["marginals", "conditional", "totals"] = "marginals"
    start: int = 0

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        wanted = np.concatenate([probabilities, clipped_mean.NODES[: None if with_mean else 0]])
        levels, order = np.unique(wanted, return_inverse=True)

        def work(chunk: Chunk) -> Any:
            laws = self._laws(chunk)
            steps = self._columns(chunk.rows)[..., None]
            seen = np.take_along_axis(chunk.quantiles(laws, levels), steps, axis=1)
            # Rounding must not cross two quantiles that are closer than it.
            seen = np.maximum.accumulate(seen, axis=-1)[..., order]
            readout, periods = self._readout(chunk.rows), self._periods[:, None]
            quantiles, nodes = np.split(seen, [len(probabilities)], axis=-1)
            mean = self._clipped_mean(chunk, laws, nodes) if with_mean else None
            if with_mean and isinstance(laws, HasMean) and not np.all(readout.transform.bends):
                exact = self._pick(chunk, chunk.call(programs.mean, laws)).astype(float)
                exact = readout._replace(whole=None).values(exact, self._periods)
                unknown = np.isnan(exact) | readout.transform.bends | _is_cut(readout, nodes)
                mean = np.where(unknown, np.asarray(mean), exact)
            quantiles = self._rising(chunk.rows, readout.values(quantiles, periods), axis=1)
            return quantiles, None if mean is None else self._rising(chunk.rows, mean, axis=1)

        return stack(self._map(work), len(self.state))

    def quantile_per_series(self, probabilities: np.ndarray) -> Steps:
        def work(chunk: Chunk) -> Steps:
            own = self.state.setup.device.spread(probabilities[chunk.padded])
            seen = self._pick(
                chunk, chunk.call(programs.quantile_per_series, self._laws(chunk), own)
            )
            values = self._readout(chunk.rows).values(seen.astype(float), self._periods)
            return self._rising(chunk.rows, values, axis=1)

        return stack(self._map(work), len(self.state))

    def cdf(self, values: Steps) -> Steps:
        # Halfway between two counts, no rounding error can cross either.
        return self._evaluate(np.where(self._whole, np.floor(values) + 0.5, values))[0]

    def log_density(self, values: Steps) -> Steps:
        between_counts = self._whole & (values > np.floor(values))
        density = self._evaluate(values)[1]
        if np.any(rounded := self.state.triage.rounded):
            mass = self.cdf(values) - self.cdf(values - 1)
            np.log(mass, out=density, where=np.reshape(rounded, (-1, 1)) & (mass > _LEAST_MASS))
        return np.where(between_counts, -np.inf, density)

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        if self.view == "conditional":
            raise JbfError("A conditional law has no joint paths. Leave out conditional=True.")
        reach = self.horizon + int(self.lead.max())
        self.state.setup.limits.check("result_values", count * reach, "Paths x horizon")

        def draw(chunk: Chunk) -> Any:
            keys = self.state.keys(chunk.padded, seed)
            seen = chunk.fetch(chunk.run(programs.Paths(count), self.future(chunk), keys))
            lead = self.lead[chunk.rows]
            if lead.any():
                steps = lead[:, None, None] + np.arange(self.horizon)
                seen = np.take_along_axis(seen, steps, axis=2)
            # Blocks that fit the cache are converted several times faster than a whole chunk.
            size, pieces = max(_BLOCK // (count * self.horizon), 1), []
            readout = self._readout(chunk.rows)
            for begin in range(0, len(chunk.rows), size):
                block = slice(begin, begin + size)
                rows = chunk.rows[block]
                paths = readout.take(block).values(seen[block, :, : self.horizon])
                pieces.append((rows, work(rows, self._of_paths(self._rising(rows, paths, axis=2)))))
            return pieces

        return [piece for _, pieces in self._map(draw, per_step=2 * count) for piece in pieces]

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, rows=rows[np.isin(rows, self.rows)])

    def one_step(self) -> tuple[Float[np.ndarray, " series"], ...]:
        """The location, scale and degrees of freedom of a one-component law's first step."""

        def work(chunk: Chunk) -> Any:
            law, readout = chunk.fetch(self._laws(chunk)), self._readout(chunk.rows)
            centre = readout.centre + readout.transform.offset
            loc = centre + readout.scale * (law.origin[:, 0] + law.loc[:, 0, 0])
            return loc, readout.scale * law.scale[:, 0, 0], law.dof[:, 0, 0].astype(float)

        return stack(self._map(work), len(self.state))

    def exact_totals(self, start: int, steps: range) -> Self | None:
        if self.view != "marginals" or self._is_bent:
            return None
        totals = dataclasses.replace(self, view="totals", start=start, steps=steps)
        one_of_each = np.unique(self.state.treatments[self.rows], return_index=True)[1]
        few = dataclasses.replace(totals, rows=self.rows[one_of_each])
        found = few._map(lambda chunk: few._laws(chunk) is not None)
        return totals if all(is_exact for _, is_exact in found) else None

    def moments(self) -> Moments:
        if self.view != "marginals":
            return super().moments()
        if self._is_bent:
            raise JbfError(
                "Exact moments need AR, Constant or Regression, with no transform, floor or "
                "bounds. Use mean and quantiles, or take moments of the paths."
            )
        dtype, reach = self.state.device.dtype, int(self.lead.max()) + self.horizon
        if reach > _MOMENTS_REACH[dtype]:
            raise JbfError(
                f"Exact moments reach {_MOMENTS_REACH[dtype]} steps past a series' last value "
                f"in {dtype}. Choose a shorter horizon, or take moments of the paths."
            )
        count = len(self.state)
        size = count * self.horizon**2
        self.state.setup.limits.check("result_values", size, "Series x horizon x horizon")

        def work(chunk: Chunk) -> Moments:
            mean, covariance = chunk.fetch(chunk.run(programs.moments, self.future(chunk)))
            rows, steps = np.arange(len(mean))[:, None], self._columns(chunk.rows)
            readout = self._readout(chunk.rows)._replace(whole=None)
            covariance = covariance[rows[..., None], steps[..., None], steps[:, None]].astype(float)
            scale = readout.scale[:, None, None]
            mean = readout.values(mean[rows, steps].astype(float))
            return Moments(mean, covariance * scale * scale)

        return stack(self._map(work, per_step=16 * reach**2), count)

    @property
    def _is_bent(self) -> bool:
        """Whether a bound or a transform bends the model's values, so that sums must simulate."""
        censored, setup = np.any(self.state.support.censored), self.state.setup
        return bool(self.floor or censored or setup.transform.bends or setup.bounds.given)

    @property
    def _whole(self) -> np.ndarray:
        return np.reshape(self.state.support.whole, (-1, 1))

    def _clipped_mean(self, chunk: Chunk, laws: Any, nodes: np.ndarray) -> Steps:
        """From the quantiles at `nodes`. The few laws that need their CDF go in small batches."""
        device, periods = self.state.setup.device, self._periods[:, None]
        counted = self.state.counted

        def readout(rows: PerSeries) -> Readout:
            return self._readout(rows)._replace(whole=counted[rows])

        mean = clipped_mean.from_quantiles(nodes, readout(chunk.rows), periods)
        if isinstance(laws, QuantileCurve):  # It may bend, but never jumps.
            return mean
        rough = clipped_mean.is_rough(nodes) & ~counted[chunk.rows, None]
        waiting = np.flatnonzero(rough.any(axis=1))
        size = _ROUGH_BATCH * len(device.devices)
        size = len(chunk.padded) if len(chunk.padded) <= 4 * size else size

        def refined(own: np.ndarray) -> Steps:
            some = device.spread(jax.tree.map(lambda leaf: np.asarray(leaf)[own], laws))
            columns, at = self._columns(chunk.rows[own]), np.zeros((size, chunk.horizon))
            cells = np.arange(size)[:, None], columns

            def cdf(values: Steps) -> Steps:
                at[cells] = np.clip(values, -FAR, FAR)
                return chunk.cdf(some, at)[cells].astype(float)

            return clipped_mean.from_cdf(nodes[own], cdf, readout(chunk.rows[own]), periods)

        for begin in range(0, len(waiting), size):
            own = np.resize(waiting[begin : begin + size], size)
            mean[own] = np.where(rough[own], refined(own), mean[own])
        return mean

    def _rising(self, rows: PerSeries, values: np.ndarray, axis: int) -> np.ndarray:
        """A running total never falls from one step to the next."""
        totals = np.isfinite(self.state.habits.reached[rows]) & self.floor
        if totals.any():
            values[totals] = np.maximum.accumulate(values[totals], axis=axis)
        return values

    def _of_paths(self, paths: np.ndarray) -> np.ndarray:
        if self.view == "totals":
            paths = np.cumsum(paths[..., self.start :], axis=-1)
        return paths[..., self.steps.start - self.start : self.steps.stop - self.start]

    @property
    def _periods(self) -> np.ndarray:
        """How many periods each step adds up."""
        steps = np.array(self.steps)
        return steps - self.start + 1 if self.view == "totals" else np.ones_like(steps)

    def _map(self, work: Callable[[Chunk], Any], per_step: int = 0) -> Pieces:
        horizons = self.lead + self.horizon
        _ = self.state.support, self.state.habits  # Once, before the threads.
        return map_chunks(
            self.state, self.rows, work, "Forecasting", horizons=horizons, per_step=per_step
        )

    def _readout(self, rows: PerSeries) -> Readout:
        return self.state.readout(rows, self.floor)

    def _columns(self, rows: PerSeries) -> np.ndarray:
        return self.lead[rows, None] + np.array(self.steps)

    def _pick(self, chunk: Chunk, results: Any) -> Steps:
        return np.take_along_axis(chunk.fetch(results), self._columns(chunk.rows), axis=1)

    def future(self, chunk: Chunk) -> Future:
        """What is known of a chunk's steps, as its model takes it."""
        rows, width = chunk.padded, min(chunk.horizon, self.regressors.shape[1])
        regressors = np.full((len(rows), chunk.horizon, self.regressors.shape[2]), np.nan)
        regressors[:, :width] = self.regressors[rows, :width]
        stop, ids = self.state.stop[rows], self.state.history.ids[rows]
        regressors = self.state.setup.dating.regressors(regressors, stop, ids)
        regressors = np.nan_to_num(self.state.scaling.take(rows).regressors(regressors))
        shift = np.zeros((len(rows), chunk.horizon))
        if self.shift[rows].any():
            steps = self.lead[rows, None] + np.arange(self.horizon)
            np.put_along_axis(
                shift, steps, self.shift[rows] / self._readout(rows).scale[:, None], 1
            )
        dates = self.state.dates(rows, stop, chunk.horizon)
        return Future._make((regressors, shift, dates))

    def _laws(self, chunk: Chunk) -> Any:
        if self.view == "totals":
            start = (self.lead[chunk.padded] + self.start).astype(np.int32)
            return chunk.run(programs.totals, self.future(chunk), start)
        task = programs.conditional if self.view == "conditional" else programs.marginals
        return chunk.run(task, self.future(chunk))

    def _evaluate(self, values: Steps) -> tuple[Steps, Steps]:
        """At a floor or a bound, the density is the probability of that value."""

        def work(chunk: Chunk) -> Any:
            padded, own = self._readout(chunk.padded), values[chunk.padded]
            (low, high), whole = padded.ends, self._whole[chunk.padded]
            counted = self.state.counted[chunk.padded, None]
            on_low, on_high = (own == low) & ~(counted & (low == 0)), own == high
            seen = padded.seen(own + whole * (0.5 * on_low - 0.5 * on_high), self._periods)
            at = np.zeros((len(chunk.padded), chunk.horizon))
            seen = np.clip(np.nan_to_num(seen), -FAR, FAR)
            np.put_along_axis(at, self._columns(chunk.padded), seen, axis=1)
            results = chunk.call(
                programs.evaluate, self._laws(chunk), self.state.setup.device.spread(at)
            )
            cdf, density = (self._pick(chunk, result).astype(float) for result in results)
            readout = self._readout(chunk.rows)
            own, low, high, counted, on_low, on_high = chunk.fetch(
                (own, low, high, counted, on_low, on_high)
            )
            log_jacobian = readout.transform.log_slope(own) - np.log(readout.scale)[:, None]
            density += np.where(counted, 0, log_jacobian)
            mass = np.where(on_high, np.where(on_low, 1, 1 - cdf), cdf)
            density = np.where(on_low | on_high, np.log(np.maximum(mass, 1e-300)), density)
            outside = np.isnan(readout.transform.forward(own)) | np.isinf(own)
            cdf = np.where(own >= high, 1, np.where(own < low, 0, np.where(outside, own > 0, cdf)))
            density = np.where(outside | (own < low) | (own > high), -np.inf, density)
            return tuple(np.where(np.isnan(own), np.nan, x) for x in (np.clip(cdf, 0, 1), density))

        return stack(self._map(work), len(self.state))


def _is_cut(readout: Readout, nodes: Float[np.ndarray, "series step node"]) -> np.ndarray | bool:
    """Where a bound takes off a part of the law, whose own mean then no longer holds."""
    if readout.limits is None:
        return False
    least, most = np.moveaxis(readout._replace(limits=None).values(nodes[..., [0, -1]]), -1, 0)
    return (least < readout.limits[:, :1]) | (most > readout.limits[:, 1:])
