"""Small dense linear algebra in plain array operations, which vectorise over a batch.

JAX's own routines call LAPACK once for each matrix on a CPU, and two large batches at once can
deadlock its thread pool.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def solve(
    matrix: Float[Array, "size size"], target: Float[Array, " size"]
) -> Float[Array, " size"]:
    """The x with matrix @ x = target. Its gradient is one more solve."""
    return jax.lax.custom_linear_solve(
        lambda x: matrix @ x,
        target,
        solve=lambda _, b: _gauss_jordan(matrix, b),
        transpose_solve=lambda _, b: _gauss_jordan(matrix.T, b),
    )


def semidefinite_root(
    matrix: Float[Array, "size size"], floor: Float[ArrayLike, ""]
) -> Float[Array, "size size"]:
    """L with LLᵀ = matrix, by pivoted Cholesky. A pivot of at most `floor` gives a zero column."""

    def step(rest: Array, _: None) -> tuple[Array, Array]:
        index = jax.lax.argmax(jnp.diag(rest), 0, jnp.int32)
        pivot = rest[index, index]
        column = jnp.where(pivot > floor, rest[index] / jnp.sqrt(jnp.abs(pivot)), 0)
        open_ = jnp.arange(len(rest)) != index
        return jnp.where(jnp.outer(open_, open_), rest - jnp.outer(column, column), 0), column

    return jax.lax.scan(step, matrix, length=len(matrix))[1].T


def _gauss_jordan(matrix: Float[Array, "size size"], target: Float[Array, " size"]) -> Array:
    """With partial pivoting, by marking the rows that have been used instead of swapping them."""
    order = jnp.arange(len(target), dtype=jnp.int32)

    def step(state: tuple[Array, Array], column: Array) -> tuple[tuple[Array, Array], Array]:
        table, used = state
        index = jax.lax.argmax(jnp.where(used, -1, jnp.abs(table[:, column])), 0, jnp.int32)
        row, chosen = table[index] / table[index, column], order == index
        table = jnp.where(chosen[:, None], row[None], table - jnp.outer(table[:, column], row))
        return (table, used | chosen), index

    (table, _), rows = jax.lax.scan(step, (jnp.column_stack([matrix, target]), order < 0), order)
    return table[rows, -1]
