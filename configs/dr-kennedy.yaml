name: dr-kennedy
title: A doubly robust baseline
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods: [dr_kennedy, shift]
measures: [curve_error]
tables:
  - {name: dr-kennedy, value: rmse, rows: [dgp, method], columns: p}
