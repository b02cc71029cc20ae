"""How often the components' 90% intervals hold effects that are known, because they were simulated.

python benchmarks/components.py [--series 48] [--kinds multiplied added ...]

"""

import argparse
import warnings

import holidays
import numpy as np
import polars as pl

import jbf

HORIZON = 28
KINDS = ("multiplied", "added", "closed", "counts")
DAYS = np.arange("2023-10-02", "2025-10-27", dtype="datetime64[D]")
PUBLIC = holidays.country_holidays("DE", subdiv="BY", language="en_US")
NAMES = np.array([PUBLIC.get(day, "") for day in DAYS.tolist()])


def simulated(kind: str, count: int, seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The sales with the promotions to come, and each true component wherever it acts.

    The level wanders. "closed" shops shut on Sundays and holidays, and "counts" sell a few a day.
    """
    rng, time = np.random.default_rng(seed), np.arange(len(DAYS))
    sales, truths = [], []
    for item in range(count):
        shut = ((time % 7 == 6) | (NAMES != "")) & (kind == "closed")
        week, lifts = rng.normal(0, 0.15, 7), dict.fromkeys(NAMES.tolist(), 0.0)
        common = rng.normal(0, 0.3)
        lifts |= {name: rng.normal(common, 0.2) for name in lifts if name}
        promoted = (rng.random(len(time) // 7) < 0.2)[time // 7]
        effects = {
            "year": rng.uniform(0, 0.3) * np.cos(2 * np.pi * (time / 365.25 + rng.random())),
            "week": (week - week[: 7 - (kind == "closed")].mean())[time % 7],
            "holiday": np.array([lifts[name] for name in NAMES]),
            "Promotion": rng.uniform(0.1, 0.5) * promoted,
        }
        level = np.exp(np.cumsum(rng.normal(0, 0.004, len(time)))) * (
            3 if kind == "counts" else 500
        )
        noise = rng.normal(0, rng.uniform(0.05, 0.15), len(time))
        sums = np.cumsum([0 * level, *effects.values(), noise], axis=0)
        stages = level + 200 * sums if kind == "added" else level * np.exp(sums)
        values = rng.poisson(stages[-1]) if kind == "counts" else stages[-1]
        units = np.where(time < len(time) - HORIZON, values * ~shut, np.nan)
        keys = {"item": f"item {item}", "date": DAYS}
        sales.append(pl.DataFrame(keys | {"units": units, "Promotion": 1 * promoted}))
        for name, effect in zip(
            ["level", *effects], np.diff(stages[:-1], axis=0, prepend=0), strict=True
        ):
            component = NAMES if name == "holiday" else name
            truth = pl.DataFrame(keys | {"kind": name, "component": component, "truth": effect})
            truths.append(truth.filter((effect != 0) & ~shut))
    return pl.concat(sales).fill_nan(None), pl.concat(truths)


def coverage(components: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """By kind: the share of true effects inside, its standard error, and the estimates' slope."""
    both = truth.join(components, ["item", "date", "component"], "left").fill_null(0)
    true, effect = pl.col("truth"), pl.col("effect")
    each = both.group_by("kind", "item", maintain_order=True).agg(
        inside=true.is_between("low", "high").mean(),
        both=(true * effect).sum(),
        own=(true**2).sum(),
    )
    return each.group_by("kind", maintain_order=True).agg(
        pl.mean("inside"),
        error=pl.std("inside") / pl.len().sqrt(),
        slope=pl.sum("both") / pl.sum("own"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=48, help="Of each kind.")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--pool", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jbf.JbfWarning)
    for kind in options.kinds:
        sales, truth = simulated(kind, options.series, options.seed)
        settings = {"regressors": "Promotion", "holidays": "DE-BY", "pool": options.pool}
        forecast = jbf.fit(sales, **settings).forecast(HORIZON)
        with pl.Config(float_precision=2, tbl_hide_dataframe_shape=True, tbl_rows=20):
            print(kind, coverage(forecast.components(0.9), truth), sep="\n")


if __name__ == "__main__":
    main()
