# Apart from main-sweep, which keeps the paper's count of 1,400 fits.
name: winsor-raw
title: Winsorising the outcomes, as the paper does, or their residuals
seeds: 50
data:
  - {dgp: [parabola, sinusoidal_asymmetric], p: 0.25}
  - {dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail], p: [0, 0.05, 0.15, 0.25]}
methods: [winsor_dml_raw, winsor_dml]
measures: [curve_error, detection]
tables:
  - {name: winsor-raw, value: [rmse, mase, f1], rows: [dgp, p, method]}
