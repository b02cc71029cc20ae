"""A reorder policy for each store, tuned by gradient over a million simulated paths of its demand.

Each week a store orders up to a level, but never more than a cap. An order takes two weeks to come,
and demand that finds the shelf empty is lost. No formula gives the best level and cap for that.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jbf

WEEKS, LEAD_TIME, HOLDING, LOST_SALE = 12, 2, 1.0, 4.0
STEPS, PATHS_A_STEP = 40, 25_000

rng = np.random.default_rng(0)
sales = rng.gamma([[4], [9], [16]], [[10], [8], [12]], (3, 52))
forecast = jbf.fit(sales, jbf.Constant()).forecast(WEEKS, floor=True)
usual = forecast.mean[:, 0]


def weekly_cost(demand, policy):
    """Of one store on one path. It starts with a usual week on the shelf and in each delivery."""
    week_of_sales, (level, cap) = policy["usual"], policy["usual"] * policy["weeks"]

    def week(state, wanted):
        shelf, coming = state
        order = jnp.clip(level - shelf - sum(coming), 0, cap)
        left = jnp.maximum(shelf - wanted, 0)
        cost = HOLDING * left + LOST_SALE * (wanted - shelf + left)
        return (left + coming[0], (*coming[1:], order)), cost

    start = week_of_sales, (week_of_sales,) * (LEAD_TIME - 1)
    return jax.lax.scan(week, start, demand)[1].mean()


cost_and_gradient = jax.value_and_grad(weekly_cost, 1)  # Made once, so that it compiles once.


def simulate(weeks, seed, paths=PATHS_A_STEP):
    policy = {"usual": usual, "weeks": weeks}
    return forecast.simulate(cost_and_gradient, parameters=policy, paths=paths, seed=seed)


# The textbook's level takes unmet demand to wait, and has no cap. Both are in weeks of usual sales.
textbook = forecast.stock_level(LOST_SALE / (LOST_SALE + HOLDING), lead_time=LEAD_TIME + 1) / usual
weeks = np.column_stack([textbook, np.full(len(usual), 1.3)])
optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS), b1=0.5)
state, update = optimiser.init(weeks), jax.jit(optimiser.update)
for seed in range(STEPS):
    _, slopes = simulate(weeks, seed).mean
    moves, state = update(slopes["weeks"], state)
    weeks = weeks + np.asarray(moves)

before = simulate(np.column_stack([textbook, textbook]), STEPS, 100_000)
after = simulate(weeks, STEPS, 100_000)
print(f"Tuned on {STEPS * PATHS_A_STEP:,} paths for each store, and scored on 100,000 new ones.\n")
print(f"{'':8}{'textbook level':>15}{'cost':>15}{'tuned level':>15}{'cap':>6}{'cost':>15}")
for store, (level, cap) in enumerate(usual[:, None] * weeks):
    old, new = (
        f"{it.mean[0][store]:.2f} ± {it.standard_error[0][store]:.2f}" for it in (before, after)
    )
    first = textbook[store] * usual[store]
    print(f"store {store:<2}{first:15.0f}{old:>15}{level:15.0f}{cap:6.0f}{new:>15}")
assert (after.mean[0] < before.mean[0] - 4 * before.standard_error[0]).all()
