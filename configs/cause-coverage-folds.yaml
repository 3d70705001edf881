name: cause-coverage-folds
suite: claims
title: Clean coverage with a row's copies in several folds, or in one
seeds: 5
data: {dgp: sinusoidal, p: 0}
methods: [shift]
measures:
  - name: bootstrap_coverage
    nuisance: [refitted, refitted_by_row]
    ci: [percentile, basic, bca]
    scale: residual
tables:
  - {name: coverage, value: [coverage, width, level_gap], rows: [nuisance, ci]}
