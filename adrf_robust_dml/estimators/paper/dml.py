"""Double machine learning with a convex second stage: the paper's main baselines."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from annotated_types import Ge

from adrf_robust_dml.core.errors import warn
from adrf_robust_dml.core.types import Bools, Count, Floats, Positive, Probability
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.learner_inputs import with_learner
from adrf_robust_dml.estimators.paper.local import LocalEstimator
from adrf_robust_dml.estimators.paper.votes import RowVotes, WindowFit
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.estimators.tied_outcomes import check_quantile
from adrf_robust_dml.nuisance.crossfit import cross_fit
from adrf_robust_dml.nuisance.folds import FoldCount, Folds, random_folds
from adrf_robust_dml.nuisance.learners import Learner
from adrf_robust_dml.smoothing.local import Planes, solve
from adrf_robust_dml.smoothing.losses import Loss, loss_weights
from adrf_robust_dml.smoothing.scales import robust_scale
from adrf_robust_dml.smoothing.windows import Windows

_POOR_OVERLAP = 0.9
_OVERLAP_CHECK_ROWS = 5_000


def _warn_of_poor_overlap(sample: Sample) -> None:
    every = len(sample.y) // _OVERLAP_CHECK_ROWS + 1
    X, doses = sample.X[::every], sample.doses[::every]
    if not 0 < X.shape[1] < len(X) / 2:
        return
    X, doses = X - X.mean(axis=0), doses - doses.mean(axis=0)
    X /= np.where(X.any(axis=0), X.std(axis=0), 1)
    left = doses - X @ np.linalg.lstsq(X, doses)[0]
    explained = 1 - np.min(left.var(axis=0) / np.maximum(doses.var(axis=0), 1e-300))
    if explained > _POOR_OVERLAP:
        warn(
            f"Poor overlap: the covariates explain {explained:.0%} of the dose's variance, so "
            "the effect of the dose cannot be told from theirs."
        )


@settings
class StandardDML(LocalEstimator):
    """Local linear regression of Y - E[Y | X] on the dose, with E[Y | X] cross-fitted.

    When the dose depends on the covariates, E[Y | X] takes part of the effect with it, so this
    estimator and all that build on it are biased. ``RobustADRF`` is not.

    Parameters
    ----------
    outcome_model, treatment_model : scikit-learn regressor, or the name of one
        Learners of E[Y | X] and E[T | X]. They get a numeric matrix with no blanks, or a data
        frame if they pick columns by name or type.
    n_folds : int
    residualize_treatment : bool
        Smooth on T - E[T | X] + E[T] in place of T.
    """

    outcome_model: Learner = "histgbm"
    treatment_model: Learner = "histgbm"
    n_folds: FoldCount = 3
    residualize_treatment: bool = False

    def _folds(self, sample: Sample) -> Folds:
        return random_folds(sample.units, self.n_folds, self._seed)

    def _cross_fit(self, learner: Any, sample: Sample, target: Floats) -> Floats:
        if sample.X.shape[1] == 0:  # A mean for each fold would only add noise.
            return np.full(len(target), np.median(target))
        target, folds = np.ascontiguousarray(target), self._folds(sample)
        if self._errors is not None:
            folds = [(train[~self._errors[train]], held_out) for train, held_out in folds]

        def predicted(model: Any) -> Floats:
            return cross_fit(model, sample.X, target, sample.weights, folds)

        return with_learner(learner, self._seed, sample, predicted)

    def _expected_doses(self, sample: Sample) -> Floats:
        return np.column_stack(
            [self._cross_fit(self.treatment_model, sample, dose) for dose in sample.doses.T]
        )

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        _warn_of_poor_overlap(sample)
        doses = sample.doses
        if self.residualize_treatment:
            expected = self._expected_doses(sample)
            doses = doses - expected + expected.mean(axis=0)
        baseline = self._cross_fit(self.outcome_model, sample, sample.y)
        return doses, sample.y - baseline, baseline

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        return WindowFit(solve(windows, start))

    def _outcome_scale(self, windows: Windows, start: Planes) -> Floats:
        """For each entry, the MAD of its window's outcomes."""
        centres = np.zeros(len(windows.sizes))
        return windows.spread(windows.scale(start.residuals, self._floor, centres))


@settings
class WinsorDML(StandardDML):
    """``StandardDML`` on residuals clipped to ``cutoff`` MADs around their median.

    A row's weight is 1 / (1 + (deviation / limit)^2), so the clipped rows are those below 1/2.
    """

    cutoff: Positive = 3.0

    _resists_outliers: ClassVar[bool] = True

    def _winsorise(self, values: Floats) -> Floats:
        if self._errors is not None:
            return values
        centre = np.median(values)
        limit = self.cutoff * robust_scale(values, self._floor)
        self._closeness = 1 / (1 + ((values - centre) / limit) ** 2)
        return np.clip(values, centre - limit, centre + limit)

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        doses, residuals, baseline = super()._adjust(sample)
        return doses, self._winsorise(residuals), baseline

    def _judge_rows(self, votes: RowVotes) -> tuple[Floats, Bools]:
        return self._closeness, self._closeness < 0.5


@settings
class RawWinsorDML(WinsorDML):
    """The paper's Winsor-DML: the outcomes themselves are clipped, before E[Y | X] is fitted."""

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        return StandardDML._adjust(self, replace(sample, y=self._winsorise(sample.y)))


@settings
class QuantileDML(StandardDML):
    """``StandardDML`` with an exact local linear regression of the quantile ``tau``."""

    tau: Probability = 0.5
    max_iter: Count = 200

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        check_quantile(sample.y, self.tau)
        return super()._adjust(sample)

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        scale = self._outcome_scale(windows, start)
        return WindowFit(
            solve(windows, start, Loss.QUANTILE, self.tau, scale=scale, max_iter=self.max_iter)
        )


@settings
class HuberDML(StandardDML):
    """``StandardDML`` with the loss of scikit-learn's HuberRegressor, scale included.

    Parameters
    ----------
    epsilon : float, at least 1
        Residuals beyond this many scales count linearly.
    weights : "uniform" or "kernel_mass"
        The paper reports equal row weights. The other choice reports Huber's weights, averaged
        over windows by kernel weight, and flags the rows beyond 3 MADs. The curve is the same.
    """

    epsilon: Annotated[float, Ge(1)] = 1.35
    weights: Literal["uniform", "kernel_mass"] = "uniform"
    max_iter: Count = 500
    tol: Positive = 1e-6

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        # At 1 the best scale is zero and the loss is the absolute error.
        loss, tuning = (Loss.QUANTILE, 0.5) if self.epsilon == 1 else (Loss.HUBER, self.epsilon)
        scale = self._outcome_scale(windows, start)
        planes = solve(
            windows, start, loss, tuning, scale=scale, max_iter=self.max_iter, tol=self.tol
        )
        if self.weights == "uniform":
            return WindowFit(planes)
        limit = 3 * windows.spread(windows.scale(planes.residuals, self._floor))
        weights = loss_weights(Loss.HUBER, self.epsilon, planes.standardised)
        return WindowFit(planes, weights, np.abs(planes.residuals) > limit, by_kernel=True)
