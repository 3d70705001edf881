name: anchoring
title: Four ways to set the level of the integrated slopes
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods:
  - name: shift
    anchoring: [grid_mean_intercept, median_intercept, robust_anchor_at_t0, constrained_lsq]
measures: [curve_error, level_error]
tables:
  - {name: anchoring, value: rmse, rows: anchoring, columns: p, split: dgp}
  - name: anchoring-level
    title: RMSE without centring
    value: level_rmse
    rows: anchoring
    columns: p
    split: dgp
