name: nuisance
number: e17
title: Five nuisance learners
seeds: 10
data:
  dgp: [sinusoidal, sinusoidal_region]
  p: 0.25
methods:
  - name: [standard_dml, huber_dml, shift]
    outcome_model: [histgbm, random_forest, mlp, ridge, lasso]
measures: [curve_error]
tables:
  - name: nuisance-main
    value: rmse
    title: RMSE on sinusoidal
    rows: outcome_model
    columns: method
    where: {dgp: sinusoidal}
  - name: nuisance-abl-region
    value: rmse
    title: RMSE on sinusoidal_region
    rows: outcome_model
    columns: method
    where: {dgp: sinusoidal_region}
figures:
  - {name: nuisance, kind: bars, x: outcome_model, y: rmse, hue: method, panels: dgp}
