"""A seasonal ARMAX model (El-Shawadfy): simulated quarterly sales that respond to the price.

    (1 − 0.6B)(1 − 0.3B⁴) sales = 60 − (4 + 2B) price + (1 + 0.4B) e

The price enters the recursion, so a change goes on working long after its own two lags.
"""

import numpy as np
import polars as pl
from scipy.signal import lfilter

import jbf

QUARTERS, HORIZON = 120, 6

rng = np.random.default_rng(0)
price = rng.normal(5, 0.5, QUARTERS + 50)
drive = 60 + lfilter([-4, -2], 1, price) + lfilter([1, 0.4], 1, rng.normal(size=len(price)))
sales = lfilter([1], np.convolve([1, -0.6], [1, 0, 0, 0, -0.3]), drive)
table = pl.DataFrame({"quarter": range(QUARTERS), "sales": sales[50:], "price": price[50:]})

model = jbf.ARIMA((1, 0, 1), (1, 0, 0), regressor_lags=1)
fit = jbf.fit(table, model, season=4, time="quarter", target="sales", regressors=["price"])
print(fit.summary())

print(f"\nMedian and 90% interval of the sales {HORIZON} quarters ahead")
for level in (5.0, 4.5):
    plan = pl.DataFrame({"quarter": range(QUARTERS, QUARTERS + HORIZON), "price": level})
    low, median, high = fit.forecast(HORIZON, future=plan).quantiles([0.05, 0.5, 0.95])[0, -1]
    print(f"  at a price of {level}: {median:.1f} ({low:.1f} to {high:.1f})")
