name: cause-mase
suite: claims
title: The slope's MASE under other readings
seeds: 20
data:
  - {dgp: [parabola, sinusoidal], p: [0, 0.25]}
  - {dgp: [sinusoidal_region, sinusoidal_heavytail], p: 0.25}
methods: [shift, gnc_fixed, huber_dml, quantile_dml, winsor_dml, standard_dml, naive_ll]
measures: [curve_error, "adrf_robust_dml.measures.readings:mase_readings"]
tables:
  - name: mase
    value: [mase, as_printed, differenced, by_curve_step, by_grid_step]
    rows: [p, method]
    split: dgp
