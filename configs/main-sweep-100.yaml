name: main-sweep-100
suite: claims
title: The main sweep with 100 seeds, and the region under both shortfall rules
seeds: 100
data:
  - dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
    p: [0, 0.05, 0.15, 0.25]
  - {dgp: sinusoidal_region, label: sinusoidal_region_cap, shortfall: cap, p: 0.25}
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml, standard_dml, naive_ll]
measures: [curve_error, detection]
summaries:
  - {name: paired-rmse, kind: paired, versus: shift}
tables:
  - {name: rmse, value: rmse, columns: p, split: dgp}
  - name: paired
    title: RMSE minus SHIFT's on the same data
    source: paired-rmse
    value: [gap, se]
    columns: p
    split: dgp
  - {name: f1, value: f1, columns: dgp, where: {p: 0.25, method: [shift, gnc_fixed, winsor_dml]}}
figures:
  - name: rmse-25
    kind: bars
    x: dgp
    y: rmse
    hue: method
    title: p = 0.25
    where: {p: 0.25}
    log_y: true
