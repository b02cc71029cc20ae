"""Park's analyses: a constant level and a trend, learned from no history with a known variance.

The paper has formulas and no data, so the demand here is made up. Each figure from jbf stands
beside the one that the formula gives.
"""

import numpy as np
from scipy import stats

import jbf

VARIANCE = 100.0
DEMAND = np.array([112.0, 96, 118, 109, 125, 121, 134, 128])
LEAD_TIME, SERVICE = 4, 0.95


def compare(name, found, formula):
    """Prints both, and stops if they differ."""
    np.testing.assert_allclose(found, formula, rtol=1e-4)
    found, formula = (", ".join(f"{v:.2f}" for v in np.ravel(x)) for x in (found, formula))
    print(f"  {name:34} jbf {found:18} formula {formula}")


def constant_model():
    guess, doubt = 100.0, 50.0
    worth = VARIANCE / doubt
    print(f"Constant model: a prior level of {guess:g}, worth {worth:g} periods")
    fit = jbf.fit(DEMAND[:0], jbf.Constant(variance=VARIANCE), jbf.Normal(guess, doubt**0.5))
    before = stats.norm(guess, np.sqrt(doubt + VARIANCE)).interval(0.9)
    compare("90% interval with no history", fit.forecast(LEAD_TIME).intervals(0.9)[0], before)

    level = guess
    for period, value in enumerate(DEMAND, 1):
        fit, weight = fit.update([value]), 1 / (worth + period)
        level += weight * (value - level)
        median = fit.forecast(LEAD_TIME).quantiles(0.5)[0]
        compare(f"level at T = {period}, smoothed by {weight:.3f}", median, level)
    after = stats.norm(level, np.sqrt(weight * VARIANCE + VARIANCE)).interval(0.9)
    compare("90% interval at any lead time", fit.forecast(LEAD_TIME).intervals(0.9)[-1], after)


def trend_model():
    guess, doubt = np.array([100.0, 2]), np.diag([50.0, 4])
    print("\nTrend model: a prior line of 100 + 2t")
    design = np.vander(np.arange(1.0, len(DEMAND) + LEAD_TIME + 1), 2, increasing=True)
    past, future = np.split(design, [len(DEMAND)])
    model, prior = jbf.Regression(variance=VARIANCE), jbf.Normal(guess, np.diag(doubt) ** 0.5)

    # Before any data, the least-squares estimate is a linear function of the values to come.
    mean, covariance = jbf.fit(DEMAND[:0], model, prior).forecast(len(DEMAND)).moments()
    solve, sampling = np.linalg.pinv(past), VARIANCE * np.linalg.inv(past.T @ past)
    compare("least squares to come: mean", solve @ mean, guess)
    compare("and variance", np.diag(solve @ covariance @ solve.T), np.diag(doubt + sampling))

    spread = np.linalg.inv(np.linalg.inv(doubt) + past.T @ past / VARIANCE)
    line = spread @ (np.linalg.solve(doubt, guess) + past.T @ DEMAND / VARIANCE)
    forecast = jbf.fit(DEMAND, model, prior).forecast(LEAD_TIME)
    variances = np.diag(future @ spread @ future.T) + VARIANCE
    last = stats.norm(future[-1] @ line, np.sqrt(variances[-1])).interval(0.9)
    compare(f"90% interval at step {LEAD_TIME}", forecast.intervals(0.9)[-1], last)

    total = future.sum(axis=0)
    deviation = np.sqrt(total @ spread @ total + LEAD_TIME * VARIANCE)
    stock = stats.norm(total @ line, deviation).ppf(SERVICE)
    compare(f"stock for {LEAD_TIME} periods at {SERVICE:.0%}", forecast.stock_level(SERVICE), stock)
    short = stats.norm(total @ line, np.sqrt(variances.sum())).ppf(SERVICE)
    served = forecast.total().cdf(short)[0]
    print(f"  Adding the periods' variances would stock {short:.1f}, which serves {served:.1%}.")


if __name__ == "__main__":
    constant_model()
    trend_model()
