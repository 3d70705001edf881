name: hp-parity
title: Tuning the Huber and quantile baselines
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: 0.25
methods:
  - {name: huber_dml, epsilon: [1, 1.35, 1.75, 2.5, 5]}
  - {name: quantile_dml, tau: [0.3, 0.4, 0.5, 0.6, 0.7]}
measures: [curve_error]
tables:
  - {name: hp-parity, value: rmse, rows: [method, epsilon, tau], columns: dgp}
figures:
  - name: hp-parity
    title: Huber-DML (left) and Quantile-DML (right); dashes at the defaults
    x: [epsilon, tau]
    y: rmse
    hue: dgp
    mark_x: {epsilon: 1.35, tau: 0.5}
