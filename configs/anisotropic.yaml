name: anisotropic
title: One bandwidth for two treatments, or one for each
seeds: 20
data:
  dgp: multi_d2
  p: [0, 0.15, 0.25]
methods:
  - {name: shift, bandwidth: [shared, anisotropic]}
measures: [curve_error]
tables:
  - {name: anisotropic, value: rmse, rows: bandwidth, columns: p}
