# Amry and Baharum's (2015) ARMA(1,1) study, with 200 replications where they drew one series.
#   jbf sweep configs/amry_baharum.yaml --output amry_baharum
simulate: {ar: [0.93176], ma: [0.56909], replications: 200}
model: {kind: arima, order: [1, 0, 1], constant: false}
prior: {kind: jeffreys}
forecast: {horizon: 10}
backtest: {windows: 1}
search: {rank_by: RMSE}
sweep:
  simulate.length: [70, 90, 110, 130, 150, 180, 210, 240, 270, 300]
  # Their method, jbf's own closed form, and Box-Jenkins with estimated parameters.
  inference.kind: [residual_regression, conjugate, plugin]
