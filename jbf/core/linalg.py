"""Small dense linear algebra, as loops of array operations that vectorise over a panel.

JAX's own routines call LAPACK on a CPU. Under `vmap` that call waits on the thread pool that it
runs in, so two at once can hang for ever (jaxlib 0.10). A matrix that all series share may still
use JAX's. The algorithms are in Golub and Van Loan, Matrix Computations, chapters 3 to 5.

| Need | Function |
|---|---|
| A⁻¹b for a regular A | `solve` |
| A⁻¹ and log det A for a positive definite A | `inverse_and_log_det` |
| A⁻¹ for a large positive definite A | `large_inverse` |
| The triangular R with RᵀR = XᵀX, and R⁻¹b | `triangularise`, `solve_upper` |
| A root of a covariance that may be singular | `semidefinite_root` |
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

_Pair = tuple[Array, Array]
_BLOCK = 16


def solve(matrix: Float[Array, "size size"], right: Float[Array, " size"]) -> Float[Array, " size"]:
    """A⁻¹b, by Gauss-Jordan elimination with partial pivoting. Its gradient is one more solve."""
    _check_square(matrix, len(right))
    if not len(right):
        return right

    def eliminate(square: Array, column: Array) -> Array:
        table, rows, _ = _gauss_jordan(jnp.column_stack([square, column]), pivoting=True)
        return table[rows, -1]

    return jax.lax.custom_linear_solve(
        lambda x: matrix @ x,
        right,
        solve=lambda _, b: eliminate(matrix, b),
        transpose_solve=lambda _, b: eliminate(matrix.T, b),
    )


def inverse_and_log_det(
    matrix: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, ""]]:
    """A⁻¹ and log det A. A must be positive definite, and so needs no pivoting."""
    _check_square(matrix, len(matrix))
    if not len(matrix):
        return matrix, jnp.zeros((), matrix.dtype)
    inverse, _, pivots = _gauss_jordan(jnp.asarray(matrix), pivoting=False)
    return inverse, jnp.sum(jnp.log(pivots))


def triangularise(table: Float[Array, "row column"]) -> Float[Array, "column column"]:
    """The upper triangular R of X = QR, so that RᵀR = XᵀX, by modified Gram-Schmidt.

    Its R is as stable as Householder's (Björck), and its gradient stays finite when a column is 0.
    """
    assert table.ndim == 2, f"The shape is {table.shape}, not that of a matrix."
    order = jnp.arange(table.shape[1], dtype=jnp.int32)

    def eliminate(columns: Array, index: Array) -> tuple[Array, Array]:
        square = jnp.sum(columns[index] ** 2)
        norm = jnp.sqrt(jnp.where(square == 0, 1, square))
        direction = columns[index] / norm
        row = jnp.where(order >= index, jnp.sum(columns * direction[None], axis=1), 0)
        return columns - row[:, None] * direction[None], row

    return jax.lax.scan(eliminate, table.T, order)[1] if order.size else table[:0]


def solve_upper(
    upper: Float[Array, "size size"], right: Float[Array, "size ..."], *, transposed: bool = False
) -> Float[Array, "size ..."]:
    """U⁻¹b, or U⁻ᵀb if `transposed`, for an upper triangular U, by substitution."""
    _check_square(upper, len(right))
    if not len(upper):
        return right
    upper, right = jnp.asarray(upper), jnp.asarray(right, jnp.result_type(upper, right))

    def substitute(rest: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        index, column = step
        value = rest[index] / column[index]
        return rest - jnp.expand_dims(column, range(1, rest.ndim)) * value[None], value

    steps = (jnp.arange(len(upper), dtype=jnp.int32), upper if transposed else upper.T)
    return jax.lax.scan(substitute, right, steps, reverse=not transposed)[1]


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


def _check_square(matrix: Array, size: int) -> None:
    """Not by chex, whose import would add a tenth of a second to every forecast."""
    assert matrix.shape == (size, size), f"The shape is {matrix.shape}, not {(size, size)}."


def _gauss_jordan(
    table: Float[Array, "size column"], *, pivoting: bool
) -> tuple[Float[Array, "size column"], Int[Array, " size"], Float[Array, " size"]]:
    """Eliminates the leading square of [A | B]. Returns the table, the pivots' rows and the pivots.

    With `pivoting`, rows are marked as used instead of being swapped, and row `rows[k]` of B ends
    as row k of A⁻¹B. Without, each spent column is reused for the inverse, so A ends as A⁻¹.
    """
    order = jnp.arange(len(table), dtype=jnp.int32)

    def step(state: _Pair, index: Array) -> tuple[_Pair, _Pair]:
        table, used = state
        column = table[:, index]
        at = jax.lax.argmax(jnp.where(used, -1, abs(column)), 0, jnp.int32) if pivoting else index
        pivot, chosen = column[at], order == at
        row = table[at] / pivot
        table = jnp.where(chosen[:, None], row[None], table - jnp.outer(column, row))
        if not pivoting:
            spent = jnp.where(chosen, 1, -column) / pivot
            table = jnp.where(chosen[None], spent[:, None], table)
        return (table, used | chosen), (at, pivot)

    last, steps = jax.lax.scan(step, (table, order < 0), order)
    return last[0], steps[0], steps[1]


@jax.custom_jvp
def large_inverse(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """A⁻¹ for a positive definite A of hundreds of rows, nearly all by matrix products.

    It sweeps a block of pivots P at a time (Goodnight, 1979). With I taken off P in its rows U,
    A − UᵀP⁻¹U is the whole sweep, but for 2I on the diagonal. At a unit diagonal, nothing cancels.
    """
    size, spare = len(matrix), -len(matrix) % _BLOCK
    scale = jax.lax.rsqrt(jnp.diag(matrix))
    scale = jnp.outer(scale, scale)
    order = jnp.arange(size + spare, dtype=jnp.int32)
    table = jnp.eye(len(order), dtype=matrix.dtype).at[:size, :size].set(matrix * scale)

    def sweep_one(pivots: Array, at: Array) -> tuple[Array, None]:
        row = pivots[at] - (order[:_BLOCK] == at)
        return pivots - jnp.outer(row / pivots[at, at], row), None

    def sweep(table: Array, start: Array) -> tuple[Array, None]:
        rows = jax.lax.dynamic_slice_in_dim(table, start, _BLOCK)
        pivots = jax.lax.dynamic_slice_in_dim(rows, start, _BLOCK, axis=1)
        inverse = finished(jax.lax.scan(sweep_one, pivots, order[:_BLOCK])[0])
        rows -= order[None] - start == order[:_BLOCK, None]
        scaled = jnp.matmul(inverse, rows, precision="highest")
        return table - jnp.matmul(rows.T, scaled, precision="highest"), None

    def finished(swept: Array) -> Array:
        return 2 * jnp.eye(len(swept), dtype=swept.dtype) - swept

    return finished(jax.lax.scan(sweep, table, order[::_BLOCK])[0][:size, :size]) * scale


@large_inverse.defjvp
def _large_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = large_inverse(*primals)
    change = jnp.matmul(inverse, tangents[0], precision="highest")
    return inverse, -jnp.matmul(change, inverse, precision="highest")
