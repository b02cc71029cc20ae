"""What only some model families can do, beyond the `Model` protocol."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from jaxtyping import Array, Float, PyTree

from jbf.models.laws import StepLaw
from jbf.models.protocol import Model, Posterior, Prior
from jbf.models.series import Future
from jbf.models.stages import INLINE, Runner


@runtime_checkable
class HasWeights(Protocol):
    """A model that is a mixture, whose plot shows weights in place of parameters."""

    def weights(
        self, prior: Any, posterior: Posterior
    ) -> tuple[Float[Array, " component"], Float[Array, " component"]]:
        """The components' weights before and after the data."""


@runtime_checkable
class CanPool(Protocol):
    """A model that learns in closed form what a panel's series share, if it `reads_dates`."""

    def for_pooling(self) -> Model:
        """The model under which the series give their statistics."""

    def pooling_statistics(self, prior: Any, posterior: Posterior) -> PyTree:
        """What one series adds. The sums over any split of a panel add up to the whole's.

        None adds nothing. Statistics of different types add up apart, and are `pooled` in turn.
        """

    def pooled(self, prior: Prior, sums: PyTree, run: Runner = INLINE) -> Prior:
        """The prior that the sums of `pooling_statistics` give, on the host, in float64."""


class Gated(Protocol):
    """One series' forecast up to the network that ends it, as a pytree of arrays."""

    def weights(self, prior: Any) -> dict[str, Any]:
        """The network's arrays in a prior."""

    def with_weights(self, prior: Any, weights: dict[str, Any]) -> Prior:
        """The prior with others in their place."""

    def law(self, weights: Mapping[str, Array]) -> StepLaw:
        """The law of each step, with no shift."""


@runtime_checkable
class HasGates(CanPool, Protocol):
    """A model whose costly work ends in a small network, if it `reads_dates`."""

    def laid_out(self, prior: Prior) -> Prior:
        """The same prior, in a form that all pools of one design share, and so one program."""

    def gated(self, prior: Any, posterior: Posterior, future: Future) -> Gated:
        """All of the forecast that does not depend on that network."""
