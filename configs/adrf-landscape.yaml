name: adrf-landscape
title: Eleven curve estimators
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods:
  - shift
  - huber_dml
  - quantile_dml
  - standard_dml
  - mom_dml
  - catoni_dml_bounded
  - catoni_dml
  - trimmed_dml
  - conformal_adrf
  - manski_bounds
  - qte_25
  - qte_75
measures: [curve_error, bounds]
tables:
  - {name: adrf-landscape, value: rmse, columns: p, split: dgp}
  - name: landscape-intervals
    title: Bounds
    value: [coverage, width]
    rows: [method, dgp, p]
    where: {method: [conformal_adrf, manski_bounds]}
figures:
  - {name: adrf-landscape, x: p, y: rmse, hue: method, panels: dgp, log_y: true}
