name: rxlearner-quadratic
title: The X-learners on the design that the text of E14 describes
seeds: 5
data:
  dgp: binary_quadratic
  p: [0, 0.1, 0.2]
  signed: [true, false]
methods: [rx_learner_huber, rx_learner, x_learner]
measures: [effect_error]
tables:
  - {name: rxlearner-quadratic, value: rmse, rows: [signed, method], columns: p}
