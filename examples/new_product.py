"""A product with no history: forecast it from a prior, and update as its sales arrive.

One prior is a planner's words. The other is tuned on similar products, which are simulated here.
"""

import numpy as np

import jbf

rng = np.random.default_rng(0)
levels = rng.normal(110, 20, 60)
similar = rng.normal(levels[:, None], 12, (60, 16)).round()
sales = rng.normal(135, 12, 12).round()

model = jbf.Constant()
priors = {
    "About 100 a week, very likely between 70 and 130": jbf.About(100, low=70, high=130),
    "Tuned on 60 similar products": jbf.tune(similar, model),
}

print("Weekly sales turn out to be", *sales.astype(int))
for title, prior in priors.items():
    print(f"\n{title}\nweeks seen   next week: 5%    50%    95%")
    fit, seen = jbf.fit([], model, prior), 0
    for weeks in (0, 1, 4, 12):
        if weeks > seen:
            fit, seen = fit.update(sales[seen:weeks]), weeks
        low, middle, high = fit.forecast(1).quantiles([0.05, 0.5, 0.95])[0]
        print(f"{weeks:10}{low:16.0f}{middle:7.0f}{high:7.0f}")
