name: robust-joint
suite: robust
title: The robust surface of two doses
seeds: 50
data: {dgp: [two_pollutants, drug_and_dose], p: [0, 0.05]}
methods: [joint_adrf]
measures: [curve_error, level_error, coverage, warnings]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, level_rmse], rows: [dgp, p]}
  - {name: intervals, title: 95% intervals, value: [coverage, uniform_coverage, width, warned], rows: [dgp, p]}
