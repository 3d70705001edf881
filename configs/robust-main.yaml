name: robust-main
suite: robust
title: RobustADRF on the paper's five designs, against an oracle
seeds: 200
data:
  - {dgp: [parabola, sinusoidal], p: 0}  # Clean, the four sinusoidal designs are one.
  - dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
    p: 0.25
  - {dgp: sinusoidal_region, label: sinusoidal_region_cap, shortfall: cap, p: 0.25}
methods: [robust_adrf]
measures: [curve_error, oracle_error, coverage, detection]
tables:
  - {name: accuracy, title: Accuracy, value: [rmse, oracle_rmse, f1], rows: [p, dgp]}
  - name: intervals
    title: 95% intervals
    value: [coverage, uniform_coverage, slope_coverage, width]
    rows: [p, dgp]
figures:
  - {name: accuracy, kind: bars, x: dgp, y: [rmse, oracle_rmse], where: {p: 0.25}, title: p = 0.25}
  - {name: intervals, kind: bars, x: dgp, y: [coverage, uniform_coverage], hue: p, reference: 0.95}
