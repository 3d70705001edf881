"""RobustADRF: its settings, the order of its stages, and its intervals."""

import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from adrf_robust_dml.core.errors import InputError, warn
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.base import CurveEstimator, FittedCurve, settings
from adrf_robust_dml.estimators.robust import diagnostics, outliers
from adrf_robust_dml.estimators.robust.curve import fit_curve
from adrf_robust_dml.estimators.robust.dose import DoseModel, fit_dose_model, normal_scores
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit, fit_outcome, standardise
from adrf_robust_dml.estimators.robust.rows import Rows, pilot_rows, tamed_covariates
from adrf_robust_dml.estimators.robust.splines import SplineBasis
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.crossfit import cross_fit
from adrf_robust_dml.nuisance.folds import FoldCount, random_folds
from adrf_robust_dml.nuisance.learners import Learner, seeded_learner
from adrf_robust_dml.nuisance.response import cross_fit_response

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_DRAWS = 4_000
_MOSTLY_EXPLAINED = 0.9
_POOR_OVERLAP = 0.5
_thread_pools = cache(ThreadpoolController)


@settings
class RobustADRF(CurveEstimator):
    """A doubly robust dose-response curve that resists outliers, with intervals that cover.

    It estimates E[Y(t)] for outcomes as they would be without contamination.

    Parameters
    ----------
    robust : bool
        If False, no row is discounted, and the curve is that of the mean outcome as recorded.
    outcome_model : scikit-learn regressor or the name of one, optional
        Cross-fitted on the dose and covariates to what the built-in additive model leaves.
    treatment_model : likewise
        Cross-fitted to the dose's normal scores. Its prediction joins the built-in dose model.
    n_folds : int
        For those two learners.

    Attributes
    ----------
    diagnostics_ : data frame with a row for each point of ``grid_``
        ``effective_n`` and ``flagged_share`` are of the rows nearby. ``overlap`` is the share of
        all rows for which that dose is plausible, given their covariates.
    balance_ : data frame
        Each covariate's correlation with the dose, ``before`` and ``after`` weighting.
    residuals_ : (n,) the outcome less its fitted value; NaN for a row that was left out.
        Up to 10,000 rows it is the leave-one-out residual, shrunk by that prediction's doubt.
    noise_scale_ : (n,) the fitted standard deviation of each row's noise.
    skewed_ : whether the flagged rows look like the tail of a skewed outcome.
    converged_ : whether the outcome model settled.

    See ``CurveEstimator`` for the rest.
    """

    robust: bool = True
    outcome_model: Learner | None = None
    treatment_model: Learner | None = None
    n_folds: FoldCount = 5

    def _fit(self, sample: Sample) -> None:
        # The matrices are small, so threads cost more than they give, and would change rounding.
        with _thread_pools().limit(limits=1, user_api="blas"):
            super()._fit(sample)

    def _fit_curve(self, sample: Sample, points: Floats) -> FittedCurve:
        doses, grid = sample.doses[:, 0], points[:, 0]
        X, names = tamed_covariates(sample)
        pilot = pilot_rows(X, self._seed)
        dose = fit_dose_model(Rows(sample, X, pilot), self._learnt_scores(sample, X))

        self._basis = basis = SplineBasis(doses, int(np.clip(4.5 * len(doses) ** 0.25, 10, 40)))
        rows = Rows(sample, np.hstack([X, dose.indices]), pilot, basis)
        trusted = outliers.fenced_rows(sample.y) if self.robust else np.ones(len(X), dtype=bool)
        self._level, self._unit, y = standardise(sample.y, trusted)
        outcome = fit_outcome(rows, y, dose.indices.shape[1], trusted)
        y = y - self._learnt_terms(sample, X, outcome)
        self._spline = fit_curve(rows, basis, y, outcome, dose.ratios)

        flagged, weights = outcome.weights < 0.5, sample.weights * dose.ratios * outcome.weights
        residuals = self._unit * outcome.standardised * outcome.scales
        self.residuals_ = sample.to_input_rows(residuals, np.nan)
        self.noise_scale_ = sample.to_input_rows(self._unit * outcome.scales, np.nan)
        self.diagnostics_ = diagnostics.dose_diagnostics(basis, doses, grid, weights, flagged, dose)
        self.balance_ = diagnostics.balance(X, names, doses, sample.weights, dose.ratios)
        self.converged_ = outcome.converged
        self.skewed_ = outliers.look_like_a_tail(residuals, flagged)
        self._warn(dose, flagged)
        return FittedCurve(
            self._predict(points),
            self._unit * basis.slopes(grid) @ self._spline.coefficients[:, None],
            diagnostics.supported(self.diagnostics_, doses, flagged),
            outcome.weights,
            flagged,
        )

    def _learnt_scores(self, sample: Sample, X: Floats) -> Floats | None:
        if self.treatment_model is None:
            return None
        learner = seeded_learner(self.treatment_model, self._seed)
        folds = random_folds(sample.units, self.n_folds, self._seed)
        return cross_fit(learner, X, normal_scores(sample.doses[:, 0]), sample.weights, folds)

    def _learnt_terms(self, sample: Sample, X: Floats, outcome: OutcomeFit) -> Floats | float:
        """What the user's learner finds in the inliers' residuals, less its mean at each dose."""
        if self.outcome_model is None:
            return 0.0
        learner, inliers = seeded_learner(self.outcome_model, self._seed), outcome.weights >= 0.5
        folds = random_folds(sample.units, self.n_folds, self._seed)
        folds = [(train[inliers[train]], held_out) for train, held_out in folds]
        residuals = outcome.standardised * outcome.scales
        own, averaged = cross_fit_response(
            learner, sample.doses[:, 0], X, residuals, sample.weights, folds
        )
        return own - averaged

    def _warn(self, dose: DoseModel, flagged: Bools) -> None:
        if not self.converged_:
            message = "The outcome model did not settle, so borderline rows may be misjudged."
            warnings.warn(message, ConvergenceWarning, stacklevel=5)
        overlap = np.median(dose.overlap)
        if dose.explained > _MOSTLY_EXPLAINED or overlap < _POOR_OVERLAP:
            warn(
                f"Poor overlap: the covariates explain {dose.explained:.0%} of the dose's "
                f"variation, and a typical dose is plausible for {overlap:.0%} of the rows. The "
                "curve rests on the outcome model's extrapolation."
            )
        if self.skewed_:
            warn(
                f"The {flagged.sum():,} flagged rows look like the tail of a skewed outcome, not a "
                "separate group. If those values are real, the robust curve is not the mean "
                "outcome; robust=False estimates that."
            )

    def _predict(self, points: Floats) -> Floats:
        return self._level + self._unit * self._basis(points[:, 0]) @ self._spline.coefficients

    def _margins(self, functionals: Floats, level: float, uniform: bool) -> Floats:
        """Half-widths for linear functions of the spline's coefficients, one in each row."""
        variances, axes = np.linalg.eigh(self._spline.covariance)
        loadings = functionals @ (axes * np.sqrt(variances.clip(0)) @ axes.T)
        errors, freedom = np.linalg.norm(loadings, axis=1), self._spline.freedom
        multiple = stdtrit(freedom, (1 + level) / 2)
        if uniform:
            rng, some = stream(0, "band"), slice(None, None, len(errors) // 500 + 1)
            draws = rng.standard_normal((_BAND_DRAWS, len(axes)))
            largest = np.abs(draws @ loadings[some].T / errors[some].clip(1e-300)).max(axis=1)
            largest /= np.sqrt(chdtri(freedom, rng.random(_BAND_DRAWS)) / freedom)
            multiple = max(multiple, np.quantile(largest, level))
        return self._unit * multiple * errors

    def confint(
        self, level: float = 0.95, uniform: bool = False, *, slope: bool = False
    ) -> pd.DataFrame:
        """Intervals on ``grid_``: columns dose, estimate, lower and upper.

        They allow for the noise, the average over covariates and the bias of smoothing.

        Parameters
        ----------
        uniform : a band that holds the whole curve at once.
        slope : for ``slope_`` in place of ``curve_``.
        """
        self._check_interval(level)
        estimate = self.slope_ if slope else self.curve_
        functionals = self._basis.slopes(self.grid_) if slope else self._basis(self.grid_)
        margins = self._margins(functionals, level, uniform)
        return self._interval_table(estimate, estimate - margins, estimate + margins)

    def contrast(self, start: Any, end: Any, level: float = 0.95) -> pd.Series:
        """The curve at dose ``end`` minus that at ``start``: estimate, lower and upper."""
        self._check_interval(level)
        if np.ndim(start) or np.ndim(end):
            raise InputError("start and end should be one dose each")
        (change,) = np.diff(self.predict([start, end]))
        functional = np.diff(self._basis(np.array([start, end], dtype=float)), axis=0)
        (margin,) = self._margins(functional, level, uniform=False)
        return pd.Series({"estimate": change, "lower": change - margin, "upper": change + margin})

    def _draw(self, axes: "Axes", order: np.ndarray) -> None:
        super()._draw(axes, order)
        band, color = self.confint().iloc[order], axes.lines[-1].get_color()
        axes.fill_between(band["dose"], band["lower"], band["upper"], color=color, alpha=0.2, lw=0)
