name: study
seeds: 2
data:
  - {dgp: sinusoidal, p: [0, 0.1], n: 200}
methods:
  - huber_dml
  - {name: shift, h_scale: [1, 2]}
measures: [curve_error, coverage]
summaries:
  - {name: gaps, kind: paired, value: rmse, versus: huber_dml}
tables:
  - {name: rmse, value: rmse, rows: [method, h_scale], columns: p}
figures:
  - {name: rmse, kind: lines, x: p, y: rmse, hue: [method, h_scale]}
