# How much do the store's forecasts owe to the prior? All 18 runs share one compiled model.
#   jbf sweep configs/prior_sensitivity.yaml --output prior_sensitivity
data: {path: ../examples/store_sales.csv}
model: {kind: ar, p: 4}
prior: {kind: minnesota}
forecast: {horizon: 4}
backtest: {windows: 16, step: 1}
sweep:
  prior.tightness: [0.02, 0.05, 0.1, 0.2, 0.5, 2.0]
  prior.decay: [0, 1, 2]
