name: robust-kinds
suite: robust
title: RobustADRF on follow-up, rates, a survey and two-way clusters
seeds: 50
data:
  dgp: [early_harm, yearly_visits, staggered_entry, cohort_deaths, regional_rates, stratified_survey, stores_by_weeks]
  p: [0, 0.05]
grid: own  # RobustADRF is scored on the doses that it would report to a user.
methods: [robust_adrf]
measures: [curve_error, level_error, coverage, warnings]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, level_rmse], rows: [dgp, p]}
  - {name: intervals, title: 95% intervals, value: [coverage, uniform_coverage, width, warned], rows: [dgp, p]}
