name: robust-troubles
suite: robust
title: RobustADRF on 18 designs with the troubles of real studies
seeds: 50
data:
  - {dgp: [small_units, crossed_categories, site_counts, site_events, hidden_clusters], p: [0, 0.05]}
  - {dgp: [irregular_dates, sparse_counts, gamma_costs, common_event], p: [0, 0.05]}
  - {dgp: [three_doses, whole_doses, jump_at_zero, serial_dilution], p: [0, 0.05]}
  - {dgp: [informative_blanks, case_control, uneven_weights], p: [0, 0.05]}
  - {dgp: [radial_bump, triple_product], p: [0, 0.05]}
grid: own  # RobustADRF is scored on the doses that it would report to a user.
methods: [robust_adrf]
measures: [curve_error, level_error, coverage, warnings]
tables:
  - {name: accuracy, title: "Accuracy, in each outcome's own unit", value: [rmse, level_rmse], rows: [dgp, p]}
  - {name: intervals, title: 95% intervals, value: [coverage, uniform_coverage, width], rows: [dgp, p]}
  - {name: warnings, title: Share of fits with a warning, value: [warned, warned_of_confounding], rows: [dgp, p]}
figures:
  - {name: coverage, kind: bars, x: dgp, y: coverage, hue: p, reference: 0.95}
  - {name: band-coverage, kind: bars, x: dgp, y: uniform_coverage, hue: p, reference: 0.95}
