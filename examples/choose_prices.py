"""Next month's prices for a chain of stores, chosen by the gradient of the expected profit.

The sales are simulated: each unit of price takes a share b off a store's demand. So the best price
is known to be the cost plus 1/b, and the answer can be checked.
"""

import jax
import numpy as np
import optax
import polars as pl

import jbf

STORES, HISTORY, WEEKS = 6, 156, 4
COSTS = np.array([2.0, 2.0, 2.3, 2.3])  # The supplier's price rises in the third week.

rng = np.random.default_rng(0)
sensitivity = rng.uniform(0.4, 0.8, (STORES, 1))
past_prices = rng.uniform(3.0, 5.0, (STORES, HISTORY))
units = rng.uniform(500, 3000, (STORES, 1)) * np.exp(-sensitivity * past_prices)
sales = pl.DataFrame(
    {
        "store": np.repeat([f"store {number}" for number in range(STORES)], HISTORY),
        "week": np.tile(np.datetime64("2023-01-02") + 7 * np.arange(HISTORY), STORES),
        "price": past_prices.ravel(),
        "units": (units * rng.lognormal(0, 0.05, units.shape)).ravel(),
    }
)

fit = jbf.fit(sales, jbf.Constant(transform="log"), target="units", regressors="price")
demand = fit.function(WEEKS, future={"price": 3.0})


def profit(prices):
    """Of the whole chain over the month, for a price in each store and week."""
    return ((prices - COSTS) * demand.mean(future={"price": prices})).sum()


optimiser = optax.adam(optax.cosine_decay_schedule(0.1, 200))


@jax.jit
def improve(prices, state):
    earned, slopes = jax.value_and_grad(profit)(prices)
    moves, state = optimiser.update(-slopes, state)
    # The history says nothing of prices that were never tried.
    return (prices + moves).clip(past_prices.min(), past_prices.max()), state, earned


prices = jax.numpy.asarray(demand.future["price"])
state, profits = optimiser.init(prices), []
for _ in range(200):
    prices, state, earned = improve(prices, state)
    profits.append(earned)

best = COSTS + 1 / sensitivity
for store, found, known in zip(demand.ids, np.asarray(prices, float), best, strict=True):
    print(f"{store}: charge {found.round(2)}; the best is {known.round(2)}")
miss = np.abs(prices / best - 1).max()
print(f"\nThe expected profit rises from {profits[0]:,.0f} to {profits[-1]:,.0f}.")
print(f"No price is more than {miss:.1%} from the best.")
assert miss < 0.02
