name: bca
title: Percentile, BCa, basic and studentised bootstraps
seeds: 3
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: [0, 0.25]
methods: [shift, standard_dml]
measures:
  - name: bootstrap_coverage
    ci: [percentile, bca, basic, studentized]
    n_boot: 60
    scale: residual
tables:
  - {name: bca, value: coverage, rows: [dgp, method, p], columns: ci}
figures:
  - name: coverage-bca
    title: The paper's studentised interval is read as the basic one
    kind: bars
    x: method
    y: coverage
    hue: ci
    panels: [dgp, p]
    reference: 0.95
