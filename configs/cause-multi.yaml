name: cause-multi
suite: claims
title: Two and three treatments, with wider bandwidths and a narrower grid
seeds: 10
data: {dgp: [multi_d2, multi_d3], p: [0, 0.15, 0.25]}
methods:
  - {name: [shift, standard_dml], bandwidth: shared, h_scale: [1, 2]}
  - {name: [shift, standard_dml], bandwidth: anisotropic, h_scale: 1}
measures: [curve_error, "adrf_robust_dml.measures.readings:inner_error"]
tables:
  - {name: rmse, value: rmse, rows: [bandwidth, h_scale, method], columns: p, split: dgp}
  - {name: inner-rmse, value: inner_rmse, rows: [bandwidth, h_scale, method], columns: p, split: dgp}
