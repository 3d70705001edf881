name: diabetes
title: Real data, with BMI as the dose; seeds change the folds
seeds: 10
data:
  dgp: diabetes
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml_raw, winsor_dml, standard_dml, naive_ll]
measures: [curve]
tables:
  - name: diabetes-curves
    title: Range of the curve less the mean nuisance prediction
    value: [curve_min, curve_max]
figures:
  - name: real-data-curves
    x: dose
    y: estimate
    hue: method
    title: Disease progression (the estimate) against BMI (the dose)
    source: curves
