"""From a fitted estimator and its data set to numbers.

A measure is a function of a ``Trial``, and of keywords that a config may set. Its docstring's
Parameters are those keywords, and its Returns are the keys of the dict that it returns. A number
becomes a column of the main CSV, and a "detail", which has several rows, becomes a CSV of its own.

"The paper" is Uehara, "SHIFT: Robust Double Machine Learning". Those of ``readings`` are named in
a config as "module:function".
"""

from collections.abc import Callable

from adrf_robust_dml.measures import (
    answers,
    cautions,
    comparing,
    curves,
    detection,
    estimates,
    intervals,
    residual_tails,
    solver,
)
from adrf_robust_dml.measures.trial import Measured

MEASURES: dict[str, Callable[..., Measured]] = {
    "curve_error": curves.curve_error,
    "level_error": curves.level_error,
    "error_at": curves.error_at,
    "oracle_error": curves.oracle_error,
    "curve": curves.curve,
    "effect_error": curves.effect_error,
    "detection": detection.detection,
    "ranking": detection.ranking,
    "flags": detection.flags,
    "weights": detection.weights,
    "masks": detection.masks,
    "bootstrap_coverage": intervals.bootstrap_coverage,
    "coverage": intervals.coverage,
    "pointwise_coverage": comparing.pointwise_coverage,
    "cost": comparing.cost,
    "checksums": comparing.checksums,
    "bounds": intervals.bounds,
    "estimate": estimates.estimate,
    "curve_estimates": estimates.curve_estimates,
    "effect_coverage": answers.effect_coverage,
    "answer_coverage": answers.answer_coverage,
    "shape_tests": answers.shape_tests,
    "subgroup_tests": answers.subgroup_tests,
    "hidden_confounding": answers.hidden_confounding,
    "warnings": cautions.warnings,
    "majority_windows": solver.majority_windows,
    "contraction": solver.contraction,
    "refit_cutoffs": solver.refit_cutoffs,
    "tail_shape": residual_tails.tail_shape,
    "tail_stability": residual_tails.tail_stability,
    "tail_scores": residual_tails.tail_scores,
}
