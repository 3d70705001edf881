name: smearing
title: The two refit cutoffs on one sample with outliers in a region
seeds: 1
data:
  dgp: sinusoidal_region
  p: 0.25
  shortfall: cap  # Keeps the outliers in [0, 1] whatever the seed.
methods: [gnc_fixed, shift]
measures: [curve_error, curve, refit_cutoffs]
tables:
  - {name: smearing, value: rmse}
figures:
  - name: smearing-cartoon
    title: "Cutoffs from the MAD before (gnc_fixed) and after (shift) annealing: first seed, p = 0.25"
    kind: cutoffs
