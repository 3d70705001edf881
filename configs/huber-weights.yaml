name: huber-weights
title: Huber's weights as an outlier detector
seeds: 20
data:
  dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric]
  p: 0.25
methods:
  - {name: huber_dml, weights: kernel_mass}
measures: [detection]
tables:
  - {name: huber-weights, value: f1, rows: dgp}
