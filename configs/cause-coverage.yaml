name: cause-coverage
suite: claims
title: Coverage when each bootstrap draw refits the nuisance
seeds: 5
data: {dgp: sinusoidal, p: [0, 0.25]}
methods:
  - {name: standard_dml, h_scale: 1}
  - {name: shift, h_scale: [0.4, 0.7, 1, 1.5]}
measures:
  - {name: bootstrap_coverage, nuisance: [fixed, refitted], scale: residual}
tables:
  - {name: coverage, value: [coverage, width], rows: [p, method, h_scale], split: nuisance}
