"""What each posterior draw says of each past value, for cross-validation and predictive checks."""

import math
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jbf.models.series import Series


class Pointwise(NamedTuple):
    """The law of each value given a draw and the values before it, in the units of the series."""

    log_density: Float[Array, "chain draw time"]
    replicas: Float[Array, "chain draw time"]
    """One new value from each of those laws."""
    counted: Bool[Array, " time"]
    """The values that are in the likelihood. The others' numbers mean nothing."""

    @classmethod
    def normal(
        cls,
        values: Float[Array, " time"],
        errors: Float[Array, "chain draw time"],
        scale: Float[Array, "chain draw #time"],
        counted: Bool[Array, " time"],
        key: PRNGKeyArray,
    ) -> "Pointwise":
        """For y ~ N(y − error, scale²). The draws have used `key`, so the replicas fold it."""
        log_density = -((errors / scale) ** 2 + math.log(2 * math.pi)) / 2 - jnp.log(scale)
        fresh = jax.random.normal(replica_key(key), errors.shape, errors.dtype)
        return cls(log_density, values[None, None] - errors + scale * fresh, counted)


def replica_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A stream apart from those that a family's `draws` takes from the same key."""
    return jax.random.fold_in(key, 2**20)


@runtime_checkable
class HasLikelihood(Protocol):
    """A model that can weigh each value under each of its draws."""

    def pointwise(
        self, prior: Any, posterior: Any, series: Series, key: PRNGKeyArray, count: int
    ) -> Pointwise:
        """For the latest values, `series`, under the very draws that `draws` makes of this key."""
