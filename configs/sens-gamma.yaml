name: sens-gamma
number: e7
title: Sharpness of the Welsch loss
seeds: 20
data:
  dgp: [sinusoidal_heavytail, sinusoidal_region]
  p: 0.25
methods:
  - {name: shift, gamma: [0.05, 0.1, 0.2, 0.5, 1]}
measures: [curve_error]
tables:
  - {name: sens-gamma, value: rmse, rows: dgp, columns: gamma}
figures:
  - {name: sens-gamma, x: gamma, y: rmse, hue: dgp, log_x: true, mark_x: 0.2}
