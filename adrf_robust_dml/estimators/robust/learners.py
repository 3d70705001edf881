"""A user's own regressors, cross-fitted beside the built-in models."""

from dataclasses import dataclass

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.nuisance.crossfit import cross_fit
from adrf_robust_dml.nuisance.folds import Folds, random_folds
from adrf_robust_dml.nuisance.learners import Learner, seeded_learner
from adrf_robust_dml.nuisance.response import cross_fit_response


@dataclass(frozen=True)
class UserLearners:
    outcome_model: Learner | None
    treatment_model: Learner | None
    n_folds: int
    seed: int

    def _folds(self, rows: Rows, weights: Floats) -> Folds:
        folds = random_folds(rows.units, self.n_folds, self.seed)
        return [(train[weights[train] > 0], held_out) for train, held_out in folds]

    def dose_scores(self, rows: Rows) -> Floats | None:
        """The learner's prediction of the dose's normal scores."""
        if self.treatment_model is None:
            return None
        learner = seeded_learner(self.treatment_model, self.seed)
        scores, folds = normal_scores(rows.doses), self._folds(rows, rows.weights)
        return cross_fit(learner, rows.covariates.X, scores, rows.weights, folds)

    def outcome_terms(self, rows: Rows, outcome: OutcomeFit) -> Floats | float:
        """What the learner finds in the inliers' errors, less its mean at each dose."""
        if self.outcome_model is None:
            return 0.0
        learner = seeded_learner(self.outcome_model, self.seed)
        X = rows.covariates.X[:, : rows.covariates.X.shape[1] - rows.n_indices]
        weights = rows.weights * outcome.slopes
        folds = self._folds(rows, weights * ~outcome.verdicts.flagged)
        own, averaged = cross_fit_response(learner, rows.doses, X, outcome.errors, weights, folds)
        return own - averaged
