name: cate-landscape
title: The paper's nine estimators of a binary effect, and ours; needs the extra peers
seeds: 5
data:
  dgp: binary_cate
  p: [0, 0.1, 0.2]
methods:
  - rx_learner_huber
  - rx_learner
  - x_learner
  - econml_linear_dml
  - econml_causal_forest
  - econml_dr_learner
  - doubleml_irm
  - causalml_x
  - causalml_r
  - causalml_dr
measures: [effect_error]
tables:
  - {name: cate-landscape, value: rmse, columns: p}
figures:
  - {name: cate-landscape, x: p, y: rmse, hue: method, log_y: true}
