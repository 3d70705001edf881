name: walltime
number: e11
title: Seconds for one fit on one thread, nuisance fit included
seeds: 5
data:
  dgp: parabola
  p: 0.25
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml, standard_dml, naive_ll]
measures: [curve_error]
timed: true
tables:
  - {name: walltime, value: seconds}
