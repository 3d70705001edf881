name: ihdp
number: e15
title: An IHDP-like design with 25 covariates
seeds: 20
data:
  dgp: ihdp_like
  p: [0, 0.15]
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml_raw, winsor_dml, standard_dml, naive_ll]
measures: [curve_error]
output: real_data.csv
tables:
  - {name: ihdp, value: rmse, columns: p}
figures:
  - {name: subclass-ihdp, kind: bars, x: p, y: rmse, hue: method}
