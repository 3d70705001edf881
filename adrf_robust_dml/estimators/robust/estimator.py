"""RobustADRF: its settings, the order of its stages, and its intervals."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.base import CurveEstimator, FittedCurve, settings
from adrf_robust_dml.estimators.grids import check_doses
from adrf_robust_dml.estimators.robust import checks, diagnostics, tangles
from adrf_robust_dml.estimators.robust.blanks import completeness_weights
from adrf_robust_dml.estimators.robust.covariates import sort_covariates
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.dose_basis import basis_for
from adrf_robust_dml.estimators.robust.families import FAMILIES
from adrf_robust_dml.estimators.robust.family_choice import choose_family
from adrf_robust_dml.estimators.robust.fitted import Fitted, one_thread
from adrf_robust_dml.estimators.robust.learners import UserLearners
from adrf_robust_dml.estimators.robust.rows import Rows, pilot_rows
from adrf_robust_dml.estimators.robust.stages import fit_stages
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.folds import FoldCount
from adrf_robust_dml.nuisance.learners import Learner

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@settings
class RobustADRF(CurveEstimator):
    """A doubly robust dose-response curve that resists outliers, with intervals that cover.

    It estimates E[Y(t)] for outcomes as they would be without contamination.

    Parameters
    ----------
    family : "auto", "gaussian", "positive" or "binary"
        Whether effects add, multiply, or multiply the odds; and so what counts as an outlier.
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
    family_, family_reason_ : the family that was used, and why.
    adjustments_ : for each covariate, how it was adjusted for, in words.
    diagnostics_ : data frame with a row for each point of ``grid_``
        ``effective_n`` and ``flagged_share`` are of the rows nearby. ``overlap`` is the share of
        all rows for which that dose is plausible, given their covariates.
    balance_ : data frame
        Each covariate's correlation with the dose, ``before`` and ``after`` weighting.
    residuals_ : (n,) the outcome less its fitted value; NaN for a row that was left out.
        In the gaussian family it is the leave-one-out residual, shrunk by its predictive variance.
    noise_scale_ : (n,) the fitted standard deviation of each row's noise.
    skewed_ : whether the flagged rows look like the tail of a skewed outcome.
    converged_ : whether the outcome model settled.

    See ``CurveEstimator`` for the rest.
    """

    family: Literal["auto", "gaussian", "positive", "binary"] = "auto"
    robust: bool = True
    outcome_model: Learner | None = None
    treatment_model: Learner | None = None
    n_folds: FoldCount = 5

    _least_doses: ClassVar[int] = 3

    def _fit(self, sample: Sample) -> None:
        with one_thread():
            super()._fit(sample)

    def _check_doses(self, sample: Sample) -> None:
        check_doses(sample.doses, sample.dose_names, self._most_treatments, self._least_doses)
        self._basis = basis_for(sample.doses[:, 0])

    def _make_grid(self, sample: Sample) -> Floats:
        given = super()._make_grid(sample)
        return given if np.ndim(self.grid) else self._basis.grid(self.grid)[:, None]

    def _in_a_gap(self, points: Floats) -> Bools:
        return self._basis.in_a_gap(points[:, 0])

    def _prepare(self, sample: Sample) -> Rows:
        """Settle the family, how each covariate enters, and the rows' weights."""
        doses, columns = sample.doses[:, 0], sample.covariates
        covariates = sort_covariates(columns, doses, sample.y)
        self.family_, self.family_reason_ = str(self.family), "it was asked for"
        if self.family == "auto":
            self.family_, self.family_reason_ = choose_family(
                sample.y, doses, covariates.X, self.robust
            )
        self._family = family = FAMILIES[self.family_](sample.y, self.robust)

        categories = covariates.categories
        if too_fine := [k for k in categories if not family.can_absorb(categories[k].max() + 1)]:
            covariates = covariates.with_means_for_levels(too_fine, normal_scores(doses))
        self.adjustments_ = covariates.adjustments

        def weighted(weights: Floats) -> Rows:
            return Rows(
                covariates=covariates,
                doses=doses,
                weights=weights / weights.mean(),
                units=sample.units,
                pilot=pilot_rows(covariates, weights, self._seed),
                information=family.information * weights.mean() ** 2 / np.mean(weights**2),
                basis=self._basis,
            )

        completeness = completeness_weights(columns, weighted(sample.weights), family)
        return weighted(sample.weights * completeness)

    def _fit_curve(self, sample: Sample, points: Floats) -> FittedCurve:
        rows, grid = self._prepare(sample), points[:, 0]
        learners = UserLearners(
            self.outcome_model, self.treatment_model, self.n_folds, self._seed, sample
        )
        stages = fit_stages(rows, self._family, learners, learners.dose_scores(rows))
        if tangles.is_tangled(stages, self._seed):
            stages = tangles.untangle(stages, rows, self._family, learners)
        checks.check(stages, sample.y)

        outcome, unit = stages.outcome, self._family.unit
        flagged = outcome.verdicts.flagged
        self._fitted = Fitted(self._family, self._basis, stages)
        self.residuals_ = sample.to_input_rows(unit * outcome.residuals, np.nan)
        self.noise_scale_ = sample.to_input_rows(unit * outcome.scales * outcome.slopes, np.nan)
        self.diagnostics_ = diagnostics.dose_diagnostics(stages, grid)
        self.balance_ = diagnostics.balance(rows, stages.dose.ratios)
        self.converged_ = outcome.converged
        self.skewed_ = outcome.verdicts.is_tail
        return FittedCurve(
            self._predict(points),
            self._fitted.curve.slopes(grid)[:, None],
            diagnostics.supported(self.diagnostics_, rows.doses, flagged),
            outcome.verdicts.weights,
            flagged,
        )

    def _predict(self, points: Floats) -> Floats:
        return self._fitted.curve.values(points[:, 0])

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
        curve = self._fitted.curve
        if slope:
            margins = curve.margins(curve.slope_gradients(self.grid_), level, uniform)
            return self._interval_table(self.slope_, self.slope_ - margins, self.slope_ + margins)
        # Limits on the scale of the link stay within the outcome's range.
        linked, to_outcome = curve.linked(self.grid_), self._family.to_outcome
        margins = curve.margins(self._basis(self.grid_), level, uniform)
        lower, upper = to_outcome(linked - margins), to_outcome(linked + margins)
        return self._interval_table(self.curve_, lower, upper)

    def contrast(self, start: Any, end: Any, level: float = 0.95) -> pd.Series:
        """The curve at dose ``end`` minus that at ``start``: estimate, lower and upper."""
        self._check_interval(level)
        if np.ndim(start) or np.ndim(end):
            raise InputError("start and end should be one dose each")
        (change,) = np.diff(self.predict([start, end]))
        doses = np.array([start, end], dtype=float)
        curve = self._fitted.for_contrasts
        (margin,) = curve.margins(np.diff(curve.gradients(doses), axis=0), level)
        most = self._family.unit * np.ptp(self._family.bounds)
        lower, upper = np.clip([change - margin, change + margin], -most, most)
        return pd.Series({"estimate": change, "lower": lower, "upper": upper})

    def _draw(self, axes: "Axes", order: np.ndarray) -> None:
        super()._draw(axes, order)
        band, color = self.confint().iloc[order], axes.lines[-1].get_color()
        axes.fill_between(band["dose"], band["lower"], band["upper"], color=color, alpha=0.2, lw=0)
