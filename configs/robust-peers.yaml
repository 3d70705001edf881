name: robust-peers
suite: robust
title: RobustADRF beside EconML, Colangelo-Lee and SHIFT; needs the extra peers
seeds: 20
data:
  - {dgp: [confounded, colangelo_lee, hirano_imbens, vcnet], p: [0, 0.15]}
  - {dgp: [product_confounding, skewed_dose, unequal_noise, thresholds, dose_spread], p: 0.15}
  - {dgp: sinusoidal, p: 0.25}
methods: [robust_adrf, econml_spline, econml_spline_huber, colangelo_lee, shift]
measures: [curve_error]
tables:
  - {name: rmse, title: RMSE, value: rmse, rows: [dgp, p], columns: method}
figures:
  - {name: rmse, kind: bars, x: dgp, y: rmse, hue: method, split: p, log_y: true, where: {p: [0, 0.15]}}
