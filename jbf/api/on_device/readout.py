"""From a model's numbers to the user's, on the device and with gradients.

It is the twin of `jbf.api.fitting.scaling.Readout`, from which it takes all its numbers, for one
series. `tests/api/on_device/test_readout.py` holds the two equal.
"""

import dataclasses
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jbf.api.fitting.bounds import Bounds, Logit
from jbf.api.fitting.scaling import Readout
from jbf.api.forecasting.model_law import ModelLaw
from jbf.data.notes import listing
from jbf.errors import JbfWarning

_COARSE = 1e-3  # Of a history's range: a rounding error that would show.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DeviceReadout:
    """One series' centre, scale and support. What no series of the panel needs is None."""

    centre: Float[Array, ""]
    scale: Float[Array, ""]
    ends: Float[Array, " 2"] | None
    whole: Bool[Array, ""] | None
    straight: Bool[Array, ""] | None
    """Whether the logit spares it."""
    rising: Bool[Array, ""] | None
    """Whether it is a running total."""
    power: float | None = dataclasses.field(metadata={"static": True})
    logit: Bounds | None = dataclasses.field(metadata={"static": True})
    bounded: bool = dataclasses.field(metadata={"static": True})
    """Whether any series has an end other than the floor."""

    @classmethod
    def of(cls, host: Readout, rising: Bool[np.ndarray, " series"]) -> "DeviceReadout":
        """For many series, stacked, and still on the host."""
        ends, transform = np.hstack(host.ends), host.transform
        logit = transform if isinstance(transform, Logit) else None
        flags = host.whole, logit.straight if logit else None, rising
        parts: list[Any] = [host.centre, host.scale, ends if np.isfinite(ends).any() else None]
        parts += [flag if flag is not None and flag.any() else None for flag in flags]
        parts += [transform.power, logit.bounds if logit else None, host.limits is not None]
        return cls(*parts)

    @classmethod
    def of_law(cls, law: ModelLaw) -> "DeviceReadout":
        """For every series of a forecast."""
        rising = np.isfinite(law.state.habits.reached) & law.floor
        return cls.of(law.state.readout(np.arange(len(law.state)), law.floor), rising)

    @property
    def bends(self) -> Bool[Array, ""] | bool:
        """Whether a transform changes this series' values."""
        if self.logit is None:
            return self.power is not None
        return self.straight is None or ~self.straight

    def values(self, seen: Float[Array, "*shape"], periods: int = 1) -> Float[Array, "*shape"]:
        """`seen` in the user's units. Gradients pass through rounding, and stop at an end."""
        values = self._inverse(seen * self.scale + self.centre * periods)
        if self.whole is not None:
            fixed = jax.lax.stop_gradient(values)
            values = jnp.where(self.whole, jnp.rint(fixed) + (values - fixed), values)
        if self.ends is None:
            return values
        # `clip` would halve the gradient of a count that lies on its floor.
        low, high = self.ends
        return jnp.where(values < low, low, jnp.where(values > high, high, values))

    def cuts(self, least: Float[Array, " step"], most: Float[Array, " step"]) -> Array | bool:
        """Where a bound takes off a part of a law that reaches from `least` to `most`, as seen."""
        if not self.bounded:
            return False
        assert self.ends is not None
        unbounded = dataclasses.replace(self, ends=None)
        return (unbounded.values(least) < self.ends[0]) | (unbounded.values(most) > self.ends[1])

    def never_falling(self, values: Float[Array, "*draw step"]) -> Float[Array, "*draw step"]:
        """A running total's steps, each at least the one before."""
        if self.rising is None:
            return values
        return jnp.where(self.rising, jax.lax.cummax(values, values.ndim - 1), values)

    def _inverse(self, moved: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        if self.logit is not None:
            return jnp.where(self.bends, Logit(self.logit).inverse(moved, jnp), moved)
        if self.power is None:
            return moved
        largest = jnp.finfo(moved.dtype).max
        # Each branch is kept finite, since the gradient of the one not taken would be NaN.
        outside = self.power * moved <= 0 if self.power else False
        if self.power:
            moved = jnp.log(jnp.where(outside, 1, self.power * moved)) / self.power
        too_large = moved > float(np.log(largest)) - 1e-3
        edge = jnp.where(outside & (self.power > 0), 0, largest)
        return jnp.where(outside | too_large, edge, jnp.exp(jnp.where(too_large, 0, moved)))


def warn_if_coarse(law: ModelLaw, dtype: np.dtype, remedy: str) -> None:
    """The host reads out in float64. On the device, float32 may be too short for a series."""
    if dtype != np.float32:
        return
    centre, scale = (part[law.rows, 0] for part in law.state.scaling)
    precision = np.finfo(np.float32)
    coarse = np.abs(centre) * float(precision.eps) > _COARSE * scale
    coarse |= (scale > float(precision.max) / 1e3) | (scale < float(precision.tiny) * 1e3)
    if coarse.any():
        whose = listing(law.state.history.ids[law.rows[coarse]].tolist())
        message = f"float32 has too few digits for the values of series {whose}. {remedy}"
        warnings.warn(message, JbfWarning, stacklevel=4)
