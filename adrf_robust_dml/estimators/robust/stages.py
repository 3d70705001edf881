"""RobustADRF's stages in order, from sorted covariates to the curve."""

from dataclasses import dataclass, replace

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.average import Average, Curve
from adrf_robust_dml.estimators.robust.covariates import Covariates
from adrf_robust_dml.estimators.robust.curve import MainEffect, fit_main_effect
from adrf_robust_dml.estimators.robust.dose import DoseModel, fit_dose_model
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.learners import UserLearners
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.rows import Rows


@dataclass(frozen=True)
class Stages:
    """``rows`` holds the dose model's indices among its covariates.

    If confounding was tangled, ``tangled`` is the fit without the learners that undid it.
    """

    rows: Rows
    dose: DoseModel
    outcome: OutcomeFit
    main: MainEffect
    curve: Curve
    tangled: "Stages | None" = None


def fit_stages(
    rows: Rows, family: Family, learners: UserLearners, learnt_scores: Floats | None
) -> Stages:
    """``learnt_scores`` is a learner's out-of-fold prediction of the dose's normal scores."""
    covariates = rows.covariates
    # Absorbed levels and time often all but fix the dose, and weights against them would be wild.
    dose_rows = replace(rows, covariates=Covariates(covariates.X, covariates.names), basis=None)
    dose = fit_dose_model(dose_rows, learnt_scores)

    indices = {f"dose index {k + 1}": index for k, index in enumerate(dose.indices.T)}
    rows = replace(rows, covariates=covariates.with_columns(indices), n_indices=len(indices))
    outcome = family.fit(rows)
    outcome = replace(outcome, errors=outcome.errors - learners.outcome_terms(rows, outcome))

    main = fit_main_effect(rows, outcome, dose.ratios)
    return Stages(rows, dose, outcome, main, Average(rows, family, outcome, main).curve())
