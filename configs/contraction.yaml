name: contraction
title: How fast SHIFT's solver contracts
seeds: 10
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: 0.25
methods: [shift]
measures: [contraction]
tables:
  - {name: contraction, source: stages, value: contraction_ratio_median, rows: dgp, columns: mu}
  - {name: irls-iterations, source: stages, value: iterations, rows: dgp, columns: mu}
figures:
  - name: contraction
    title: Each window's median ratio, at p = 0.25
    kind: boxes
    x: mu
    y: contraction_ratio
    hue: dgp
    source: windows
    reference: 1.0
    reference_color: red
