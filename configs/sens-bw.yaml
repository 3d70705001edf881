name: sens-bw
number: e8
title: Bandwidth
seeds: 20
data:
  dgp: sinusoidal_region
  p: 0.25
methods:
  - name: [shift, gnc_fixed, standard_dml, winsor_dml_raw, winsor_dml]
    h_scale: [0.5, 0.75, 1, 1.25, 1.5, 2]
measures: [curve_error]
tables:
  - {name: sens-bw, value: rmse, columns: h_scale}
figures:
  - {name: sens-bw, x: h_scale, y: rmse, hue: method}
