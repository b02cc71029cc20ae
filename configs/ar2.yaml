# The store's sales under an AR(2) with the Jeffreys prior: jbf forecast --config configs/ar2.yaml
data: {path: ../examples/store_sales.csv}
model: {kind: ar, p: 2}
prior: {kind: jeffreys}
forecast: {horizon: 12, quantiles: [0.05, 0.25, 0.5, 0.75, 0.95]}
