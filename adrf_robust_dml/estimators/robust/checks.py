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
from adrf_robust_dml.estimators.robust.designs.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.robust.engine.stages import Stages

# These are our own choices. Each trades missed troubles against false alarms, and none moves an
# estimate. The dose's variance is that of its normal scores, which is one.

# Poor overlap.
_MOSTLY_EXPLAINED = 0.9  # The share of the dose's variance that the covariates explain.
_ALL_BUT_FIXED = 0.98  # The share for categories and time. A sound panel often has a high one.
_POOR_OVERLAP = 0.5  # The share of rows for which a typical dose is plausible.
_RANK_TOLERANCE = 1e-6  # The levels may absorb a fixed term, and leave only rounding error of it.

# Mundlak's test.
_CLUSTER_P_VALUE = 0.01
_LEAST_WITHIN_VARIANCE = 0.02  # Of the dose. With less there is no curve within clusters.
_LEAST_BETWEEN_VARIANCE = 0.002  # Of the clusters' mean doses, beyond what the model holds.

# An outcome that hardly varies. These count the rows that are off its commonest value.
_LEAST_EVENTS = 10
_LEAST_ROWS_TO_WEIGH = 30  # Among fewer, one row may well outweigh the rest by chance.
_ROWS_PER_EXTREME = 100  # The most extreme hundredth is weighed against the rest.

# Outliers that follow the dose.
_LEAST_FLAGGED = 10  # Fewer are too few for the normal approximation.
_FOLLOWING_Z = 3.5  # Errors that fall at random pass it in one fit of 2,000.


def _explained_by_levels_and_time(rows: Rows) -> float:
    """The R² of the dose's normal scores on the absorbed levels and fixed terms; 0 with none."""
    inputs = rows.pilot_batch.inputs
    fixed = inputs.covariates[rows.features.count :]
    if not (len(fixed) or inputs.levels.count):
        return 0.0
    scores = normal_scores(rows.doses[rows.pilot])
    ones = np.ones(len(rows.pilot))
    within = inputs.levels.within(np.vstack([scores, ones, fixed]), ones)
    target, design = within[0], within[1:]
    residuals = target - np.linalg.lstsq(design.T, target, rcond=_RANK_TOLERANCE)[0] @ design
    return float(1 - np.mean(residuals**2))


def _check_overlap(stages: Stages) -> None:
    """Warn if the covariates, or the levels and time, leave little variation in the dose."""
    dose, rows = stages.dose, stages.rows
    overlap = np.median(dose.overlap)
    if dose.explained > _MOSTLY_EXPLAINED or overlap < _POOR_OVERLAP:
        warn(
            f"Poor overlap: the covariates explain {dose.explained:.0%} of the dose's "
            f"variation, and a typical dose is plausible for {overlap:.0%} of the rows. The "
            "curve rests on the outcome model's extrapolation.",
            OverlapWarning,
        )
    if (explained := _explained_by_levels_and_time(rows)) > _ALL_BUT_FIXED:
        warn(
            f"Poor overlap: categories and time explain {explained:.0%} of the dose's variation. "
            "The curve is pieced together from the little that is left.",
            OverlapWarning,
        )


def _between_cluster_p_value(stages: Stages) -> float:
    """Given a row's own dose, does its cluster's mean dose predict its outcome?

    This is Mundlak's (1978) test, on the pilot rows: the mean dose is one more regressor, and its
    coefficient gets a cluster-robust t test. The p-value is 1 where there is nothing to compare.
    """
    rows, outcome = stages.rows, stages.outcome
    inputs = rows.pilot_batch.inputs
    model = outcome.model
    scores = normal_scores(rows.doses)
    means = Levels([rows.units]).fitted(scores, np.ones(len(scores)))
    if np.var(scores - means) < _LEAST_WITHIN_VARIANCE:
        return 1.0

    # Take out of the mean doses what the levels and the model's columns explain.
    precision = outcome.precision[rows.pilot]
    design = inputs.levels.within(model.design(inputs), precision)
    means = inputs.levels.within(means[rows.pilot], precision)
    coefficients = model.posterior.covariance @ model.weighted(inputs, design, precision) @ means
    # That covariance is from all the rows, and the moment is from the pilot's share of them.
    coefficients = coefficients * (outcome.precision.sum() / precision.sum())
    regressor = means - coefficients @ design
    if np.average(regressor**2, weights=precision) < _LEAST_BETWEEN_VARIANCE:
        return 1.0

    # Regress the model's errors on what is left, and sum the scores within the clusters.
    errors = outcome.errors[rows.pilot]
    (weighted,) = model.weighted(inputs, regressor[None], precision)
    score = weighted @ errors
    slope = score / (weighted @ regressor)
    by_cluster = cluster_sums(weighted * (errors - slope * regressor), inputs.clusters)
    degrees_of_freedom = len(by_cluster) - 2  # The clusters' means have a constant and a slope.
    standard_error = np.linalg.norm(by_cluster) * np.sqrt(len(by_cluster) / degrees_of_freedom)
    return float(2 * stdtr(degrees_of_freedom, -abs(score) / max(standard_error, 1e-300)))


def _check_outcome_varies(y: Floats) -> None:
    """Warn if a few of the inliers' outcomes ``y`` hold all of their variation, or most of it."""
    others = len(y) - np.unique(y, return_counts=True)[1].max()
    if others < _LEAST_EVENTS:
        warn(
            f"The outcome is the same in all but {others} of the rows that were kept. So few "
            "cannot show how it varies, and the intervals may be far too narrow.",
            SupportWarning,
        )
        return
    sizes = np.sort(np.abs(y - np.median(y)))
    sizes = sizes / sizes[-1]  # Or their sum could overflow.
    few = max(others // _ROWS_PER_EXTREME, 1)
    if others >= _LEAST_ROWS_TO_WEIGH and sizes[-few:].sum() > sizes.sum() / 2:
        warn(
            f"Of the rows that were kept, the {few:,} with the most extreme outcomes outweigh all "
            "the rest. The curve depends on them, so check that their values are real."
        )


def _check_flags_ignore_the_dose(stages: Stages) -> None:
    """Warn if the chance of being flagged rises or falls with the dose: a test of trend."""
    flagged = stages.outcome.verdicts.flagged
    if flagged.sum() < _LEAST_FLAGGED:
        return
    scores = normal_scores(stages.rows.doses)
    z = np.corrcoef(flagged, scores)[0, 1] * np.sqrt(len(flagged))
    if abs(z) > _FOLLOWING_Z:
        warn(
            f"The {flagged.sum():,} flagged rows are commoner at {'high' if z > 0 else 'low'} "
            "doses. If the dose causes such outcomes, they are part of its effect, and the robust "
            "curve leaves that part out; robust=False counts it."
        )


def check(stages: Stages, y: Floats) -> None:
    """Give every warning that this fit calls for. ``y`` is the outcome as recorded, (n,)."""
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
    _check_flags_ignore_the_dose(stages)
    if verdicts.is_tail:
        warn(
            f"The {verdicts.flagged.sum():,} flagged rows look like the tail of a skewed outcome, "
            "not a separate group. If those values are real, the robust curve is not the mean "
            "outcome; robust=False estimates that.",
            SkewWarning,
        )
