"""Forecasts from a closed form: the marginal law, the one-step t and the conditional law."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jbf.core.conditional import conditional_law
from jbf.core.conjugate import Belief
from jbf.core.draws import normal_nodes, paired_normals
from jbf.core.mixture import Mixture
from jbf.models.arima import recursion
from jbf.models.arima.predictive import ARIMAPredictive, Scenarios, shift_forcing
from jbf.models.arima.recursion import Rows, Tail
from jbf.models.arima.scaling import Scaling
from jbf.models.arima.terms import Equation, Terms
from jbf.models.linear.ar_predictive import FEW_NODES
from jbf.models.series import Future


@dataclasses.dataclass(frozen=True)
class Outlook:
    """The steps ahead under a closed form. The last errors move linearly with the coefficients."""

    terms: Terms
    through_errors: bool
    nodes: int
    point: Float[Array, " coef"]
    belief: Belief
    tail: Tail
    scaling: Scaling
    future: Future

    def predictive(self) -> ARIMAPredictive:
        """The marginal law."""
        return ARIMAPredictive(self.terms, self._components, self._sample, self._first)

    def conditional(self) -> Mixture:
        """The papers' law: each step's t, with the earlier steps at their expected values."""
        terms, offset = self.terms, self.belief.mean
        expected = self._expected(offset, self.future)
        rows = self._rows(expected, self.future)
        tail = self.tail._replace(errors=self.tail.errors + self.tail.slopes @ offset)
        _, slopes = recursion.linearise(
            terms,
            lambda coefs: self._equation(coefs, self.future),
            self.point + offset,
            rows,
            tail,
            through_errors=self.through_errors,
        )
        law = conditional_law(self.belief, slopes, expected)
        return law._replace(scale=law.scale * self.scaling.spread[0])

    def _rows(self, values: Float[Array, " horizon"], future: Future) -> Rows:
        table = self.scaling.table(values, future.regressors)
        length = jnp.int32(future.horizon)
        return recursion.rows_after(self.terms, self.scaling, self.tail, table, length)

    def _equation(self, coefs: Float[Array, " coef"], future: Future) -> Equation:
        equation = self.terms.equation(coefs)
        push = shift_forcing(self.terms, equation, future.shift / self.scaling.spread[0])
        return equation._replace(constant=equation.constant + push)

    def _expected(self, offset: Float[Array, " coef"], future: Future) -> Float[Array, " horizon"]:
        """The mean path of the coefficients `point` + `offset`.

        The last errors' own change passes through the equation at the posterior mean. That keeps
        the first step linear in the MA terms, as its Student-t has it.
        """
        terms, rows = self.terms, self._rows(jnp.full_like(future.shift, jnp.nan), future)
        centre = self.belief.mean
        past = self.tail.errors + self.tail.slopes @ centre
        excess = recursion.errors(terms, self._equation(self.point + offset, future), rows, past)
        echo = recursion.echo(terms, terms.equation(self.point + centre), rows, self.tail)
        excess += echo @ (offset - centre)
        return (rows.table[terms.memory :, 0] - excess) * self.scaling.spread[0]

    def _first(self) -> Mixture:
        """The one-step Student-t, whose row is the gradient of the prediction."""
        step, spread = jax.tree.map(lambda x: x[:1], self.future), self.scaling.spread[0]
        row, loc = jax.jacfwd(lambda x: (self._expected(x, step),) * 2, has_aux=True)(
            self.belief.mean
        )
        scale = spread * self.belief.noise * jnp.sqrt(1 + self.belief.spread(row / spread))
        return Mixture.even(loc[:, None], scale[:, None], self.belief.dof)

    def _scenarios(self, offsets: Float[Array, "coef draw"], noise: Array) -> Scenarios:
        mean = jax.vmap(self._expected, (1, None), 1)(offsets, self.future)
        return Scenarios(self.point[:, None] + offsets, mean, noise * self.scaling.spread[0])

    def _components(self) -> tuple[Scenarios, Float[Array, ""] | None]:
        """Fixed nodes for the coefficients. Given them, the precision is gamma and integrates out.

        Few nodes with AR terms mean a long series, which does as well with normal components.
        """
        belief, count = self.belief, len(self.point)
        if self.nodes == 1 or not count:
            return self._scenarios(belief.mean[:, None], belief.noise[None]), belief.dof
        nodes = jnp.asarray(normal_nodes(1 + count, self.nodes), self.point.dtype)
        offsets, sigma = belief.draw(nodes)
        if self.nodes <= FEW_NODES and any(self.terms.ar):
            return self._scenarios(offsets, sigma), None
        squares = 2 * belief.rate + sigma**2 * jnp.sum(nodes[1:] ** 2, axis=0)
        return self._scenarios(
            offsets, jnp.sqrt(squares / (belief.dof + count))
        ), belief.dof + count

    def _sample(self, key: PRNGKeyArray, count: int) -> Scenarios:
        normals = paired_normals(key, 1 + len(self.point), count, self.point.dtype)
        return self._scenarios(*self.belief.draw(normals))
