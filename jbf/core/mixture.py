"""The law of each forecast step: a mixture of Student-t components, and its quantiles."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp, ndtri
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Float

from jbf.core import student

_MAX_ITERATIONS = 64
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

    `first`, when given, is the exact law of the first step, and replaces the mixture there.
    """

    log_weight: Float[Array, "#horizon component"]
    loc: Float[Array, "horizon component"]
    scale: Float[Array, "horizon component"]
    dof: Float[Array, "#horizon #component"]
    origin: Float[Array, " horizon"]
    warp: Warp | None = None
    first: "Mixture | None" = None

    @classmethod
    def even(
        cls,
        loc: Float[Array, "horizon component"],
        scale: Float[Array, "horizon component"],
        dof: Float[ArrayLike, ""],
    ) -> "Mixture":
        """Equal weights and one number of degrees of freedom. One component is a closed form."""
        horizon, components = loc.shape
        log_weight = jnp.full((1, components), -math.log(components), loc.dtype)
        dof = jnp.full((1, 1), dof, loc.dtype)
        return cls(log_weight, loc, scale, dof, jnp.zeros(horizon, loc.dtype))

    def quantile(
        self, probability: Float[ArrayLike, ""], search_dtype: DTypeLike | None = None
    ) -> Float[Array, " horizon"]:
        """The quantile at every step. Gradients pass through by implicit differentiation.

        A float32 `search_dtype` is several times faster, and within 1e-4 of the law's spread.
        """
        probability = jnp.asarray(probability, self.loc.dtype)
        if self._is_closed_form:
            distance = self._unwarp(self.loc + self.scale * student.quantile(probability, self.dof))
            result = self.origin + distance[:, 0]
        else:
            side = jnp.where(probability > 0.5, -1, 1).astype(probability.dtype)
            tail = jnp.where(probability > 0.5, 1 - probability, probability)
            # Without a warp the law can be centred first, so that a narrower dtype loses nothing.
            centre = jax.lax.stop_gradient(self.bulk()[0]) if self.warp is None else 0 * self.origin
            problem = (self._replace(loc=self.loc - centre[:, None], first=None), tail, side)
            problem = jax.tree.map(lambda x: x.astype(search_dtype or tail.dtype), problem)
            result = self.origin + centre + _solve(*problem).astype(tail.dtype)
        return result if self.first is None else result.at[:1].set(self.first.quantile(probability))

    def cdf(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """P(y ≤ value) at every step."""
        if self._is_closed_form:
            result = student.cdf(self._standardise(values - self.origin), self.dof)[:, 0]
        else:
            result = _tail(self, values - self.origin, jnp.ones((), values.dtype))
        return result if self.first is None else result.at[:1].set(self.first.cdf(values[:1]))

    def log_density(self, values: Float[Array, " horizon"]) -> Float[Array, " horizon"]:
        """The log density at every step."""
        t, slope = jax.jvp(self._standardise, (values - self.origin,), (jnp.ones_like(values),))
        log_slope = jnp.log(jnp.maximum(slope, jnp.finfo(t.dtype).tiny))
        result = logsumexp(self.log_weight + student.log_density(t, self.dof) + log_slope, axis=1)
        if self.first is None:
            return result
        return result.at[:1].set(self.first.log_density(values[:1]))

    def bulk(self) -> tuple[Float[Array, " horizon"], Float[Array, " horizon"]]:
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

    def _unwarp(self, warped: Float[Array, "horizon component"]) -> Array:
        return warped if self.warp is None else self.warp.inverse(warped)

    def _standardise(self, distance: Float[Array, " horizon"]) -> Float[Array, "horizon component"]:
        warped = distance[:, None] if self.warp is None else self.warp.forward(distance[:, None])
        return (warped - self.loc) / self.scale


def _tail(law: Mixture, distance: Float[Array, " horizon"], side: Float[Array, ""]) -> Array:
    """The probability below (side 1) or above (side −1), so that either tail keeps its digits."""
    score = student.normal_score(law._standardise(distance), law.dof)
    return jnp.sum(jnp.exp(law.log_weight) * jax.lax.erfc(-side * score / math.sqrt(2)), axis=1) / 2


class _Search(NamedTuple):
    position: Float[Array, " horizon"]
    low: Float[Array, " horizon"]
    high: Float[Array, " horizon"]
    miss: Float[Array, " horizon"]
    iteration: Array


@jax.custom_jvp
def _solve(
    law: Mixture, tail: Float[Array, ""], side: Float[Array, ""]
) -> Float[Array, " horizon"]:
    """Newton's method on Φ⁻¹(CDF), which is nearly linear, with bisection as the safeguard."""
    target = side * ndtri(tail)
    centre, spread = law.bulk()
    precision = jnp.finfo(centre.dtype)
    # A step is still taken from a point that meets the tolerance, which squares the error.
    tolerance = float(precision.eps) ** 0.37

    def score(position: Array) -> Array:
        reached = _tail(law, centre + spread * position, side)
        return side * ndtri(jnp.clip(reached, precision.tiny, 1 - precision.eps))

    def step(search: _Search) -> _Search:
        position = search.position
        value, slope = jax.jvp(score, (position,), (jnp.ones_like(position),))
        miss = value - target
        low = jnp.where(miss < 0, position, search.low)
        high = jnp.where(miss > 0, position, search.high)
        newton = position - miss / slope
        # Halving on the asinh scale finds the order of magnitude first.
        halved = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        improving = (jnp.abs(miss) < 0.75 * search.miss) | (jnp.abs(miss) <= tolerance)
        trusted = (newton >= low) & (newton <= high) & improving
        done = search.miss <= tolerance
        position = jnp.where(done, position, jnp.where(trusted, newton, halved))
        collapsed = high - low <= 8 * precision.eps * jnp.abs(position)
        miss = jnp.where(done | collapsed, 0, jnp.abs(miss))
        return _Search(position, low, high, miss, search.iteration + 1)

    def unfinished(search: _Search) -> Array:
        return jnp.any(search.miss > tolerance) & (search.iteration < _MAX_ITERATIONS)

    far = jnp.full_like(centre, math.sinh(_REACH))
    start = _Search(jnp.full_like(centre, target), -far, far, far, jnp.zeros((), jnp.int32))
    return centre + spread * jax.lax.while_loop(unfinished, step, start).position


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """From F(q, θ) = p: dq = (dp − ∂F/∂θ dθ) / (∂F/∂q)."""
    (law, _, side), (law_change, tail_change, _) = primals, tangents
    root = _solve(*primals)
    _, slope = jax.jvp(lambda x: _tail(law, x, side), (root,), (jnp.ones_like(root),))
    _, change = jax.jvp(lambda moved: _tail(moved, root, side), (law,), (law_change,))
    return root, (tail_change - change) / slope
