name: study
seeds: 2
first_seed: 20000
data:
  - {dgp: parabola, p: [0, 0.1], n: 200}
methods:
  - standard_dml
  - {name: shift, h_scale: [0.5, 1]}
measures: [curve_error]
summaries:
  - {name: gaps, kind: paired, value: rmse, versus: standard_dml}
tables:
  - {name: rmse, value: rmse, rows: [method, h_scale], columns: p}
figures:
  - {name: rmse, kind: bars, x: p, y: rmse, hue: [method, h_scale]}
