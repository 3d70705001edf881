name: lpr-baselines
title: Classical robust smoothers
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0, 0.15, 0.25]
methods:
  - shift
  - mm_lpr_tukey
  - robust_loess_converged
  - robust_loess
  - trimmed_ll
  - hybrid_welsch_l1_anchor
  - hybrid_welsch_l1
measures: [curve_error]
tables:
  - {name: lpr-baselines, value: rmse, columns: p, split: dgp}
figures:
  - {name: lpr-baselines, x: p, y: rmse, hue: method, panels: dgp}
