name: contamination-tx
title: Corrupted doses and covariates
seeds: 20
data:
  dgp: sinusoidal
  location: [y, t, x, joint]
  p: [0.1, 0.25]
methods: [shift, huber_dml, standard_dml]
measures: [curve_error]
output: contamination_TX.csv
tables:
  - {name: contam-tx, value: rmse, rows: [location, p], columns: method}
figures:
  - {name: contam-tx, kind: bars, x: location, y: rmse, hue: method, panels: p}
