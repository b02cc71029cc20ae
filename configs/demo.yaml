# Simulated daily sales at two kiosks, with holidays and promotions.
#   jbf forecast --config configs/demo.yaml
# Away from the clone, name the data too: jbf forecast kiosks.csv --config demo.yaml
data:
  path: ../examples/kiosks.csv
  regressors: [Promotion]
  holidays: [DE-BY]
forecast:
  horizon: 28
  levels: [total, Store]
