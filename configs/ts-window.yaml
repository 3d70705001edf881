name: ts-window
title: The rolling window of the time-series variant
seeds: 20
data:
  dgp: time_series
  p: [0, 0.1, 0.25]
methods:
  - {name: [shift_trailing_ts, shift_ts], window: [10, 25, 50, 100, 200]}
measures: [curve_error]
tables:
  - {name: ts-window, value: rmse, rows: [method, p], columns: window}
