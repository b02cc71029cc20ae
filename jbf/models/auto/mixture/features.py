"""What the gate reads: unit-free summaries of the series, and of each component's own errors."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, Shaped

from jbf.models.auto.mixture.components import Components, zeros_of
from jbf.models.auto.mixture.factor import LEAD, Factor
from jbf.models.auto.mixture.screen import TIE, History
from jbf.models.auto.mixture.seasons import Seasons

MEMORIES = (3.0, 10.0, 32.0, 200.0)
"""Averages over the past fade with each of these time constants, in periods."""

SERIES_FEATURES = 44
COMPONENT_FEATURES = 43


class Memory(NamedTuple):
    """Weights on the observed changes that fade with age, one column for each time constant."""

    weights: Float[Array, "time memory"]
    counts: Float[Array, " memory"]

    @classmethod
    def of(cls, history: History) -> "Memory":
        """The weights for a history."""
        constants = jnp.asarray(MEMORIES, history.values.dtype)
        weights = jnp.exp(-history.age[1:, None] / constants[None]) * history.observed[1:, None]
        counts = jnp.sum(weights, axis=0) + 1e-12
        return cls(weights / counts[None], counts)

    def mean(self, rows: Shaped[Array, "*row time"]) -> Float[Array, "*row memory"]:
        """The fading averages of each row."""
        return jnp.matmul(rows.astype(self.weights.dtype), self.weights, precision="highest")

    def lagged_product(
        self, rows: Float[Array, "*row time"], lag: ArrayLike
    ) -> Float[Array, "*row memory"]:
        """The fading averages of each value times that `lag` periods before, if there is one."""
        weights = self.weights * (jnp.arange(len(self.weights)) >= lag)[:, None]
        return self._replace(weights=weights).mean(rows * jnp.roll(rows, lag, axis=-1))


class Record(NamedTuple):
    """How each component has done on the history, and what it now expects."""

    losses: Float[Array, "component 3*memory"]
    """Logs of its typical errors in the series' units: absolute, squared, and `LEAD` ahead."""
    log_sigma: Float[Array, " component"]
    diagnostics: Float[Array, "component diagnostic"]
    """Features that need no comparison with the other components."""
    moves: Float[Array, "component 2"]
    """Its forecast one and `LEAD` steps ahead, in the series' units."""
    log_spreads: Float[Array, "component 2"]


class GateInputs(NamedTuple):
    """All that the gate reads of one series."""

    record: Record
    features: Float[Array, " feature"]
    counts: Float[Array, " memory"]
    frequency: Int[Array, ""]

    @classmethod
    def of(
        cls, factor: Factor, seasons: Seasons, history: History, components: Components
    ) -> "GateInputs":
        """The gate's inputs for a history, once the components have been fitted to it."""
        memory, season = Memory.of(history), jnp.asarray(seasons.first, history.values.dtype)
        record = _track_record(factor, components, memory, season.astype(jnp.int32))
        features = _series_features(history, components, memory, season)
        return cls(record, features, memory.counts, jnp.asarray(seasons.frequency, jnp.int32))


def _track_record(
    factor: Factor, components: Components, memory: Memory, season: Int[Array, ""]
) -> Record:
    """Sums up each component's errors inside the history."""
    errors, count = components.innovations, components.length
    ahead = factor.lead_errors(errors)
    rows = (jnp.abs(errors), errors**2, errors, jnp.abs(ahead))
    size, square, bias, miss = (memory.mean(row) for row in rows)
    carry, echo = (memory.lagged_product(errors, lag) for lag in (1, season))
    # A few errors cannot show that σ is tiny, and none can show that it is zero.
    few = jnp.maximum(memory.counts[-1], 0.5)
    floor = components.typical_change[:, None] * (1e-4 + 0.1 / few**3) + 0.02 * size[:, -1:]
    log_size, log_root = jnp.log(size + floor), jnp.log(square + floor**2) / 2
    variance = factor.variance[count][:, : LEAD : LEAD - 1]
    log_lead = jnp.log(variance[:, 1:]) / 2
    log_miss = jnp.log(miss + floor * jnp.exp(log_lead))

    log_slope = (components.warp.power[:, None] - 1) * memory.mean(components.log_ratio)[None]
    log_step = memory.mean(jnp.log(factor.scale)) - log_slope
    losses = jnp.concatenate([log_size + log_step, log_root + log_step, log_miss - log_slope], 1)
    log_sigma = (log_size[:, 1:2] + log_root[:, 2:3]) / 2
    sigma = jnp.exp(log_sigma)
    latest = jax.lax.dynamic_slice_in_dim(jnp.pad(errors, ((0, 0), (3, 0))), count, 3, axis=1)
    diagnostics = [
        2 * (log_size - log_sigma),
        3 * (log_root - log_size)[:, 1:] - 0.7,
        2 * (log_miss - log_size - log_lead)[:, 1:],
        2 * bias / (size + floor),
        2 * (carry / (square + floor**2))[:, 1:],
        4 * (echo / (square + floor**2))[:, 2:],
        latest / sigma,
        log_lead - jnp.log(variance[:, :1]) / 2 - 0.7,
        2 * components.warp.power[:, None] - 1,
    ]
    moves = components.expected[:, : LEAD : LEAD - 1]
    spreads = sigma * jnp.sqrt(variance)
    diagnostics.append((moves / spreads)[:, 1:])
    # To first order, the warp's slope between the last value and the forecast.
    height = jnp.log1p(jnp.maximum(components.warp.inverse_level * moves, -0.9))
    stretch = (1 - components.warp.power[:, None]) * jnp.minimum(height, 3)
    moves, log_spreads = moves * jnp.exp(stretch / 2), jnp.log(spreads) + stretch
    return Record(losses, log_sigma[:, 0], jnp.concatenate(diagnostics, axis=1), moves, log_spreads)


