"""What a panel's function makes of one series' predictive law, in the user's units.

Each question is hashable, so that it can be the static argument of a program. It is called with
the law, the series' `Place`, and the call's own argument.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jbf.api.forecasting import clipped_mean
from jbf.api.on_device.readout import DeviceReadout
from jbf.api.on_device.sampler import steps_of
from jbf.core.continuous.quantile_curve import Hurdle
from jbf.engine.philox import philox_key
from jbf.models.laws import HasMean, Predictive, StepLaw


class Place(NamedTuple):
    """Where one series stands: in the user's units, in time, and among the random streams."""

    readout: DeviceReadout
    lead: Int[Array, ""] | None
    key: UInt32[Array, " 2"]


@dataclasses.dataclass(frozen=True)
class Quantiles:
    """The quantiles of each step."""

    horizon: int

    def __call__(
        self, law: Predictive, place: Place, probabilities: Float[Array, " quantile"]
    ) -> Float[Array, "step quantile"]:
        seen = _quantiles(law.marginals(), probabilities, place, self.horizon)
        return place.readout.never_falling(place.readout.values(seen)).T


@dataclasses.dataclass(frozen=True)
class Mean:
    """As `Forecast.mean`: the law's own where it has one that holds, and else the clipped mean."""

    horizon: int

    def __call__(self, law: Predictive, place: Place, _: None) -> Float[Array, " step"]:
        return place.readout.never_falling(self._of(law.marginals(), place))

    def _of(self, law: StepLaw, place: Place) -> Float[Array, " step"]:
        readout = place.readout
        if isinstance(law, Hurdle):  # Its quantiles jump, which a few nodes would miss.
            chance = steps_of(law.chance, place.lead, self.horizon)
            return chance * readout.values(law.atom) + (1 - chance) * self._of(law.rest, place)
        nodes = jnp.asarray(clipped_mean.NODES, readout.scale.dtype)
        seen = _quantiles(law, nodes, place, self.horizon).T
        clipped = clipped_mean.from_quantiles(seen, readout, 1, jnp).astype(seen.dtype)
        if not isinstance(law, HasMean):
            return clipped
        exact = steps_of(law.mean(), place.lead, self.horizon)
        unknown = jnp.isnan(exact) | readout.bends | readout.cuts(seen[:, 0], seen[:, -1])
        unrounded = dataclasses.replace(readout, whole=None)
        return jnp.where(unknown, clipped, unrounded.values(jnp.where(unknown, 0, exact)))


@dataclasses.dataclass(frozen=True)
class Paths:
    """Joint draws. A series' own depend on its id and the key, and not on its neighbours."""

    horizon: int
    count: int

    def __call__(
        self, law: Predictive, place: Place, bits: UInt32[Array, " 2"]
    ) -> Float[Array, "path step"]:
        key, readout = philox_key(place.key ^ bits), place.readout
        seen = steps_of(law.paths(key, self.count), place.lead, self.horizon)
        if readout.whole is not None and isinstance(steps := law.marginals(), HasMean):
            mean = steps_of(steps.mean(), place.lead, self.horizon)
            zero = -readout.centre / readout.scale
            seen = jnp.where(readout.whole, _moving_with(mean, seen, zero), seen)
        return readout.never_falling(readout.values(seen))


def _moving_with(
    mean: Float[Array, " step"], counts: Float[Array, "path step"], zero: Float[Array, ""]
) -> Float[Array, "path step"]:
    """The same counts, with the gradient (y/μ) dμ, whose expectation is that of the mean μ."""
    counts, fixed = jax.lax.stop_gradient((counts, mean))
    share = (counts - zero) / jnp.where(fixed > zero, fixed - zero, jnp.inf)[None]
    return counts + share * (mean - fixed)[None]


def _quantiles(
    law: Any, probabilities: Float[Array, " quantile"], place: Place, horizon: int
) -> Float[Array, "quantile step"]:
    return steps_of(jax.vmap(law.quantile)(probabilities), place.lead, horizon)
