name: sens-df
number: e10
title: Student t jumps
seeds: 20
data:
  dgp: student_t
  p: 0.15
  nu: [2, 3, 5, 10]
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml_raw, winsor_dml, standard_dml, naive_ll]
measures: [curve_error]
tables:
  - {name: sens-df, value: rmse, columns: nu}
figures:
  - {name: sens-df, x: nu, y: rmse, hue: method}
