name: main-sweep
number: e1
title: Seven methods on five designs at four shares of outliers
seeds: 10
data:
  dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
  p: [0, 0.05, 0.15, 0.25]
  n: 800
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml, standard_dml, naive_ll]
measures: [curve_error, detection]
output: verification_results.csv
summaries:
  - {name: welch, kind: welch, where: {p: [0.15, 0.25]}}
tables:
  - {name: main-rmse-25, title: RMSE at p = 0.25, value: rmse, columns: dgp, where: {p: 0.25}}
  - {name: per-cell, title: RMSE, value: rmse, columns: p, split: dgp}
  - {name: mae, title: MAE, value: mae, columns: p, split: dgp}
  - {name: sup-error, title: Largest error, value: sup_error, columns: p, split: dgp}
  - {name: mase, title: Slope MASE, value: mase, columns: p, split: dgp}
  - {name: f1, title: F1, value: f1, columns: p, split: dgp, where: {p: [0.05, 0.15, 0.25]}}
  - name: significance_tests
    title: Welch tests of RMSE at p = 0.25, with Benjamini-Hochberg q
    source: welch
    where: {p: 0.25}
    value: [gap, p_value, q_value]
    rows: [method, versus]
    split: dgp
figures:
  - {name: breakdown-rmse, x: p, y: rmse, hue: method, panels: dgp}
  - {name: breakdown-mase, x: p, y: mase, hue: method, panels: dgp}
  - {name: breakdown-f1, title: Methods with equal row weights coincide at F1 = p, x: p, y: f1, hue: method, panels: dgp}
