# Unless a claim names another source, a cell is a method's RMSE minus SHIFT's on the same data.
# A claim that takes in the region design at p = 0.25 is judged under both shortfall rules.
- claim: Under localised outliers at p = 0.25, SHIFT's refit beats GNC-Fixed's
  where: {dgp: sinusoidal_region, p: 0.25, method: gnc_fixed}
  above: 0
- claim: SHIFT's RMSE there is below 0.35
  source: null
  value: rmse
  where: {dgp: sinusoidal_region, p: 0.25, method: shift}
  below: 0.35
- claim: SHIFT beats least squares (Standard-DML) there
  where: {dgp: sinusoidal_region, p: 0.25, method: standard_dml}
  above: 0
- claim: "The mechanism: SHIFT's cutoff rejects more of those outliers than GNC-Fixed's (points)"
  experiment: mechanism
  source: paired-recall
  where: {dgp: sinusoidal_region, method: shift}
  above: 0
- claim: SHIFT's cutoff rejects about 95% of them (over 90)
  experiment: mechanism
  source: null
  value: outlier_recall_pct
  where: {dgp: sinusoidal_region, method: shift}
  above: 90
- claim: GNC-Fixed's rejects about 50% of them (40 to 60)
  experiment: mechanism
  source: null
  value: outlier_recall_pct
  where: {dgp: sinusoidal_region, method: gnc_fixed}
  above: 40
  below: 60
- claim: The refit changes RMSE by under 0.02 where outliers are uniform
  where:
    dgp: &uniform [parabola, sinusoidal, sinusoidal_asymmetric, sinusoidal_heavytail]
    method: gnc_fixed
  above: -0.02
  below: 0.02
- claim: On clean data, SHIFT is within 0.003 of Standard-DML
  where: {dgp: [parabola, sinusoidal], p: 0, method: standard_dml}
  above: -0.003
  below: 0.003
- claim: SHIFT is within 0.05 of Huber-DML in 19 of the 20 cells
  where:
    dgp: &five [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
    method: huber_dml
  above: -0.05
  below: 0.05
  exceptions: 1
- claim: Huber-DML beats SHIFT under localised outliers at p = 0.25
  where: {dgp: sinusoidal_region, p: 0.25, method: huber_dml}
  below: 0
- claim: Quantile-DML beats SHIFT under heavy tails at p = 0.25
  where: {dgp: sinusoidal_heavytail, p: 0.25, method: quantile_dml}
  below: 0
- claim: With outliers, the non-robust methods do worse than SHIFT on every design
  where: {dgp: *five, p: [0.05, 0.15, 0.25], method: [standard_dml, naive_ll]}
  above: 0
- claim: With uniform outliers, the non-robust methods do worse than SHIFT
  where: {dgp: *uniform, p: [0.05, 0.15, 0.25], method: [standard_dml, naive_ll]}
  above: 0
- claim: Winsor-DML, clipping residuals, recovers the shape less well than SHIFT at p = 0.25
  where: {dgp: *five, p: 0.25, method: winsor_dml}
  above: 0
- claim: SHIFT's F1 is at least 0.945 under Gaussian jumps at p = 0.25
  source: null
  value: f1
  where:
    dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric]
    p: 0.25
    method: shift
  above: 0.945
- claim: Under heavy tails, F1 stays below 0.75
  source: null
  value: f1
  where: {dgp: sinusoidal_heavytail, p: 0.25, method: [shift, gnc_fixed, winsor_dml]}
  below: 0.75
