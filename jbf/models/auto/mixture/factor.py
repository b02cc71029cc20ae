"""The Cholesky factors of the components' Toeplitz covariances, which a whole panel shares.

With Γ = L Lᵀ, a history's changes d have the innovations e = L⁻¹d, and the later rows of L turn
those into forecasts. A leading block of L serves any shorter history. Schur's algorithm finds L in
quadratic time, and Levinson's L⁻¹ (Kailath and Sayed, 1995). A series then needs matrix products
alone. A batched triangular solve would do, but two at once can deadlock XLA's CPU thread pool.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jbf.core.running import running_sum

LEAD = 6
"""Components are also judged by their errors this many steps ahead, inside the history."""

_NEAR = 1024  # Past this horizon, a method whose cost grows with its square is too slow.

_Generator = tuple[Float[Array, "component lag"], Float[Array, "component lag"]]


class Factor(NamedTuple):
    """All that does not depend on the data, for up to `time` changes and `horizon` steps."""

    upper: Float[Array, "component time time+horizon"]
    """Lᵀ: row t is what the innovation at t adds to every change."""
    whitener: Float[Array, "component time time"]
    """L⁻ᵀ: row t is what the change at t adds to every innovation. It carries no gradient."""
    lead: Float[Array, "LEAD component time"]
    """Entry j is what the innovation j steps earlier adds to the level at each time."""
    scale: Float[Array, "component time"]
    """The diagonal of L: the standard deviation of each one-step error."""
    variance: Float[Array, "time+1 component horizon"]
    """The variance of the level at each step ahead, given the first t changes."""

    @property
    def horizon(self) -> int:
        """The most steps that it can forecast."""
        return self.variance.shape[2]

    def whiten(self, changes: Float[Array, "component time"]) -> Float[Array, "component time"]:
        """The innovations L⁻¹d. Gradients come from L e = d, which is cheaper than through L⁻¹."""

        def product(subscripts: str, matrix: Array) -> Callable[..., Array]:
            return lambda *given: jnp.einsum(subscripts, given[-1], matrix, precision="highest")

        return jax.lax.custom_linear_solve(
            product("kt,kts->ks", self.upper[:, :, : changes.shape[1]]),
            changes,
            solve=product("kt,kts->ks", self.whitener),
            transpose_solve=product("ks,kts->kt", self.whitener),
        )

    def extend(
        self, innovations: Float[Array, "component time"], count: Int[Array, ""]
    ) -> Float[Array, "component horizon"]:
        """The expected level after `count` changes, less the last. Later innovations must be 0."""
        changes = jnp.einsum("kt,kts->ks", innovations, self.upper, precision="highest")
        ahead = jax.lax.dynamic_slice_in_dim(changes, count, self.horizon, 1)
        return running_sum(ahead, ahead.dtype)

    def lead_errors(
        self, innovations: Float[Array, "component time"]
    ) -> Float[Array, "component time"]:
        """The error of the level at each time, as forecast `LEAD` steps before."""
        padded = jnp.pad(innovations, ((0, 0), (LEAD, 0)))
        earlier = (padded[:, LEAD - j : -j] * self.lead[j] for j in range(1, LEAD))
        return sum(earlier, innovations * self.lead[0])


def factorise(autocovariance: Float[Array, "component time+horizon"], time: int) -> Factor:
    """The factor, from autocovariances with variance 1. Memory is linear in the horizon."""
    horizon = autocovariance.shape[1] - time
    start = (autocovariance, _shifted(autocovariance))

    def step(generator: _Generator, _: None) -> tuple[_Generator, tuple[Array, Array]]:
        return _schur(generator), (generator[0], _reflection(generator))

    (column, rest), (columns, reflections) = jax.lax.scan(step, start, length=time)
    response = jnp.cumsum(columns[:, :, :horizon], axis=2)

    def earlier(later: Array, effect: Array) -> tuple[Array, Array]:
        variance = effect**2 + jnp.pad(later[:, :-1], ((0, 0), (1, 0)))
        return variance, variance

    upper = _staggered(jnp.swapaxes(columns, 0, 1))
    if horizon <= _NEAR:
        last = _variance_ahead((column[:, :horizon], rest[:, :horizon]))
    else:
        last = _variance_left(autocovariance[:, :horizon], upper[:, :, time:])
    _, variance = jax.lax.scan(earlier, last, response, reverse=True)
    lead = [jnp.pad(response[: time - j, :, j].T, ((0, 0), (j, 0))) for j in range(LEAD)]
    return Factor(
        upper,
        _levinson(jax.lax.stop_gradient(reflections)),
        jnp.stack(lead),
        lead[0],
        jnp.concatenate([variance, last[None]]),
    )


def _schur(generator: _Generator) -> _Generator:
    """From one column of L, read from the diagonal down, to the next: a hyperbolic rotation."""
    column, rest = generator
    reflection = _reflection(generator)
    shrink = jnp.sqrt((1 - reflection) * (1 + reflection))
    column = (column - reflection * rest) / shrink
    return column, _shifted(shrink * rest - reflection * column)


def _reflection(generator: _Generator) -> Float[Array, "component 1"]:
    """The next partial autocorrelation."""
    column, rest = generator
    return jnp.clip(rest[:, :1] / column[:, :1], -0.99999, 0.99999)


def _levinson(reflections: Float[Array, "time component 1"]) -> Float[Array, "component time time"]:
    """L⁻ᵀ, from the partial autocorrelations. Each filter's mirror image is carried beside it."""

    def step(rows: tuple[Array, Array], reflection: Array) -> tuple[tuple[Array, Array], Array]:
        row, mirror = rows
        later = jnp.pad(row[:, :-1], ((0, 0), (1, 0)))
        grow = jax.lax.rsqrt((1 - reflection) * (1 + reflection))
        return ((later - reflection * mirror) * grow, (mirror - reflection * later) * grow), row

    first = jnp.zeros_like(reflections[:, :, 0].T).at[:, 0].set(1)
    return jnp.moveaxis(jax.lax.scan(step, (first, first), reflections)[1], 0, 2)


