"""Tuning by evidence recovers the prior that made a panel of AR(1) series.

Each series draws its own precision τ ~ Gamma(shape, rate), then its intercept and AR coefficient
from N(mean, (τ precision)⁻¹). Tuning sees only the values, and starts far from the truth.
"""

import numpy as np

import jbf

truth = jbf.NormalGamma(mean=[2.0, 0.5], precision=[1.0, 16.0], shape=4.0, rate=1.0)
count, length = 3000, 32

rng = np.random.default_rng(0)
sigma = rng.gamma(truth.shape, 1 / truth.rate, count) ** -0.5
intercept, slope = rng.normal(truth.mean, sigma[:, None] / np.sqrt(truth.precision)).T
panel = np.empty((count, length))
panel[:, 0] = rng.normal(4, 2, count)
for t in range(1, length):
    panel[:, t] = intercept + slope * panel[:, t - 1] + rng.normal(0, sigma)

start = jbf.NormalGamma(mean=[0.0, 0.0], precision=[0.01, 0.01], shape=1.0, rate=1.0)
tuned = jbf.tune(panel, jbf.AR(1), start, objective="evidence", horizon=1)

names = ["intercept: mean", "ar1: mean", "intercept: precision", "ar1: precision", "shape", "rate"]
columns = [[*p.mean, *p.precision, p.shape, p.rate] for p in (start, tuned, truth)]
print(f"{count:,} series of {length} points")
print(f"{'':22}{'start':>8}{'tuned':>8}{'truth':>8}")
for name, *numbers in zip(names, *columns, strict=True):
    print(f"{name:22}" + "".join(f"{number:8.2f}" for number in numbers))
