name: cutoff-sweep
title: The refit's cutoff
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: 0.25
methods:
  - {name: [shift, gnc_fixed], cutoff: [2, 2.5, 3, 3.5, 4, 5]}
measures: [curve_error]
tables:
  - {name: cutoff-sweep, value: rmse, rows: dgp, columns: cutoff, split: method}
figures:
  - {name: cutoff-sweep, x: cutoff, y: rmse, hue: dgp, where: {method: shift}, mark_x: 3}
