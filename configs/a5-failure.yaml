name: a5-failure
title: How often outliers are the majority of a window
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_asymmetric, sinusoidal_heavytail, sinusoidal_region]
  p: [0.05, 0.15, 0.25]
methods: [shift]
measures: [majority_windows]
tables:
  - name: a5-failure
    title: Share of windows
    value: [a5_failure_rate, marked_rate]
    rows: [dgp, p]
