name: mask-stability
title: Stability of SHIFT's outlier mask
seeds: 10
data:
  dgp: [sinusoidal, sinusoidal_region, sinusoidal_heavytail]
  p: 0.25
methods: [shift]
measures: [masks, weights]
summaries:
  - {name: rank-distance, kind: rank_distance, source: weights, value: weight, over: row}
tables:
  - {name: mask-stability, source: masks, value: jaccard_truth, rows: mask_fraction, columns: dgp}
  - name: mask-pairs
    source: mask_pairs
    value: jaccard_cross_cutoff
    rows: [c1, c2]
    where: {c1: [0.1, 0.15], c2: [0.15, 0.2]}
  - name: rank-distance
    title: Rank distance between seeds
    source: rank-distance
    value: [rank_rms, se]
    rows: dgp
figures:
  - name: mask-stability
    x: mask_fraction
    y: jaccard_truth
    hue: dgp
    source: masks
    mark_x: 0.25
