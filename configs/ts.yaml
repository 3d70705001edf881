name: ts
number: e13
title: A time series with one shifted block
seeds: 20
data:
  dgp: time_series
  p: [0, 0.1, 0.25]
methods: [shift_trailing_ts, gnc_fixed_trailing_ts, shift_ts, standard_dml_ts, winsor_dml_ts]
measures: [curve_error]
output: benchmark_ts.csv
tables:
  - {name: ts, value: rmse, columns: p}
figures:
  - {name: subclass-ts, kind: bars, x: p, y: rmse, hue: method}
