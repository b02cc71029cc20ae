"""The chance of a structural zero at each step to come, and paths of them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jbf.models.auto.zeros.cells import cells_of
from jbf.models.auto.zeros.reading import Zeros


class ZerosAhead(NamedTuple):
    """Three independent causes of a zero, with the chance of each at each step.

    Attributes:
        closed: The step's hour, day, season, holiday or flag is closed.
        stopped: The run of zeros in which the history ends is a stop, and still goes on.
        scattered: A new stock-out, or a zero of the hurdle.
        persistence: The correlation of `scattered` from one step to the next.
    """

    closed: Float[Array, " horizon"]
    stopped: Float[Array, " horizon"]
    scattered: Float[Array, " horizon"]
    persistence: Float[Array, ""]

    @property
    def chance(self) -> Float[Array, "*series horizon"]:
        """The chance of a structural zero from any cause."""
        return 1 - (1 - self.closed) * (1 - self.stopped) * (1 - self.scattered)

    def sample(self, key: PRNGKeyArray, paths: int) -> Bool[Array, "paths horizon"]:
        """Paths that are True at a structural zero, with `chance` as each step's margin.

        A closure holds or not for a whole path, and a stop that has ended does not resume.
        """
        uniform = jax.random.uniform(key, (len(self.closed) + 2, paths), self.closed.dtype)
        now, before = self.scattered, jnp.concatenate([self.scattered[:1], self.scattered[:-1]])
        # The most that the last state may count for while both transitions stay within [0, 1].
        room = jnp.minimum(
            now / jnp.maximum(before, 1e-9), (1 - now) / jnp.maximum(1 - before, 1e-9)
        )
        pull = jnp.minimum(self.persistence, room).at[0].set(0)

        def step(state: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
            draw, now, before, pull = inputs
            state = draw < now + pull * (state.astype(now.dtype) - before)
            return state, state

        _, scattered = jax.lax.scan(step, jnp.zeros(paths, bool), (uniform[2:], now, before, pull))
        closed = uniform[0][:, None] < self.closed[None]
        return closed | (uniform[1][:, None] < self.stopped[None]) | scattered.T


def zeros_ahead(
    zeros: Zeros, slots: Int[Array, "horizon 4"], regressors: Float[Array, "horizon regressor"]
) -> ZerosAhead:
    """The chances at the steps that have these slots and regressors, in float32."""
    cells = cells_of(slots, regressors)
    closed = jnp.take_along_axis(zeros.closures, cells, axis=1).max(axis=0)
    # A stop's length is counted in open steps, in the future as in the past.
    stop = zeros.stop
    stopped = stop.chance * stop.survival(stop.age + jnp.cumsum(1 - closed))
    stopped /= stop.survival(stop.age)
    return ZerosAhead(closed, stopped, zeros.scatter.chances(cells), zeros.scatter.persistence)
