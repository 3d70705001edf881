name: robust-confounded
suite: robust
title: RobustADRF under confounding, on four outside designs and five of ours
seeds: 200
data:
  - {dgp: [confounded, colangelo_lee, hirano_imbens, vcnet], p: [0, 0.15]}
  - {dgp: [product_confounding, skewed_dose, unequal_noise, thresholds, dose_spread], p: 0.15}
grid: own  # RobustADRF is scored on the doses that it would report to a user.
methods: [robust_adrf]
measures: [curve_error, level_error, coverage, error_at]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, level_rmse], rows: [dgp, p]}
  - name: intervals
    title: 95% intervals
    value: [coverage, uniform_coverage, slope_coverage, width]
    rows: [dgp, p]
  - name: at-zero
    title: At t = 0
    value: [error_at, squared_error_at]
    rows: [dgp, p]
    where: {dgp: colangelo_lee}
figures:
  - {name: intervals, kind: bars, x: dgp, y: [coverage, uniform_coverage], hue: p, reference: 0.95}
