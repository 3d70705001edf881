name: tukey
title: SHIFT with Welsch's loss or Tukey's
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods: [shift, shift_tukey]
measures: [curve_error]
tables:
  - {name: tukey, value: rmse, rows: [dgp, method], columns: p}
