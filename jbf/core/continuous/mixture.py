"""The law of each forecast step: a mixture of Student-t components, and its quantiles.

At step h, P(y ≤ v) = Σₖ wₖ T((gₖ(v − originₕ) − locₕₖ)/scaleₕₖ), where T is the t law's CDF and gₖ
is the component's `Warp`, or the identity. Arrays are shaped (horizon, component). A quantile is
the root of that sum, and its gradient comes from the implicit function theorem.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Bool, Float

from jbf.core.continuous import student

_MAX_ITERATIONS = 128
_REACH = 60.0  # The search covers ±sinh(60) ≈ 1e26 typical scales.


class Warp(NamedTuple):
    """Box-Cox scales, one per component, that agree with the series' own near its level.

    A value that lies `d` above the level has the warped value ((1 + r d)^λ − 1)/(λ r), where
    r is one over the level. The power λ must be positive. Below zero the transform is mirrored
    (Bickel and Doksum, 1981), so that it is one to one.
    """

    power: Float[Array, " component"]
    inverse_level: Float[Array, ""]

    def forward(self, distance: Float[Array, "... #component"]) -> Float[Array, "... component"]:
        """From distances above the level to the components' scales."""
        power = jnp.expand_dims(self.power, range(distance.ndim - 1))
        return _power_minus_one(self.inverse_level * distance, power) / (power * self.inverse_level)

    def inverse(self, warped: Float[Array, "... component"]) -> Float[Array, "... component"]:
        """From the components' scales to distances above the level."""
        power = jnp.expand_dims(self.power, range(warped.ndim - 1))
        return _power_minus_one(power * self.inverse_level * warped, 1 / power) / self.inverse_level


def _power_minus_one(x: Array, power: Array) -> Array:
    """sign(1 + x) |1 + x|^power − 1, exact near x = 0."""
    positive = x > -1
    excess = jnp.maximum(jnp.where(positive, x, -2 - x), jnp.finfo(x.dtype).eps - 1)
    raised = jnp.expm1(jnp.minimum(power * jnp.log1p(excess), _REACH))
    return jnp.where(positive, raised, -2 - raised)


