"""SHIFT and its ablation: an annealed redescending fit, then least squares on its inliers."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import MinLen
from sklearn.utils.validation import check_is_fitted

from adrf_robust_dml.core.types import Bools, Count, Floats, Positive
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.paper.dml import StandardDML
from adrf_robust_dml.estimators.paper.votes import WindowFit
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.smoothing.local import Planes, solve
from adrf_robust_dml.smoothing.losses import TUKEY_EFFICIENT, Loss, loss_weights
from adrf_robust_dml.smoothing.scales import MAD_TO_SD, robust_scale
from adrf_robust_dml.smoothing.windows import Windows

_MIN_INLIERS = 5


@settings
class SHIFT(StandardDML):
    """The estimator of Uehara's paper.

    In each window, a Welsch fit is annealed from nearly least squares down to the anchor scale.
    The rows within ``cutoff`` MADs of that fit's residuals are then refitted by least squares.
    A row's weight is its Welsch weight at that MAD, averaged over the windows that hold it. It is
    an outlier if the refits that reject it carry most of its kernel weight.

    Parameters
    ----------
    gamma : float
        The Welsch weight is exp(-gamma (residual / scale)^2 / 2).
    schedule : sequence of floats
        The scale at each stage, in anchor scales.
    cutoff : float
    anchor : "local" or "global"
        Whether the anchor scale is the MAD of the window's outcomes or of all outcomes.
    loss : "welsch" or "tukey"
        Tukey's biweight has c = 4.685 and ignores ``gamma``.
    weight_scale : "cutoff" or "anchor"
        The scale of the row weights. The paper's Algorithm 1 uses the anchor, which would give
        SHIFT and GNC-Fixed the same weights. Its tables give them different ones, as "cutoff" does.
    max_iter, tol
        A stage ends after ``max_iter`` steps, or at a step below ``tol`` scales.

    Attributes
    ----------
    majority_outlier_ : (points,)
        Windows whose typical row, by kernel weight, lies more than ``cutoff`` noise scales from
        the fit. The noise scale is the median over windows, since such a window inflates its own.

    See ``StandardDML``, ``LocalEstimator`` and ``CurveEstimator`` for the rest.
    """

    gamma: Positive = 0.2
    schedule: Annotated[tuple[Positive, ...], MinLen(1)] = (10, 5, 3, 2, 1.5, 1.2, 1)
    cutoff: Positive = 3.0
    anchor: Literal["local", "global"] = "local"
    loss: Literal["welsch", "tukey"] = "welsch"
    weight_scale: Literal["cutoff", "anchor"] = "cutoff"
    max_iter: Count = 500
    tol: Positive = 1e-6

    _resists_outliers: ClassVar[bool] = True

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        doses, residuals, baseline = super()._adjust(sample)
        self._global_scale = robust_scale(residuals, self._floor)
        return doses, residuals, baseline

    def _loss(self) -> tuple[Loss, float]:
        return (Loss.WELSCH, self.gamma) if self.loss == "welsch" else (Loss.TUKEY, TUKEY_EFFICIENT)

    def _anchor_scale(self, windows: Windows, start: Planes) -> Floats:
        if self.anchor == "global":
            return np.full(len(windows.rows), self._global_scale)
        return self._outcome_scale(windows, start)

    def _anneal(self, windows: Windows, planes: Planes, anchor: Floats) -> Iterator[Planes]:
        for multiple in self.schedule:
            planes = solve(
                windows,
                planes,
                *self._loss(),
                scale=multiple * anchor,
                max_iter=self.max_iter,
                tol=self.tol,
            )
            yield planes

    def _cutoff_scale(self, anchor: Floats, residual_scale: Floats) -> Floats:
        return residual_scale

    def _refit(
        self, windows: Windows, annealed: Planes, weights: Floats, scale: Floats
    ) -> tuple[Planes, Bools]:
        """The final planes and their inliers. With too few inliers, the annealed plane stays."""
        inliers = np.abs(annealed.residuals) <= self.cutoff * scale
        enough = windows.spread(windows.sum(inliers) >= _MIN_INLIERS)
        return solve(windows, annealed, keep=inliers & enough), inliers

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        anchor = self._anchor_scale(windows, start)
        for annealed in self._anneal(windows, start, anchor):  # noqa: B007
            pass
        noise = windows.scale(annealed.residuals, self._floor)
        scale = self._cutoff_scale(anchor, windows.spread(noise))
        weight_scale = anchor if self.weight_scale == "anchor" else scale
        weights = loss_weights(*self._loss(), annealed.residuals / weight_scale)
        planes, inliers = self._refit(windows, annealed, weights, scale)
        misfit = windows.kernel_median(np.abs(planes.residuals))
        return WindowFit(planes, weights, ~inliers, extras={"misfit": misfit})

    def _judge_windows(self, per_point: dict[str, np.ndarray]) -> Bools:
        usable = per_point["usable"]
        if self._errors is not None:
            self.majority_outlier_ = np.zeros(len(usable), dtype=bool)
            return usable
        typical = np.median(per_point["misfit"][usable]) if usable.any() else np.inf
        noise = max(MAD_TO_SD * typical, self._floor)
        self.majority_outlier_ = per_point["misfit"] > self.cutoff * noise
        return usable & ~self.majority_outlier_

    def annealing_steps(self) -> Floats:
        """The length of every solver step, shaped (points, stages, max_iter), then NaN."""
        check_is_fitted(self)
        batches = []
        for windows, start in self._windows(self._points, self._order):
            stages = self._anneal(windows, start, self._anchor_scale(windows, start))
            batches.append(np.stack([np.asarray(stage.steps) for stage in stages], axis=1))
        return np.concatenate(batches)


@settings
class GNCFixed(SHIFT):
    """SHIFT with the refit's cutoff in anchor scales, which outliers inflate."""

    def _cutoff_scale(self, anchor: Floats, residual_scale: Floats) -> Floats:
        return anchor
