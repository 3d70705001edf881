name: local-anchor
title: SHIFT's anchor scale from the sample or from the window
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods:
  - {name: shift, anchor: [global, local]}
measures: [curve_error]
tables:
  - {name: local-anchor, value: rmse, rows: [dgp, p], columns: anchor}
