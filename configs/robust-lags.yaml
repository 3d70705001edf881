name: robust-lags
suite: robust
title: RobustADRF on doses that act for two weeks
seeds: 50
data: {dgp: [delayed_counts, neighbouring_cities], p: [0, 0.05]}
grid: own  # RobustADRF is scored on the doses that it would report to a user.
methods: [{name: robust_adrf, lags: 14}]
measures: [curve_error, level_error, coverage, warnings]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, level_rmse], rows: [dgp, p]}
  - {name: intervals, title: 95% intervals, value: [coverage, uniform_coverage, width, warned], rows: [dgp, p]}
