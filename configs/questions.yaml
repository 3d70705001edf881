name: questions
suite: questions
title: The questions after a curve, with confounding, effects that vary and clusters
seeds: 400
data:
  dgp: varying_effects
  family: [gaussian, positive, binary]
  shape: [flat, hill]
  p: [0, 0.05]
methods: [robust_adrf]
measures: [effect_coverage, answer_coverage, shape_tests, subgroup_tests]
tables:
  - name: tests
    title: Share of tests that reject at 5%
    value: [rejects_flat, rejects_linear, rejects_equal, rejects_parallel]
    rows: [shape, family, p]
  - name: effects
    title: Coverage of 95% intervals and bands for effects
    value: [difference, difference_band, ratio, ratio_band, odds_ratio, odds_ratio_band]
    rows: [shape, family, p]
  - name: answers
    title: Coverage of the other 95% intervals and sets
    value: [average_slope, elasticity, shift, scaling, cap, best_dose, subgroup_curves]
    rows: [shape, family, p]
