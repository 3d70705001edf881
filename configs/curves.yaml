name: curves
number: e2
title: Fitted and true curves at p = 0.25
seeds: 5
data:
  dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
  p: 0.25
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml, standard_dml, naive_ll]
measures: [curve_error, curve]
tables:
  - {name: curves, value: rmse, columns: dgp}
figures:
  - name: curves
    title: Curves aligned by their means
    x: dose
    y: estimate
    hue: method
    source: curves
    along: point
    reference: truth
    align: true
    split: dgp
