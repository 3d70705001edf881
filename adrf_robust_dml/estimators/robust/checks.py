"""Warnings about a finished fit."""

import warnings

import numpy as np
from scipy.special import stdtr
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.errors import (
    ConfoundingWarning,
    OverlapWarning,
    SkewWarning,
    SupportWarning,
    warn,
)
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.stages import Stages

_MOSTLY_EXPLAINED = 0.9
_ALL_BUT_FIXED = 0.98
_POOR_OVERLAP = 0.5
_LEAST_SHARE = 0.02  # Of the dose's variance, within clusters and between them.
_LEAST_EVENTS = 10
_CLUSTER_P_VALUE = 0.01


def _check_overlap(stages: Stages) -> None:
    dose, rows = stages.dose, stages.rows
    overlap = np.median(dose.overlap)
    if dose.explained > _MOSTLY_EXPLAINED or overlap < _POOR_OVERLAP:
        warn(
            f"Poor overlap: the covariates explain {dose.explained:.0%} of the dose's "
            f"variation, and a typical dose is plausible for {overlap:.0%} of the rows. The "
            "curve rests on the outcome model's extrapolation.",
            OverlapWarning,
        )
    inputs = rows.pilot_batch.inputs
    fixed = inputs.covariates[rows.features.count :]
    if not (len(fixed) or inputs.levels.count):
        return
    scores, ones = normal_scores(rows.doses[rows.pilot]), np.ones(len(rows.pilot))
    within = inputs.levels.within(np.vstack([scores, ones, fixed]), ones)
    left = within[0] - np.linalg.lstsq(within[1:].T, within[0], rcond=1e-6)[0] @ within[1:]
    if (explained := 1 - np.mean(left**2)) > _ALL_BUT_FIXED:
        warn(
            f"Poor overlap: categories and time explain {explained:.0%} of the dose's variation. "
            "The curve is pieced together from the little that is left.",
            OverlapWarning,
        )


def _between_cluster_p_value(stages: Stages) -> float:
    """Mundlak's test: given a row's own dose, does its cluster's mean dose predict its outcome?"""
    rows, outcome = stages.rows, stages.outcome
    inputs, model = rows.pilot_batch.inputs, outcome.model
    scores = normal_scores(rows.doses)
    means = Levels([rows.units]).fitted(scores, np.ones(len(scores)))
    if np.var(scores - means) < _LEAST_SHARE:
        return 1.0
    precision, errors = outcome.precision[rows.pilot], outcome.errors[rows.pilot]
    design = inputs.levels.within(model.design(inputs), precision)
    means = inputs.levels.within(means[rows.pilot], precision)
    explained = model.posterior.covariance @ model.weighted(inputs, design, precision) @ means
    left = means - explained * (outcome.precision.sum() / precision.sum()) @ design
    if np.average(left**2, weights=precision) < _LEAST_SHARE / 10:
        return 1.0
    (weighted,) = model.weighted(inputs, left[None], precision)
    slope = weighted @ errors / (weighted @ left)
    by_cluster = cluster_sums(weighted * (errors - slope * left), inputs.clusters)
    freedom = len(by_cluster) - 2
    error = np.linalg.norm(by_cluster) * np.sqrt(len(by_cluster) / freedom)
    return float(2 * stdtr(freedom, -abs(weighted @ errors) / max(error, 1e-300)))


def _check_outcome_varies(y: Floats) -> None:
    """``y`` holds the inliers' outcomes."""
    others = len(y) - np.unique(y, return_counts=True)[1].max()
    if others < _LEAST_EVENTS:
        warn(
            f"The outcome is the same in all but {others} of the rows that were kept. So few "
            "cannot show how it varies, and the intervals may be far too narrow.",
            SupportWarning,
        )
        return
    sizes = np.sort(np.abs(y - np.median(y)))
    sizes, few = sizes / sizes[-1], max(others // 100, 1)
    if others >= 3 * _LEAST_EVENTS and sizes[-few:].sum() > sizes.sum() / 2:
        warn(
            f"Of the rows that were kept, the {few:,} with the most extreme outcomes outweigh all "
            "the rest. The curve depends on them, so check that their values are real."
        )


def check(stages: Stages, y: Floats) -> None:
    verdicts = stages.outcome.verdicts
    if not stages.outcome.converged:
        message = "The outcome model did not settle, so borderline rows may be misjudged."
        warnings.warn(message, ConvergenceWarning, stacklevel=5)
    _check_outcome_varies(y[~verdicts.flagged])
    _check_overlap(stages)
    if stages.rows.is_clustered and _between_cluster_p_value(stages) < _CLUSTER_P_VALUE:
        warn(
            "The curves within and between clusters disagree, so the clusters probably confound "
            "the dose. To compare rows only within clusters, make the cluster column a "
            "categorical covariate as well.",
            ConfoundingWarning,
        )
    if verdicts.is_tail:
        warn(
            f"The {verdicts.flagged.sum():,} flagged rows look like the tail of a skewed outcome, "
            "not a separate group. If those values are real, the robust curve is not the mean "
            "outcome; robust=False estimates that.",
            SkewWarning,
        )
