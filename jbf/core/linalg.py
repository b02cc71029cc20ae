"""Small dense factorisations and solves, as loops that vectorise over a panel.

JAX's own call LAPACK on a CPU. Under `vmap` that call waits on the thread pool that it runs in, so
two at once can hang for ever (jaxlib 0.10). A matrix that all series share may still use JAX's.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def triangularise(table: Float[Array, "row column"]) -> Float[Array, "column column"]:
    """The R of a QR factorisation, by modified Gram-Schmidt.

    Its R is as stable as Householder's (Björck), and its gradient stays finite when a column is 0.
    """
    order = jnp.arange(table.shape[1], dtype=jnp.int32)

    def eliminate(columns: Array, index: Array) -> tuple[Array, Array]:
        square = jnp.sum(columns[index] ** 2)
        norm = jnp.sqrt(jnp.where(square == 0, 1, square))
        direction = columns[index] / norm
        row = jnp.where(order >= index, jnp.sum(columns * direction[None], axis=1), 0)
        return columns - row[:, None] * direction[None], row

    return jax.lax.scan(eliminate, table.T, order)[1] if order.size else table[:0]


def cholesky(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """The upper triangular U with UᵀU = matrix. It holds NaN unless that is positive definite."""
    order = jnp.arange(len(matrix), dtype=jnp.int32)

    def eliminate(rest: Array, index: Array) -> tuple[Array, Array]:
        row = jnp.where(order >= index, rest[index], 0) / jnp.sqrt(rest[index, index])
        return rest - row[:, None] * row[None], row

    return jax.lax.scan(eliminate, matrix, order)[1] if order.size else matrix


def solve_upper(
    upper: Float[Array, "size size"], right: Float[Array, "size ..."], *, transposed: bool = False
) -> Float[Array, "size ..."]:
    """U⁻¹b, or U⁻ᵀb, by substitution."""
    if not len(upper):
        return right
    upper, right = jnp.asarray(upper), jnp.asarray(right, jnp.result_type(upper, right))

    def substitute(rest: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        index, column = step
        value = rest[index] / column[index]
        return rest - jnp.expand_dims(column, range(1, rest.ndim)) * value[None], value

    steps = (jnp.arange(len(upper), dtype=jnp.int32), upper if transposed else upper.T)
    return jax.lax.scan(substitute, right, steps, reverse=not transposed)[1]


def solve(matrix: Float[Array, "size size"], right: Float[Array, " size"]) -> Float[Array, " size"]:
    """A⁻¹b for any regular A, by QR."""
    factor = triangularise(jnp.column_stack([matrix, right]))
    return solve_upper(factor[:-1, :-1], factor[:-1, -1])
