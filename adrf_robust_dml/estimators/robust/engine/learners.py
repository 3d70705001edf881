"""A user's own regressors, cross-fitted beside the built-in models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.learner_inputs import FrameOf
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.by_name import OnFrame, on_matrix_or_frame
from adrf_robust_dml.nuisance.crossfit import cross_fit
from adrf_robust_dml.nuisance.folds import Folds, random_folds
from adrf_robust_dml.nuisance.learners import Learner, seeded_learner
from adrf_robust_dml.nuisance.response import cross_fit_response


@dataclass(frozen=True)
class UserLearners:
    """RobustADRF's settings of these names, with the fit's seed and the sample as it came."""

    outcome_model: Learner | None
    treatment_model: Learner | None
    n_folds: int
    seed: int
    sample: Sample

    def _run(
        self, learner: Learner, job: Callable[[Any, Floats], Floats], X: Floats, with_dose: bool
    ) -> Floats:
        """Do ``job`` on the winsorised matrix ``X``, or else on the covariates as they came."""
        model = seeded_learner(learner, self.seed)

        def on_frame() -> Floats:
            named = OnFrame(model, FrameOf(self.sample, by_row=True, with_dose=with_dose))
            return job(named, np.arange(len(X), dtype=float)[:, None])

        return on_matrix_or_frame(model, lambda: job(model, X), on_frame)

    def _folds(self, rows: Rows, weights: Floats) -> Folds:
        """Folds of whole clusters. A row of no weight is predicted, but never trained on."""
        folds = random_folds(rows.design.blocks, self.n_folds, self.seed)
        return [(train[weights[train] > 0], held_out) for train, held_out in folds]

    def dose_scores(self, rows: Rows) -> Floats | None:
        """The out-of-fold prediction of the dose's normal scores, (n,); None with no learner."""
        if self.treatment_model is None:
            return None
        scores = normal_scores(rows.doses)
        folds = self._folds(rows, rows.weights)

        def predicted(model: Any, X: Floats) -> Floats:
            return cross_fit(model, X, scores, rows.weights, folds)

        return self._run(self.treatment_model, predicted, rows.covariates.X, with_dose=False)

    def outcome_terms(self, rows: Rows, outcome: OutcomeFit) -> Floats | float:
        """What the learner finds in the inliers' errors, (n,); zero with no learner.

        Its mean over the covariates at each dose is taken out, so that part is left to the curve.
        """
        if self.outcome_model is None:
            return 0.0
        X = rows.covariates.X[:, : rows.covariates.X.shape[1] - rows.n_indices]  # No indices.
        weights = rows.weights * outcome.slopes
        folds = self._folds(rows, weights * ~outcome.inliers.flagged)

        def terms(model: Any, X: Floats) -> Floats:
            own, averaged = cross_fit_response(model, rows.doses, X, outcome.errors, weights, folds)
            return own - averaged

        return self._run(self.outcome_model, terms, X, with_dose=True)
