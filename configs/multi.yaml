name: multi
number: e16
title: Two and three treatments
seeds: 10
data:
  dgp: [multi_d2, multi_d3]
  p: [0, 0.15, 0.25]
methods:
  - {name: [shift, standard_dml], bandwidth: shared}
measures: [curve_error]
tables:
  - {name: multi-main, value: rmse, columns: p, split: dgp}
figures:
  - {name: multi, x: p, y: rmse, hue: method, panels: dgp}
