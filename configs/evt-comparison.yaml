name: evt-comparison
title: Tail estimates from GNC-Fixed's residuals or SHIFT's
seeds: 20
data:
  dgp: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric, sinusoidal_heavytail]
  p: 0.25
methods: [gnc_fixed, shift]
measures: [tail_shape]
tables:
  - name: evt-comparison
    title: Tail shape
    value: [hill_alpha, gpd_xi_mle, gpd_xi_pwm, gev_xi]
    rows: [dgp, method]
figures:
  - {name: evt-comparison, kind: bars, x: dgp, y: [gpd_xi_mle, hill_alpha], hue: method}
