"""Amry and Baharum's (2015) study of ARMA(1,1) forecasts, with 500 series a length instead of one.

The last ten values of each series are held out. Bayes is their method under Jeffreys' prior, and
its forecast is the centre of their conditional law; its interval is the marginal one. The plug-in
takes the least-squares estimates as true. "True" knows the parameters and the errors so far.
"""

import numpy as np
from scipy.signal import lfilter

import jbf

PHI, THETA = 0.93176, 0.56909
LENGTHS = (70, 90, 110, 130, 150, 180, 210, 240, 270, 300)
REPLICATIONS, HORIZON, BURN_IN = 500, 10, 200

errors = np.random.default_rng(0).normal(size=(len(LENGTHS) * REPLICATIONS, BURN_IN + max(LENGTHS)))
values = lfilter([1, THETA], [1, -PHI], errors)[:, BURN_IN:]
history, actual = values[:, :-HORIZON].copy(), values[:, -HORIZON:]
history[np.arange(history.shape[1]) < max(LENGTHS) - np.repeat(LENGTHS, REPLICATIONS)[:, None]] = (
    np.nan
)


def estimated(inference):
    """The point forecasts, and the ends of the 90% intervals."""
    model = jbf.ARIMA((1, 0, 1), constant=False)
    fit = jbf.fit(history, model, jbf.Jeffreys(), inference=inference)
    low, point, high = np.moveaxis(fit.forecast(HORIZON).quantiles([0.05, 0.5, 0.95]), -1, 0)
    if inference != "plugin":
        point = fit.forecast(HORIZON, conditional=True).quantiles([0.5])[..., 0]
    return point, low, high


def true():
    decay = PHI ** np.arange(HORIZON)
    point = np.outer(PHI * history[:, -1] + THETA * errors[:, -HORIZON - 1], decay)
    reach = 1.6449 * np.sqrt(np.cumsum(np.r_[1, (PHI + THETA) * decay[:-1]] ** 2))
    return point, point - reach, point + reach


def scores(point, low, high):
    """For each length, the means of RMSE, MAE, Theil's U and coverage, and the median of MAPE.

    The values cross zero, so MAPE has no mean.
    """

    def rms(x):
        return np.sqrt(np.mean(x**2, axis=1))

    miss, covered = np.abs(actual - point), (low <= actual) & (actual <= high)
    columns = rms(miss), miss.mean(1), rms(miss) / (rms(point) + rms(actual)), covered.mean(1)
    rmse, mae, theil, cover = (c.reshape(len(LENGTHS), -1).mean(axis=1) for c in columns)
    mape = np.median(np.mean(miss / np.abs(actual), axis=1).reshape(len(LENGTHS), -1), axis=1)
    return np.column_stack([rmse, mae, mape, theil, cover])


methods = {
    "Bayes": estimated("residual_regression"),
    "plug-in": estimated("plugin"),
    "true": true(),
}
table = np.stack([scores(*method) for method in methods.values()], axis=-1)
print(f"Each cell: {' / '.join(methods)}\n")
print("| Length | RMSE | MAE | MAPE | Theil's U | 90% coverage |\n|---|---|---|---|---|---|")
for length, row in zip(LENGTHS, table, strict=True):
    print(
        f"| {length} | " + " | ".join(" / ".join(f"{x:.3f}" for x in cell) for cell in row) + " |"
    )
