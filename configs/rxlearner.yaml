name: rxlearner
number: e14
title: The robust and the plain X-learner
seeds: 20
data:
  dgp: binary_cate
  p: [0, 0.1, 0.2]
methods: [rx_learner_huber, rx_learner, x_learner]
measures: [effect_error]
output: benchmark_rx.csv
tables:
  - {name: rxlearner, value: rmse, columns: p}
figures:
  - {name: subclass-rx, kind: bars, x: p, y: rmse, hue: method}
