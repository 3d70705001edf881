name: overlap-stress
title: A dose that depends on the covariates
seeds: 20
data:
  dgp: overlap
  p: 0.25
  confounding: [0, 0.5, 1, 1.5, 2]
methods: [shift, huber_dml, standard_dml, overlap_trimmed_dml]
measures: [curve_error]
tables:
  - {name: overlap-stress, value: rmse, columns: confounding}
