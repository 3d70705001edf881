name: refit-cutoff
title: Which rows the refit's cutoff rejects
seeds: 20
data:
  dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric]
  p: 0.25
methods: [shift, gnc_fixed]
measures: [flags]
tables:
  - name: refit-cutoff
    title: Rows rejected
    value: [outlier_recall_pct, false_rate_pct]
    rows: [dgp, method]
