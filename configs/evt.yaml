name: evt
number: e3
title: Tail diagnostics of GNC-Fixed's residuals
seeds: 10
data:
  - dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
    p: 0.25
  - {dgp: sinusoidal_heavytail, p: [0.05, 0.15]}
methods: [gnc_fixed]
measures: [tail_stability]
tables:
  - name: evt
    title: Tail shape
    value: [hill_alpha, gpd_xi_mle, gpd_xi_pwm, gev_xi]
    rows: [dgp, p]
  - {name: causal-tail, value: [causal_tail_coef_tenth, causal_tail_coef], rows: [dgp, p]}
  - name: evt-stability
    title: Stability of the tail fit
    value: [xi_plateau_min, xi_plateau_max, return_level_widening, declustering_xi_diff, xi_ci_half_width]
    rows: [dgp, p]
figures:
  - name: evt
    title: First seed at p = 0.25
    kind: tails
    source: tail_panels
    where: {p: 0.25}
    split: dgp
