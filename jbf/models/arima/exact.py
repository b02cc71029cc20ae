"""The exact Gaussian likelihood of an ARIMA model, as a regression on its linear coefficients.

Given the ARMA terms, the series is a mean that is linear in the constant and the regressors'
coefficients, plus ARIMA noise. Filtering the series and those columns alike whitens the regression.
"""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jbf.core import kalman
from jbf.core.filters import convolve, divide, hold_last, lagged
from jbf.core.polynomials import Polynomial, product_lags
from jbf.models.arima.scaling import Scaling
from jbf.models.arima.terms import Equation, Terms


class Whitened(NamedTuple):
    """The filter's output. Its columns are the linear terms' and then the series'."""

    filtered: kalman.Filtered
    counted: Bool[Array, " time"]

    @property
    def table(self) -> Float[Array, "time column"]:
        """Independent rows of variance σ², and zeros in the rows that do not count."""
        table = self.filtered.errors / jnp.sqrt(self.filtered.variances)[:, None]
        return jnp.where(self.counted[:, None], table, 0)

    @property
    def log_determinant(self) -> Float[Array, ""]:
        """log |Σ/σ²| for the rows that count."""
        return jnp.sum(jnp.where(self.counted, jnp.log(self.filtered.variances), 0))

    def log_densities(self, linear: Float[Array, " linear"], sigma: Float[Array, ""]) -> Array:
        """log p(yₜ | the values before it), and 0 in the rows that do not count."""
        scores = self.table @ contrast(linear) / sigma
        logs = jnp.log(2 * math.pi * self.filtered.variances) + 2 * jnp.log(sigma) + scores**2
        return jnp.where(self.counted, -logs / 2, 0)


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """One history, under terms with free regressor lags.

    The constant's own coefficient is the mean of the differenced series, c/φ(1)Φ(1). With
    regressors there is no stationary start, as their past is unknown: then the likelihood is given
    the first `terms.given` values, like the closed forms', and the coefficient is c.
    """

    terms: Terms
    values: Float[Array, " time"]
    observed: Bool[Array, " time"]
    inputs: Float[Array, "time input"]
    centre: Float[Array, ""]
    flat: kalman.Diffuse

    @classmethod
    def of(
        cls, terms: Terms, scaling: Scaling, table: Float[Array, "time column"], length: Array
    ) -> "Likelihood":
        """From a `Scaling.table` of which the first `length` rows are history."""
        difference, skip = terms.difference(table.dtype), skipped(terms)
        table = jnp.pad(table, ((0, skip), (0, 0)), constant_values=jnp.nan)
        count, before = len(table) - skip, ((terms.given, 0), (0, 0))
        known = jnp.isfinite(table)
        regressors = jnp.pad(hold_last(table[:, 1:], known[:, 1:]), before, mode="edge")
        changes = convolve(difference, regressors) - scaling.centre[None, 1:]
        inputs = lagged(changes, terms.input_lags, count).swapaxes(1, 2)
        inputs = inputs.reshape(count, len(terms.regressors) * len(terms.input_lags))

        reach = product_lags(terms.input_lags, difference.lags)
        driven = lagged(jnp.pad(known[:, 1:], before, constant_values=True), reach, count)
        times = skip + jnp.arange(count)
        usable = (driven.all(axis=(1, 2)) | (times < terms.given)) & (times < length)
        observed = known[skip:, 0] & usable
        flat = kalman.diffuse(difference, observed, state_size(terms))
        values = jnp.where(observed, table[skip:, 0], 0)
        return cls(terms, values, observed, inputs, scaling.centre[0], flat)

    def columns(self, equation: Equation) -> Float[Array, "time column"]:
        """The mean's slope in each linear coefficient, and then the mean when they are all 0."""
        ones = jnp.ones_like(self.values)[:, None]
        drives = jnp.hstack([ones[:, : self.terms.constant], self.inputs])
        means = divide(drives, equation.ar) if self.terms.regressors else drives
        return divide(jnp.hstack([means, self.centre * ones]), self.terms.difference(ones.dtype))

    def whiten(self, equation: Equation, length: Int[Array, ""] | None = None) -> Whitened:
        """Runs the filter. With a `length`, its state is the one there."""
        unit, ar, flat = self.terms.difference(self.values.dtype), equation.ar, self.flat
        if self.terms.regressors and ar.degree:
            unit, ar = unit * ar, Polynomial((0,), ar.coefs[:1])
            flat = kalman.diffuse(unit, self.observed, state_size(self.terms))
        means = self.columns(equation)
        columns = means.at[:, -1].set(self.values - means[:, -1])
        system = kalman.system(unit, ar, equation.ma)
        filtered = kalman.run(system, flat, columns, self.observed, length)
        return Whitened(filtered, self.observed & ~flat.spent)


def contrast(linear: Float[Array, " linear"]) -> Float[Array, " column"]:
    """The weights that turn the columns into the series less its mean."""
    return jnp.concatenate([-linear, jnp.ones(1, linear.dtype)])


def skipped(terms: Terms) -> int:
    """How many first values are of no use, as the regressors' lags reach back beyond them."""
    return terms.given - terms.lost - terms.ar_lags[-1]


def state_size(terms: Terms) -> int:
    """The length of the filter's state."""
    return kalman.state_size(terms.lost + terms.ar_lags[-1], terms.ma_lags[-1])


def constant_gain(terms: Terms, equation: Equation) -> Float[Array, ""]:
    """c over the coefficient of the constant's column."""
    return jnp.ones_like(equation.gain) if terms.regressors else equation.gain


def linear_part(terms: Terms, coefs: Float[Array, " coef"]) -> Float[Array, " linear"]:
    """The coefficients of `Likelihood.columns`."""
    parts = terms.split(coefs)
    gain = constant_gain(terms, terms.equation(coefs))
    return jnp.concatenate([parts.constant / gain, parts.inputs])
