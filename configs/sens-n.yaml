name: sens-n
number: e6
title: Sample size, and the rate at which the error falls
seeds: 10
data:
  dgp: [sinusoidal_region, sinusoidal_heavytail]
  p: 0.25
  n: [200, 800, 2000, 5000]
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml_raw, winsor_dml, standard_dml, naive_ll]
measures: [curve_error]
summaries:
  - {name: slopes, kind: rate_slope, over: n}
tables:
  - {name: sens-n, value: rmse, columns: n, split: dgp}
  - name: rate-slopes
    title: Slope of log RMSE on log n
    source: slopes
    value: [rate_slope, se]
    columns: dgp
figures:
  - {name: sens-n, x: n, y: rmse, hue: method, panels: dgp, log_x: true, log_y: true}
