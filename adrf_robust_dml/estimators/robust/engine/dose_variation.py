"""Which rows' doses to believe, and how much they vary among rows with the same covariates."""

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.engine.additive.features import CONSTANT
from adrf_robust_dml.estimators.robust.engine.rows import Batch
from adrf_robust_dml.estimators.robust.engine.stages import Stages

# Our choice, as a share of the inliers' range of doses. A real dose is seldom so far beyond them.
_MISCODED_BEYOND = 0.5


def has_credible_dose(stages: Stages) -> Bools:
    """False for an outlier whose dose lies far beyond every inlier's, such as a code of 999.

    The error is then in the dose, so the row cannot start from it. Other outliers still count.
    """
    doses = stages.rows.doses
    of_inliers = doses[~stages.outcome.inliers.flagged]
    margin = _MISCODED_BEYOND * np.ptp(of_inliers)
    return (doses >= of_inliers.min() - margin) & (doses <= of_inliers.max() + margin)


def unexplained_doses(stages: Stages) -> Floats:
    """T - E[T | X], by least squares on the outcome model's levels and its terms without the dose.

    Those hold the dose model's indices, and so whatever curves and products predict the dose.
    """
    rows, additive = stages.rows, stages.outcome.model
    levels = rows.levels
    weights = rows.weights * has_credible_dose(stages)
    without_dose = additive.dose_rows == CONSTANT

    def columns(batch: Batch) -> Floats:
        return additive.design(batch.inputs)[without_dose]

    # Frisch, Waugh and Lovell: sweep the levels out of the terms and of the dose.
    totals = sum(levels.totals(columns(b) * weights[b.rows], b.rows) for b in rows.batches())
    sweep = levels.effects(np.asarray(totals), weights)
    left = levels.within(rows.doses - np.average(rows.doses, weights=weights), weights)
    size = int(without_dose.sum())
    gram, moment = np.zeros((size, size)), np.zeros(size)
    for batch in rows.batches():
        within = columns(batch) - levels.of(sweep, batch.rows)
        gram += within * weights[batch.rows] @ within.T
        moment += within * weights[batch.rows] @ left[batch.rows]
    coefficients = np.linalg.lstsq(gram, moment, rcond=1e-10)[0]
    for batch in rows.batches():
        left[batch.rows] -= coefficients @ (columns(batch) - levels.of(sweep, batch.rows))
    return left