def _variance_ahead(generator: _Generator) -> Float[Array, "component horizon"]:
    """The level's variance at each step, summed over the columns to come without keeping them."""

    def step(carry: tuple[_Generator, Array], _: None) -> tuple[tuple[_Generator, Array], Array]:
        generator, variance = carry
        variance += jnp.cumsum(generator[0], axis=1) ** 2
        return (_schur(generator), _shifted(variance)), variance[:, 0]

    start = (generator, jnp.zeros_like(generator[0]))
    return jax.lax.scan(step, start, length=generator[0].shape[1])[1].T


def _variance_left(
    autocovariance: Float[Array, "component horizon"], ahead: Float[Array, "component time horizon"]
) -> Float[Array, "component horizon"]:
    """The same in linear time: the level's whole variance, less what the innovations explain.

    The subtraction loses digits, which float64 can spare.
    """
    whole = jnp.cumsum(2 * jnp.cumsum(autocovariance, axis=1) - autocovariance[:, :1], axis=1)

    def subtract(variance: Array, row: Array) -> tuple[Array, None]:
        return variance - jnp.cumsum(row, axis=1) ** 2, None

    left = jax.lax.scan(subtract, whole, jnp.swapaxes(ahead, 0, 1))[0]
    return jnp.maximum(left, jnp.finfo(left.dtype).eps * whole)


def _shifted(rows: Float[Array, "component lag"]) -> Float[Array, "component lag"]:
    return jnp.pad(rows[:, 1:], ((0, 0), (0, 1)))


def _staggered(rows: Float[Array, "component time lag"]) -> Float[Array, "component time lag"]:
    """Moves row t to the right by t places, by reading padded rows back at a shorter width."""
    components, time, width = rows.shape
    flat = jnp.pad(rows, ((0, 0), (0, 0), (0, 1))).reshape(components, -1)
    return jnp.triu(flat[:, : time * width].reshape(rows.shape))
