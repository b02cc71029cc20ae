"""What `tune` gains under `Auto` on a simulated chain, for its old stores and for new ones.

The prior is tuned on the old stores up to the end of November, and the scores are those of the
weeks after it. A new store has only its last few weeks. `--stores` and `--years` size the chain.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import jbf

HORIZON, YOUTH = 8, 8
READING = {"id": "store", "time": "week", "target": "sales", "regressors": ["deal"]}


def chain(rng: np.random.Generator, stores: int, years: int) -> pd.DataFrame:
    """Weekly sales with a year's cycle, a Christmas, deals and a drifting level."""
    weeks = pd.date_range(end="2025-01-19", periods=52 * years + HORIZON, freq="W")
    shape, day = (stores, len(weeks)), weeks.dayofyear.to_numpy()
    deal = (rng.random(shape) < 0.15) * 1.0
    season = 0.1 * np.sin(2 * np.pi * day / 365) + 0.5 * np.exp(-(((day - 355) / 9) ** 2))
    level = rng.normal(7, 0.7, (stores, 1)) + rng.normal(0, 0.01, shape).cumsum(axis=1)
    effects = season * rng.normal(1, 0.15, (stores, 1)) + deal * rng.normal(0.4, 0.08, (stores, 1))
    sales = np.exp(level + effects + rng.normal(0, 0.06, shape))
    index = pd.MultiIndex.from_product([range(stores), weeks], names=["store", "week"])
    return pd.DataFrame({"deal": deal.ravel(), "sales": sales.ravel()}, index).reset_index()


def score(rows: pd.DataFrame, prior: object) -> float:
    """The scaled quantile loss of the last weeks."""
    result = jbf.backtest(rows, prior=prior, horizon=HORIZON, windows=1, naive_season=1, **READING)
    return result.overall["SQL"].to_numpy()[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=80)
    parser.add_argument("--years", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jbf.JbfWarning)
    rows = chain(np.random.default_rng(0), options.stores, options.years)
    origin, is_new = rows.week.max() - pd.Timedelta(weeks=HORIZON), rows.store % 4 == 0
    old, new = rows[~is_new], rows[is_new & (rows.week > origin - pd.Timedelta(weeks=YOUTH))]

    began = time.process_time()
    tuned = jbf.tune(old[old.week <= origin], horizon=HORIZON, **READING)
    print(f"Tuning took {time.process_time() - began:.0f} CPU seconds, with its compiling.\n")
    print("| Stores | SQL, shipped prior | SQL, tuned | Lower by |\n|---|--:|--:|--:|")
    for name, part in (("Old", old), ("New", new)):
        before, after = score(part, None), score(part, tuned)
        print(f"| {name} | {before:.3f} | {after:.3f} | {1 - after / before:.0%} |")


if __name__ == "__main__":
    main()
