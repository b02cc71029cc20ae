"""The gradient of an expected inventory cost, through the posterior and the forecast.

One order covers four weeks. A unit left over costs 1 and a unit short costs 4. The cost is
differentiated with respect to the order and to the prior, and checked by finite differences.
"""

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

import jbf
from jbf.pure import Future, Series

jax.config.update("jax_enable_x64", True)

WEEKS, LEFT_OVER, SHORT = 4, 1.0, 4.0
model = jbf.Constant()
history = Series.of(jnp.array([112.0, 96.0, 125.0, 131.0, 108.0]))


def demand(prior):
    """The law of the running total of the next weeks, which here is one Student-t a week."""
    posterior = model.posterior(prior, history)
    return model.predictive(prior, posterior, Future.of(WEEKS)).totals(0)


@jax.jit
def expected_cost(order, prior):
    """For a Student-t demand D, E(D − q)⁺ = (μ − q) P(D > q) + (νs² + (q − μ)²) f(q) / (ν − 1)."""
    law, at = demand(prior), jnp.full(WEEKS, order)
    excess, scale, dof = order - law.loc[-1, 0], law.scale[-1, 0], law.dof[0, 0]
    above, density = 1 - law.cdf(at)[-1], jnp.exp(law.log_density(at)[-1])
    shortage = (dof * scale**2 + excess**2) * density / (dof - 1) - excess * above
    return LEFT_OVER * (excess + shortage) + SHORT * shortage


gradient = jax.jit(jax.grad(expected_cost, argnums=(0, 1)))
order, prior = 450.0, jbf.NormalGamma(mean=100.0, precision=2.0, shape=3.0, rate=600.0)
point, unravel = ravel_pytree((order, prior))
slopes, _ = ravel_pytree(gradient(*unravel(point)))

print(f"Expected cost of ordering {order:.0f}: {expected_cost(*unravel(point)):.2f}\n")
print(f"{'with respect to':18}{'gradient':>12}{'difference':>12}")
names = ["order", *(f"prior.{name}" for name in prior.options())]
for name, slope, nudge in zip(names, slopes, 1e-5 * jnp.diag(point), strict=True):
    rise = expected_cost(*unravel(point + nudge)) - expected_cost(*unravel(point - nudge))
    print(f"{name:18}{slope:12.6f}{rise / (2 * nudge.sum()):12.6f}")

for _ in range(100):
    point = point.at[0].add(-20 * gradient(*unravel(point))[0])
best = jax.jit(lambda prior: demand(prior).quantile(SHORT / (SHORT + LEFT_OVER))[-1])(prior)
print(f"\nGradient descent orders {point[0]:.2f}. The newsvendor's 80% quantile is {best:.2f}.")
