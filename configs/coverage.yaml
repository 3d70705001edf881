name: coverage
number: e12
title: Coverage of the percentile bootstrap, for three targets
seeds: 5
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: [0, 0.25]
methods: [shift, standard_dml]
measures:
  - {name: bootstrap_coverage, ci: percentile, n_boot: 50, scale: [residual, centred, outcome]}
tables:
  - name: coverage
    title: 95% intervals
    value: [coverage, width, level_gap]
    rows: [dgp, p, method]
    split: scale
figures:
  - name: sens-coverage
    kind: bars
    x: p
    y: coverage
    hue: method
    panels: [dgp, scale]
    reference: 0.95
