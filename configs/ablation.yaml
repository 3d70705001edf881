name: ablation
number: e5
title: The refit's cutoff from the MAD before or after the annealed fit
seeds: 20
data:
  dgp: [parabola, sinusoidal_region]
  p: [0, 0.15, 0.25]
methods: [gnc_fixed, shift]
measures: [curve_error]
tables:
  - {name: ablation, value: rmse, rows: [dgp, p], columns: method}
figures:
  - {name: ablation, x: p, y: rmse, hue: method, panels: dgp}
