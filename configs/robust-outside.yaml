name: robust-outside
suite: robust
title: RobustADRF on the designs of Cork and of Vegetabile, where misfit can pass for outliers
seeds: 100
data:
  - {dgp: cork, shape: [sublinear, threshold], p: [0, 0.1]}
  - {dgp: vegetabile, p: [0, 0.1]}
methods: [robust_adrf]
measures: [curve_error, level_error, coverage, flags]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, level_rmse], rows: [dgp, shape, p]}
  - {name: intervals, title: 95% intervals, value: [coverage, uniform_coverage, width], rows: [dgp, shape, p]}
  - {name: flags, title: "Flagged, in percent", value: [outlier_recall_pct, false_rate_pct], rows: [dgp, shape, p]}
