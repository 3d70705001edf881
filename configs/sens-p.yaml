name: sens-p
number: e9
title: Number of covariates
seeds: 20
data:
  dgp: sinusoidal_region
  p: 0.25
  n_covariates: [5, 20, 50]
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml_raw, winsor_dml, standard_dml]
measures: [curve_error]
tables:
  - {name: sens-p, value: rmse, columns: n_covariates}
figures:
  - {name: sens-p, x: n_covariates, y: rmse, hue: method}
