"""The conditional errors of an ARIMA model, with zero starting errors, and their derivatives.

A missing value takes its own prediction, and has no error. Each is first filled with the value
before it, so that one recursion serves for both kinds of row: its result is the error where there
is a value, and the filling's excess over the prediction where there is none. A forecast is a gap.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.core.filters import convolve, hold_last, lagged, recur, section
from jbf.core.polynomials import Lags, product_lags
from jbf.models.arima.scaling import Scaling
from jbf.models.arima.terms import Equation, Terms


class Tail(NamedTuple):
    """As much of the past as the recursion needs in order to go on."""

    table: Float[Array, "memory column"]
    """The series and its regressors, with their gaps filled."""
    known: Bool[Array, "memory column"]
    errors: Float[Array, " memory"]
    slopes: Float[Array, "memory coef"]
    """The errors' derivatives with respect to the coefficients."""
    position: Int[Array, ""]
    """How many rows have gone by."""

    @classmethod
    def blank(cls, terms: Terms, dtype: jnp.dtype) -> "Tail":
        """The past of a series' first row."""
        table = jnp.zeros((terms.memory, 1 + len(terms.regressors)), dtype)
        slopes = jnp.zeros((terms.memory, terms.count), dtype)
        return cls(table, table > 0, table[:, 0], slopes, jnp.zeros((), jnp.int32))


class Rows(NamedTuple):
    """New rows after a tail, in the form that does not depend on the coefficients."""

    table: Float[Array, "memory+time column"]
    known: Bool[Array, "memory+time column"]
    changes: Float[Array, "_ column"]
    """The table, differenced and centred."""
    active: Bool[Array, " time"]
    """The rows that can be predicted. The others are taken as given."""
    counted: Bool[Array, " time"]
    """The rows of the likelihood: those with a value and all its lags."""


def rows_after(
    terms: Terms, scaling: Scaling, tail: Tail, table: Float[Array, "time column"], length: Array
) -> Rows:
    """Lays out the first `length` rows of a `Scaling.table`."""
    count, difference = len(table), terms.difference(table.dtype)
    position = tail.position + jnp.arange(-terms.memory, count, dtype=jnp.int32)
    inside = position < tail.position + length
    known = jnp.concatenate([tail.known, jnp.isfinite(table)]) & inside[:, None]
    filled = known | ((position >= 0) & (position < tail.position))[:, None]
    table = hold_last(jnp.concatenate([tail.table, table]), filled)
    changes = convolve(difference, table) - scaling.centre[None]

    level_lags = product_lags(terms.ar_lags, difference.lags)
    input_lags = product_lags(terms.input_lags, difference.lags)
    early = position < terms.given
    unpredicted = lagged(early & ~known[:, 0], level_lags[1:], count).any(axis=1)
    active = (inside & ~early)[terms.memory :] & ~unpredicted
    complete = lagged(known[:, 0], level_lags, count).all(axis=1)
    complete &= lagged(known[:, 1:].all(axis=1), input_lags, count).all(axis=1)
    return Rows(table, known, changes, active, active & complete)


def errors(
    terms: Terms, equation: Equation, rows: Rows, past: Float[Array, " memory"]
) -> Float[Array, " time"]:
    """The recursion's result in each row, after the results `past`."""
    return recur(*_weights(terms, equation, rows), _forcing(equation, rows), past)


def one_step(terms: Terms, equation: Equation, rows: Rows, earlier: Array) -> Float[Array, " time"]:
    """The same, with all the earlier results, from the tail on, taken as known."""
    lags, weights = _weights(terms, equation, rows)
    return _forcing(equation, rows) - jnp.sum(weights * lagged(earlier, lags, len(weights)), axis=1)


def linearise(
    terms: Terms,
    equation_at: Callable[[Array], Equation],
    point: Float[Array, " coef"],
    rows: Rows,
    tail: Tail,
    *,
    through_errors: bool = True,
) -> tuple[Float[Array, " time"], Float[Array, "time coef"]]:
    """The errors at `point` and their derivatives: in full, or with lagged errors held fixed."""
    equation = equation_at(point)
    found = errors(terms, equation, rows, tail.errors)
    earlier = jnp.concatenate([tail.errors, found])
    slopes = jax.jacfwd(lambda x: one_step(terms, equation_at(x), rows, earlier))(point)
    if through_errors:
        slopes = recur(*_weights(terms, equation, rows), slopes, tail.slopes)
    return found, slopes


def echo(terms: Terms, equation: Equation, rows: Rows, tail: Tail) -> Float[Array, "time coef"]:
    """The part of the derivatives that comes from the tail's own errors."""
    nothing = jnp.zeros((len(rows.active), terms.count), tail.slopes.dtype)
    return recur(*_weights(terms, equation, rows), nothing, tail.slopes)


def tail_after(tail: Tail, rows: Rows, found: Array, slopes: Array, length: Array) -> Tail:
    """The tail at the end of the first `length` rows."""
    results = jnp.concatenate([tail.errors, found]), jnp.concatenate([tail.slopes, slopes])
    kept = [section(part, length, len(tail.errors)) for part in (*rows[:2], *results)]
    return Tail._make([*kept, tail.position + length.astype(jnp.int32)])


def _forcing(equation: Equation, rows: Rows) -> Float[Array, " time"]:
    count = len(rows.active)
    inputs = jnp.sum(convolve(equation.inputs, rows.changes[:, 1:], count), axis=1)
    forcing = convolve(equation.ar, rows.changes[:, 0], count) - equation.constant - inputs
    return jnp.where(rows.active, forcing, 0)


def _weights(terms: Terms, equation: Equation, rows: Rows) -> tuple[Lags, Float[Array, "time lag"]]:
    """An earlier error acts through θ(B) Θ(Bˢ), and a filling's excess through φ(B) Φ(Bˢ) Δ."""
    levels = terms.level_ar(equation)
    lags = tuple(sorted({*levels.lags[1:], *equation.ma.lags[1:]}))
    observed = lagged(rows.known[:, 0], lags, len(rows.active))
    weights = jnp.where(observed, equation.ma.at(lags)[None], levels.at(lags)[None])
    return lags, jnp.where(rows.active[:, None], weights, 0)
