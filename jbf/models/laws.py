"""What a model says of one series' future: a joint law, and a law for each step.

Laws are in the units of the `Series` that the model was given. A class meets a protocol by having
its methods, and need not inherit from it. Each optional ability is a protocol of its own.
"""

from typing import NamedTuple, Protocol, runtime_checkable

from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray


class StepLaw(Protocol):
    """The law of each step on its own, as a pytree of arrays. `Mixture` is a continuous one.

    A law of counts, or one with a mass at zero, is declared by its model's `Support`.
    """

    def quantile(
        self, probability: Float[ArrayLike, ""], search_dtype: DTypeLike | None = None
    ) -> Float[Array, " horizon"]:
        """The least y with P(Y ≤ y) ≥ probability. A search for it may run in `search_dtype`."""

    def cdf(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """P(Y ≤ value)."""

    def log_density(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """The log density or, for whole numbers, the log probability of the nearest one."""


@runtime_checkable
class HasMean(Protocol):
    """A step law that knows its mean. For any other, a clipped mean is found from quantiles."""

    def mean(self) -> Float[Array, " horizon"]:
        """E[Y], after any censoring, or NaN to have the clipped mean. Unused under a transform."""


class Support(NamedTuple):
    """Which single values have a probability of their own, in the user's units.

    Centring and scaling blur a value by a rounding error, so the host settles these exactly.
    """

    whole: Bool[ArrayLike, ""] = False
    """Whole numbers alone. Quantiles and paths are rounded, and `cdf` is asked at k + 1/2."""
    censored: Bool[ArrayLike, ""] = False
    """A mass at zero: all the probability that the law puts at or below zero is that of zero."""


class Predictive(Protocol):
    """The joint law of a series' next steps."""

    def marginals(self) -> StepLaw:
        """The law of each step."""

    def totals(self, start: Int[Array, ""]) -> StepLaw | None:
        """The law of the sum from step `start` (0 is the first) to each step; None to simulate.

        The steps before `start` may hold any finite law.
        """

    def paths(self, key: PRNGKeyArray, count: int) -> Float[Array, "count horizon"]:
        """Joint draws."""


@runtime_checkable
class HasQuickSampler(Protocol):
    """A predictive with a quicker version of itself, whose `paths` a panel uses."""

    def for_sampling(self) -> Predictive:
        """The same law, perhaps in a lower precision."""


@runtime_checkable
class HasRoughSampler(Protocol):
    """A predictive that draws far quicker in float32, though stored fits expect all its digits."""

    def in_float32(self) -> Predictive:
        """The same law, for `Forecast.simulate`, whose Monte Carlo error dwarfs the rounding."""


@runtime_checkable
class HasMoments(Protocol):
    """A predictive that answers `Forecast.moments`."""

    def moments(self) -> tuple[Float[Array, " horizon"], Float[Array, "horizon horizon"]]:
        """The exact mean and covariance of the steps, with NaN for those that do not exist."""
