"""Varga's analyses of a store's quarterly sales, 1970-81, by AR(2) under Jeffreys' prior.

The paper's printed coefficients fit neither its data nor its own table of percentiles, so the
posterior here differs from them. Its table is close, and is shown beside jbf's.
"""

from pathlib import Path

import numpy as np

import jbf

SALES = Path(__file__).with_name("store_sales.csv")
HORIZON = 12
PERCENTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
PRINTED = {
    1: [4.82, 5.07, 5.29, 5.42, 5.73],
    4: [3.96, 4.83, 5.40, 5.96, 6.82],
    8: [3.24, 4.59, 5.46, 6.27, 7.63],
    12: [3.02, 4.52, 5.50, 6.36, 7.93],
}


def show(heading, times, columns):
    print(f"\n{heading}\n{'':9}" + "".join(f"{name:>15}" for name in columns))
    for row, time in enumerate(times):
        print(f"  {str(time)[:7]}" + "".join(f"{x[row]:15.3f}" for x in columns.values()))


def main():
    fit = jbf.fit(SALES, jbf.AR(2), jbf.Jeffreys())
    print(fit.summary())
    forecast = fit.forecast(HORIZON)
    times, (table,) = forecast.times[0], forecast.quantiles(PERCENTILES)
    names = [f"{p:.0%}" for p in PERCENTILES]
    show("The predictive law (Table 2)", times, dict(zip(names, table.T, strict=True)))
    steps, printed = np.array(list(PRINTED)) - 1, np.transpose(list(PRINTED.values()))
    show("As printed, from 5,000 paths", times[steps], dict(zip(names, printed, strict=True)))

    plugin = jbf.fit(SALES, jbf.AR(2), jbf.Jeffreys(), inference="plugin").forecast(HORIZON)
    (mean,), (covariance,) = forecast.moments()
    columns = {
        "Bayes width": np.diff(forecast.intervals(0.9)[0])[:, 0],
        "plug-in width": np.diff(plugin.intervals(0.9)[0])[:, 0],
        "Chow's mean": mean,
        "deviation": np.sqrt(np.diag(covariance)),
    }
    show("90% intervals against Box and Jenkins', and the exact moments", times, columns)

    shifted = {
        f"shift {size:+d}": fit.forecast(HORIZON, shift=size).quantiles(0.5)[0]
        for size in (-1, 0, 2)
    }
    show("What if the mean shifts? Medians", times, shifted)

    turns = forecast.turning_points()
    chances = {"peak": turns.peak[0], "trough": turns.trough[0]}
    show("Turning points: two moves one way, then one back", turns.times[0], chances)

    (crossing,) = forecast.first_crossing(above=7)
    show("The first quarter with sales above 7", times, {"probability": crossing})
    print(f"  Not within {HORIZON} quarters: {crossing[-1]:.3f}")


if __name__ == "__main__":
    main()
