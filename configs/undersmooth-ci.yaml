name: undersmooth-ci
title: Coverage against the bandwidth
seeds: 3
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: [0, 0.25]
methods:
  - {name: shift, h_scale: [0.4, 0.7, 1, 1.5]}
measures:
  - {name: bootstrap_coverage, ci: percentile, n_boot: 50, scale: residual}
tables:
  - name: undersmooth-ci
    title: 95% intervals
    value: [coverage, width]
    rows: [p, h_scale]
    split: dgp
figures:
  - {name: undersmooth-ci, x: h_scale, y: coverage, hue: p, panels: dgp, reference: 0.95}
