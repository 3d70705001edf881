name: questions-hidden
suite: questions
title: Bounds on the average slope against a hidden confounder of known strength
seeds: 400
data: {dgp: hidden_confounder, p: [0, 0.05]}
methods: [robust_adrf]
measures:
  - {name: hidden_confounding, c_y: 0.3333, c_d: 0.5}
tables:
  - {name: bounds, value: [bounds_hold, lower_bound, upper_bound, robustness_value], rows: p}
