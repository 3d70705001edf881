name: mad-scope
number: e4
title: GNC-Fixed with one MAD for the sample, or one for each window
seeds: 20
data:
  dgp: [parabola, sinusoidal_region]
  p: [0, 0.05, 0.15, 0.25]
methods:
  - {name: gnc_fixed, anchor: [global, local]}
measures: [curve_error]
tables:
  - {name: mad-scope, value: rmse, rows: anchor, columns: p, split: dgp}
figures:
  - {name: mad-scope-r2, x: p, y: rmse, hue: [method, anchor], panels: dgp}
