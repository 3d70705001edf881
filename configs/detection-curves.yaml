name: detection-curves
title: Outlier ranking without a threshold
seeds: 20
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: [0.05, 0.15, 0.25]
methods: [shift, gnc_fixed, winsor_dml_raw, winsor_dml]
measures: [ranking]
tables:
  - {name: detection-curves, title: Areas, value: [roc_auc, pr_auc], rows: [p, method], split: dgp}
figures:
  - {name: detection-curves, x: p, y: [roc_auc, pr_auc], hue: method, panels: dgp, transpose: true}
