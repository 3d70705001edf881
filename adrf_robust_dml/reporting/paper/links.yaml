# From the paper's tables and figures to our results. links.py explains the keys.
dgp_groups:
  gaussian_jump: [parabola, sinusoidal, sinusoidal_region, sinusoidal_asymmetric]
  uniform: [parabola, sinusoidal, sinusoidal_heavytail]

# Shown first, under these titles.
main_tables:
  main-rmse-25: RMSE at p = 0.25
  ablation: RMSE with and without SHIFT's refit
  refit-cutoff: what the cutoffs reject, in per cent
  mase: the slope's error
  f1: finding the outliers
  coverage: 95% bootstrap intervals
  nuisance-main: RMSE with other learners
  multi-main: RMSE with two and three treatments
  ts: RMSE on time series
  rxlearner: RMSE of the effect of a binary treatment

tables:
  a5-failure:
    - {experiment: a5-failure, when: {metric: a5_failure_rate_max}, extreme_over: seeds}
    - {experiment: a5-failure}
  refit-cutoff:
    - {experiment: cutoff-sweep, when: {metric: rmse_lower}, ignore: cutoff}
    # The text gives these as results of the ablation, which has ten seeds.
    - {experiment: refit-cutoff, more_seeds: mechanism, when: {metric: outlier_recall_pct}, seeds: 10}
    - {experiment: refit-cutoff}
  rate-slopes: {experiment: sens-n, source: slopes}
  total-runtime:
    reason: minutes of the author's code on the author's machine; benchmarks/ gives our ratios
  main-rmse-25: &main
    - {experiment: winsor-raw, when: {method: winsor_dml}, methods: &raw {winsor_dml: winsor_dml_raw}}
    - {experiment: main-sweep, more_seeds: main-sweep-100}
  mase: *main
  huber-weights: {experiment: huber-weights}
  f1: *main
  ablation: {experiment: ablation, more_seeds: main-sweep-100}
  evt: {experiment: evt}
  causal-tail: {experiment: evt, column: causal_tail_coef_tenth}
  evt-stability: {experiment: evt, where: {p: 0.25}}
  nuisance-main: &nuisance {experiment: nuisance, rename: {nuisance: outcome_model}}
  multi-main: {experiment: multi}
  adrf-landscape: {experiment: adrf-landscape, methods: {catoni_dml: catoni_dml_bounded}}
  landscape-intervals: {experiment: adrf-landscape}
  cate-landscape: {experiment: cate-landscape, methods: &huber {rx_learner: rx_learner_huber}}
  mad-scope: {experiment: mad-scope, rename: {mad_scope: anchor}}
  per-cell: *main
  sens-n: {experiment: sens-n, methods: *raw}
  sens-gamma: {experiment: sens-gamma}
  sens-bw: {experiment: sens-bw, methods: *raw}
  sens-p: {experiment: sens-p, methods: *raw}
  sens-df: {experiment: sens-df, methods: *raw}
  walltime: {experiment: walltime, relative_to: standard_dml}
  coverage: {experiment: coverage, where: {scale: residual}}
  ts: {experiment: ts, methods: &trailing {shift_ts: shift_trailing_ts}}
  rxlearner: {experiment: rxlearner, methods: *huber}
  ihdp: {experiment: ihdp, methods: *raw}
  irls-iterations: {experiment: contraction, source: stages}
  nuisance-abl-region: *nuisance
  bca:
    # With one standard error for all draws, the paper's studentised interval is the basic one.
    - {experiment: bca, when: {setting: ci=studentized}, where: {ci: basic}}
    - {experiment: bca}
  detection-curves: {experiment: detection-curves, methods: *raw}
  cutoff-sweep: {experiment: cutoff-sweep}
  tukey: {experiment: tukey}
  dr-kennedy: {experiment: dr-kennedy}
  overlap-stress: {experiment: overlap-stress}
  sig-tests:
    - <<: &reversed {experiment: main-sweep, source: welch, where: {method: shift, versus: gnc_fixed}}
      when: {method: gnc_fixed, metric: rmse_gap}
      column: gap
      transform: negate
    - {<<: *reversed, when: {metric: log10_p_value_upper}, column: p_value, transform: log10}
    - {<<: *reversed, when: {metric: q_value_upper}}
    - {experiment: main-sweep, source: welch, when: {metric: rmse_gap}, column: gap}
    - {experiment: main-sweep, source: welch, same_side_of: 0.05}
  contraction: {experiment: contraction, source: stages}
  evt-comparison: {experiment: evt-comparison}
  ts-window: {experiment: ts-window, methods: *trailing}
  anisotropic: {experiment: anisotropic}
  lpr-baselines:
    experiment: lpr-baselines
    methods: {robust_loess: robust_loess_converged, hybrid_welsch_l1: hybrid_welsch_l1_anchor}
  anchoring: {experiment: anchoring}
  ar-strength: {experiment: ar-strength, methods: *trailing}
  undersmooth-ci:
    # Its half-widths equal the widths of the table "coverage", from the same protocol.
    - {experiment: undersmooth-ci, when: {metric: half_width}, column: width}
    - {experiment: undersmooth-ci}
  hp-parity: {experiment: hp-parity}
  diabetes-curves: {experiment: diabetes, ignore: range, seeds: 1, methods: *raw}
  diabetes-mask: {experiment: diabetes-evt, ignore: [n, weight_threshold], seeds: 1}
  diabetes-evt: {experiment: diabetes-evt, seeds: 1}
  contam-tx: {experiment: contamination-tx}
  mask-stability:
    - {experiment: mask-stability, when: {metric: rank_rms}, source: rank-distance}
    - {experiment: mask-stability, when: {metric: jaccard_cross_cutoff}, source: mask_pairs}
    - {experiment: mask-stability, source: masks}
  local-anchor: {experiment: local-anchor}
  huber-boosted: {experiment: huber-boosted, rename: {nuisance: outcome_model}}

# The experiment, then the file's name where it is not the paper's label.
figures:
  smearing-cartoon: smearing
  breakdown-rmse: main-sweep
  breakdown-mase: main-sweep
  breakdown-f1: main-sweep
  evt: evt/evt-sinusoidal-heavytail
  sens-n: sens-n
  sens-gamma: sens-gamma
  sens-bw: sens-bw
  sens-p: sens-p
  sens-df: sens-df
  sens-coverage: coverage
  adrf-landscape: adrf-landscape
  cate-landscape: cate-landscape
  curves-parabola: curves
  curves-sinusoidal: curves
  curves-sinusoidal-region: curves
  curves-sinusoidal-asymmetric: curves
  curves-sinusoidal-heavytail: curves
  evt-parabola: evt
  evt-sinusoidal: evt
  evt-sinusoidal-region: evt
  evt-sinusoidal-asymmetric: evt
  mad-scope-r2: mad-scope
  mad-scope: smearing/smearing-cartoon
  subclass-ts: ts
  subclass-rx: rxlearner
  subclass-ihdp: ihdp
  multi: multi
  nuisance: nuisance
  coverage-bca: bca
  detection-curves: detection-curves
  cutoff-sweep: cutoff-sweep
  contraction: contraction
  evt-comparison: evt-comparison
  lpr-baselines: lpr-baselines
  ar-strength: ar-strength
  undersmooth-ci: undersmooth-ci
  hp-parity: hp-parity
  real-data-curves: diabetes
  real-data-evt: diabetes-evt
  contam-tx: contamination-tx
  mask-stability: mask-stability
  huber-boosted: huber-boosted