class Mixture(NamedTuple):
    """At each step, `origin` plus a weighted mixture of (warped) Student-t laws.

    A `dof` of None makes several components normal, which is quicker to solve.
    `first`, when given, is the exact law of the first step, and replaces the mixture there.
    """

    log_weight: Float[Array, "#horizon component"]
    loc: Float[Array, "horizon component"]
    scale: Float[Array, "horizon component"]
    dof: Float[Array, "#horizon #component"] | None
    origin: Float[Array, " horizon"]
    warp: Warp | None = None
    first: "Mixture | None" = None

    @classmethod
    def even(
        cls,
        loc: Float[Array, "horizon component"],
        scale: Float[Array, "horizon component"],
        dof: Float[ArrayLike, ""] | None,
    ) -> "Mixture":
        """Equal weights and one number of degrees of freedom. One component is a closed form."""
        horizon, components = loc.shape
        log_weight = jnp.full((1, components), -math.log(components), loc.dtype)
        dofs = None if dof is None else jnp.full((1, 1), dof, loc.dtype)
        return cls(log_weight, loc, scale, dofs, jnp.zeros(horizon, loc.dtype))

    def quantile(
        self, probability: Float[ArrayLike, ""], search_dtype: DTypeLike | None = None
    ) -> Float[Array, " horizon"]:
        """The quantile at every step. Gradients pass through by implicit differentiation.

        A float32 `search_dtype` is several times faster, and within 1e-4 of the law's spread.
        """
        return quantile_function(self, search_dtype)(probability)

    def cdf(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """P(y ≤ value) at every step."""
        if self._is_closed_form:
            result = student.cdf(self._standardise(values - self.origin), self._dof)[:, 0]
        else:
            result = _tail(self, values - self.origin, jnp.ones((), values.dtype))
        return result if self.first is None else result.at[:1].set(self.first.cdf(values[:1]))

    def log_density(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """The log density at every step."""
        t, slope = jax.jvp(self._standardise, (values - self.origin,), (jnp.ones_like(values),))
        log_slope = jnp.log(jnp.maximum(slope, jnp.finfo(t.dtype).tiny))
        result = logsumexp(self.log_weight + student.log_density(t, self._dof) + log_slope, axis=1)
        if self.first is None:
            return result
        return result.at[:1].set(self.first.log_density(values[:1]))

    def _exact_quantile(self, probability: Float[Array, ""]) -> Float[Array, " horizon"]:
        warped = self.loc + self.scale * student.quantile(probability, self._dof)
        return self.origin + self._unwarp(warped)[:, 0]

    def _searcher(self, dtype: DTypeLike) -> Callable[[Array], Float[Array, " horizon"]]:
        # Without a warp the law can be centred first, so that a narrower dtype loses nothing.
        centre = jax.lax.stop_gradient(self._bulk()[0]) if self.warp is None else 0 * self.origin
        law = self._replace(loc=self.loc - centre[:, None], first=None)
        law = jax.tree.map(lambda x: x.astype(dtype), law)
        bulk = jax.lax.stop_gradient(law)._bulk()

        def search(probability: Float[Array, ""]) -> Float[Array, " horizon"]:
            side = jnp.where(probability > 0.5, -1, 1).astype(dtype)
            tail = jnp.where(probability > 0.5, 1 - probability, probability).astype(dtype)
            return self.origin + centre + _solve(law, tail, side, bulk).astype(centre.dtype)

        return search

    def _bulk(self) -> tuple[Float[Array, " horizon"], Float[Array, " horizon"]]:
        """A rough centre (above `origin`) and spread, which a few explosive components leave be."""
        loc = self._unwarp(self.loc)
        scale = self.scale
        if self.warp is not None:
            scale = (self._unwarp(self.loc + scale) - self._unwarp(self.loc - scale)) / 2
        weight = jnp.exp(self.log_weight) / jnp.maximum(scale, jnp.finfo(loc.dtype).tiny ** 0.5)
        typical = 1 / jnp.sum(weight, axis=1)
        centre = jnp.sum(weight * loc, axis=1) * typical
        between = jnp.sum(weight * jnp.abs(loc - centre[:, None]), axis=1) * typical
        return centre, jnp.hypot(1.05 * typical, 1.25 * between)

    @property
    def _is_closed_form(self) -> bool:
        return self.loc.shape[1] == 1

    @property
    def _dof(self) -> Float[ArrayLike, "#horizon #component"]:
        return student.NORMAL_DOF if self.dof is None else self.dof

    def _unwarp(self, warped: Float[Array, "horizon component"]) -> Array:
        return warped if self.warp is None else self.warp.inverse(warped)

    def _standardise(self, distance: Float[Array, " horizon"]) -> Float[Array, "horizon component"]:
        warped = distance[:, None] if self.warp is None else self.warp.forward(distance[:, None])
        return (warped - self.loc) / self.scale


def quantile_function(
    law: Mixture, search_dtype: DTypeLike | None = None
) -> Callable[[Float[ArrayLike, ""]], Float[Array, " horizon"]]:
    """`Mixture.quantile`, with the work that all probabilities share done once."""
    dtype = law.loc.dtype
    solve = law._exact_quantile if law._is_closed_form else law._searcher(search_dtype or dtype)

    def quantile(probability: Float[ArrayLike, ""]) -> Float[Array, " horizon"]:
        probability = jnp.asarray(probability, dtype)
        result = solve(probability)
        return result if law.first is None else result.at[:1].set(law.first.quantile(probability))

    return quantile


def _tail(law: Mixture, distance: Float[Array, " horizon"], side: Float[Array, ""]) -> Array:
    """The probability below (side 1) or above (side −1), so that either tail keeps its digits."""
    score = law._standardise(distance)
    if law.dof is not None:
        score = student.normal_score(score, law.dof)
    return jnp.sum(jnp.exp(law.log_weight) * jax.lax.erfc(-side * score / math.sqrt(2)), axis=1) / 2


class _Search(NamedTuple):
    position: Float[Array, " horizon"]
    low: Float[Array, " horizon"]
    high: Float[Array, " horizon"]
    last_position: Float[Array, " horizon"]
    last_miss: Float[Array, " horizon"]
    done: Bool[Array, " horizon"]
    iteration: Array


@jax.custom_jvp
def _solve(
    law: Mixture, tail: Float[Array, ""], side: Float[Array, ""], bulk: tuple[Array, Array]
) -> Array:
    """The secant method on Φ⁻¹(CDF), which is nearly linear, with bisection as the safeguard.

    Positions count spreads from the centre, so the first slope is about 1. A step's error is about
    the product of its last two misses, and three evaluations usually suffice.
    """
    target = side * student.rough_normal_quantile(tail)
    centre, spread = bulk
    precision = jnp.finfo(centre.dtype)
    tolerance = float(precision.eps) ** 0.62

    def step(search: _Search) -> _Search:
        position, last_position, last_miss = search.position, *search[3:5]
        reached = jnp.clip(_tail(law, centre + spread * position, side), precision.tiny, 1)
        miss = side * student.rough_normal_quantile(reached) - target
        low = jnp.where(miss < 0, position, search.low)
        high = jnp.where(miss > 0, position, search.high)
        opening = search.iteration == 0
        run = jnp.where(opening, 1, (position - last_position) / (miss - last_miss))
        secant = position - miss * run
        # Where the CDF is flat a secant step can leap, and a slow one gets every other turn.
        short = jnp.abs(secant - position) <= jnp.abs(position - last_position) / 4
        close = (jnp.abs(miss * last_miss) <= tolerance) & short | (jnp.abs(miss) <= tolerance / 8)
        close |= high - low <= 8 * precision.eps * jnp.abs(position)
        its_turn = (search.iteration < 4) | (search.iteration % 2 == 0)
        improving = jnp.where(close, short, its_turn | (jnp.abs(miss) < jnp.abs(last_miss) / 2))
        trusted = (secant >= low) & (secant <= high) & improving
        fallback = jnp.where(close, position, _halve(low, high))
        moved = jnp.where(search.done, position, jnp.where(trusted, secant, fallback))
        done = search.done | close | jnp.isnan(miss)
        moved = jnp.where(jnp.isnan(miss), jnp.nan, moved)
        return _Search(moved, low, high, position, miss, done, search.iteration + 1)

    def unfinished(search: _Search) -> Array:
        return ~jnp.all(search.done) & (search.iteration < _MAX_ITERATIONS)

    one = jnp.ones_like(centre)
    far = math.sinh(_REACH) * one
    start = _Search(target * one, -far, far, far, 2 * one, one < 0, jnp.zeros((), jnp.int32))
    return centre + spread * jax.lax.while_loop(unfinished, step, start).position


def _halve(low: Array, high: Array) -> Array:
    """The middle of a bracket on a log-like scale, which finds the order of magnitude first.

    It is the geometric mean, after x ↦ 1 + x above 0 and 1/(1 − x) below. That needs only square
    roots, which vectorise.
    """
    lower, upper = (jnp.sqrt(jnp.where(x > 0, 1 + x, 1 / (1 - x))) for x in (low, high))
    middle = lower * upper
    narrow = high - low < jnp.maximum(jnp.minimum(jnp.abs(low), jnp.abs(high)), 1)
    return jnp.where(narrow, (low + high) / 2, jnp.where(middle > 1, middle - 1, 1 - 1 / middle))


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """From F(q, θ) = p: dq = (dp − ∂F/∂θ dθ) / (∂F/∂q)."""
    (law, _, side, _), (law_change, tail_change, *_) = primals, tangents
    root = _solve(*primals)
    _, slope = jax.jvp(lambda x: _tail(law, x, side), (root,), (jnp.ones_like(root),))
    _, change = jax.jvp(lambda moved: _tail(moved, root, side), (law,), (law_change,))
    return root, (tail_change - change) / slope
