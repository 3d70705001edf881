name: ar-strength
title: Autocorrelation of the covariates
seeds: 20
data:
  dgp: time_series
  p: [0, 0.1, 0.25]
  rho: [0, 0.3, 0.5, 0.7, 0.9]
methods: [shift_trailing_ts, shift_ts, standard_dml_ts]
measures: [curve_error]
tables:
  - {name: ar-strength, value: rmse, rows: [method, rho], columns: p}
figures:
  - {name: ar-strength, x: rho, y: rmse, hue: method, panels: p}
