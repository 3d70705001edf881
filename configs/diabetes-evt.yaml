name: diabetes-evt
title: SHIFT's weights and tails on the diabetes data
seeds: 10
data:
  dgp: diabetes
methods: [shift]
measures:
  - weights
  - tail_scores
  - {name: tail_stability, tail_share: 0.3}  # The paper keeps 133 of the 442 rows.
tables:
  - name: diabetes-evt
    title: The top 30%
    value: [hill_alpha, gpd_xi_mle, gpd_xi_pwm, n_exceedances]
  - {name: diabetes-mask, value: n_flagged}
figures:
  - {name: real-data-evt, title: First seed of the diabetes data, kind: weights_and_tail, mark_x: 0.1}
  - {name: real-data-tails, title: First seed of the diabetes data, kind: tails, source: tail_panels}
