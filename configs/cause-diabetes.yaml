name: cause-diabetes
suite: claims
title: The diabetes mask and tail under other scores, with Gaussian noise as a control
seeds: 10
data:
  - dgp: diabetes
  - {dgp: sinusoidal, n: 442}
methods: [shift]
measures:
  - name: "adrf_robust_dml.measures.readings:score_tail"
    score: [residual, discounted, signed]
    unreached: [kept, zero]
tables:
  - name: tail
    value: [n_flagged, gpd_xi_mle, gpd_xi_pwm, hill_alpha, hill_alpha_far]
    rows: [score, unreached]
    split: dgp
