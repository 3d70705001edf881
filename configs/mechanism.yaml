name: mechanism
suite: claims
title: Which of the region's outliers the two cutoffs reject, under both shortfall rules
seeds: 100
data:
  - {dgp: sinusoidal_region, p: 0.25}
  - {dgp: sinusoidal_region, label: sinusoidal_region_cap, shortfall: cap, p: 0.25}
methods: [shift, gnc_fixed]
measures: [flags, curve_error]
summaries:
  - {name: paired-recall, kind: paired, value: outlier_recall_pct, versus: gnc_fixed}
tables:
  - name: refit-cutoff
    title: Rows rejected, and the curve's error
    value: [outlier_recall_pct, false_rate_pct, rmse]
    rows: [dgp, method]
figures:
  - {name: recall, kind: boxes, x: dgp, y: outlier_recall_pct, hue: method}
