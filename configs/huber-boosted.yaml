name: huber-boosted
title: Boosting on the absolute error as the nuisance learner
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: [0, 0.15, 0.25]
methods:
  - {name: shift, outcome_model: [histgbm, histgbm_l1, lasso]}
measures: [curve_error]
tables:
  - {name: huber-boosted, value: rmse, rows: [dgp, p], columns: outcome_model}
figures:
  - {name: huber-boosted, x: p, y: rmse, hue: outcome_model, panels: dgp}