def component_features(
    record: Record, log_weight: Float[Array, " component"]
) -> tuple[Float[Array, "component feature"], Float[Array, " 4"]]:
    """Each component against the consensus under provisional weights, and that consensus."""
    weight = jnp.exp(log_weight)[:, None]
    loss, log_spread, move = (
        jnp.sum(weight * part, axis=0, keepdims=True)
        for part in (record.losses, record.log_spreads, record.moves)
    )
    spread = jnp.exp(log_spread)
    features = [
        8 * (record.losses - loss),
        record.diagnostics,
        3 * (record.moves - move) / spread,
        3 * (record.log_spreads - log_spread),
        (log_weight[:, None] + 4) / 2,
        6 * weight,
    ]
    consensus = jnp.concatenate([move / spread, log_spread]).ravel()
    return _squash(jnp.concatenate(features, axis=1)), _squash(consensus)


def _series_features(
    history: History, components: Components, memory: Memory, season: Float[Array, ""]
) -> Float[Array, " feature"]:
    """Length, level, drift, autocorrelation, sparseness, gaps and what screening set aside."""
    values, dtype = history.values, history.values.dtype
    inside, count = history.inside, components.length
    length = history.length.astype(dtype)
    changes = jnp.diff(values)
    size, drift = memory.mean(jnp.abs(changes)) + 0.01, memory.mean(changes)
    level = memory.mean(values[1:])
    deviation = (values[1:] - level[-1]) * inside[1:]
    spread = jnp.sqrt(memory.mean(deviation**2)[-1] + 0.01)
    surprise = (changes - drift[-1]) * inside[1:]
    lags = (1, 2, season.astype(jnp.int32))
    outliers, shifts = history.disturbances
    fade = jnp.exp(-history.age[None] / jnp.asarray([[4.0], [100.0]], dtype))
    features = [
        jnp.log(length / 40),
        8 / (length + 2),
        jnp.log(length / season) / 2 - 1,
        components.positive,
        jnp.where(components.positive, jnp.log(components.warp.inverse_level + 1e-3) / 2 + 1, 0),
        jnp.tanh(-history.zero / spread),
        jnp.log(spread) - 1,
        memory.mean((deviation / spread) ** 3)[-1] / 2,
        jnp.max(values) / spread,
        jnp.min(values) / spread,
        level / spread,
        2 * jnp.log(size[:-1]),
        2 * drift / size,
        2 * memory.mean(jnp.sign(changes) * (jnp.abs(changes) >= history.least_move))[1::2],
        jax.lax.dynamic_slice_in_dim(jnp.pad(changes, (3, 0)), count, 3) / size[1],
        *(2 * _autocorrelation(surprise, lag, memory) for lag in lags),
        *(2 * _autocorrelation(deviation, lag, memory) for lag in lags[::2]),
        3 * memory.mean(zeros_of(history)[1:]),
        3 * memory.mean(jnp.abs(changes) < TIE)[1::2],
        4 * jnp.sum(fade * (inside & ~history.observed)[None], 1) / jnp.sum(fade * inside[None], 1),
        jnp.log1p(jnp.sum(fade * jnp.abs(outliers)[None], axis=1)),
        jnp.log1p(jnp.sum(fade * jnp.abs(shifts)[None], axis=1)),
        jnp.arcsinh(outliers[count]),
    ]
    return _squash(jnp.concatenate([jnp.atleast_1d(part).astype(dtype) for part in features]))


def _autocorrelation(
    centred: Float[Array, " time"], lag: ArrayLike, memory: Memory
) -> Float[Array, ""]:
    covariance = memory.lagged_product(centred, lag)[-1]
    return covariance / (memory.mean(centred**2)[-1] + 1e-4)


def _squash(features: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Nearly the identity near 0, and within ±4, so that no odd series leads the gate astray."""
    features = jnp.clip(features, -1e4, 1e4)
    return features * jax.lax.rsqrt(1 + features**2 / 16)
