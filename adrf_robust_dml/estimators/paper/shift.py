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
from adrf_robust_dml.smoothing.scales import MAD_TO_SD, quick_median, robust_scale
from adrf_robust_dml.smoothing.windows import Windows

_MIN_INLIERS = 5  # Our choice: a line through fewer rows is worse than the annealed one.


@settings
class SHIFT(StandardDML):
    """Double machine learning with an annealed, redescending second stage.

    E[Y | X] is cross-fitted and taken off the outcome. Then, in a Gaussian window around each grid
    point, with kernel weights K and residuals r from a line:

    1. Welsch's loss is minimised, from a flat line through the window's median::

           sum_i K_i (1 - exp(-gamma (r_i / s)^2 / 2))

       The scale s steps down through ``schedule``, so the loss starts nearly quadratic and ends by
       ignoring far rows. This is graduated non-convexity (GNC).
    2. The rows within ``cutoff`` MADs of that fit's residuals are refitted by least squares.

    The curve is the integral of the lines' slopes. A row's weight is its Welsch weight at that MAD,
    averaged over the windows that hold it. It is an outlier if the refits that reject it carry most
    of its kernel weight.

    Like ``StandardDML``, it is biased when the dose depends on the covariates.

    Parameters
    ----------
    gamma : float, default=0.2
        The sharpness of the loss.
    schedule : sequence of float, default=(10, 5, 3, 2, 1.5, 1.2, 1)
        s at each stage, in anchor scales.
    cutoff : float, default=3.0
        The refit's limit on a residual, in MADs.
    anchor : "local" or "global", default="local"
        Whether the anchor scale is the MAD of the window's adjusted outcomes, or of all of them.
    loss : "welsch" or "tukey", default="welsch"
        Tukey's biweight has c = 4.685 and ignores ``gamma``.
    weight_scale : "cutoff" or "anchor", default="cutoff"
        The scale of the row weights. The paper's Algorithm 1 uses the anchor, which would give
        SHIFT and GNC-Fixed the same weights. Its tables give them different ones, as "cutoff" does.
    max_iter : int, default=500
        The most reweightings in a stage.
    tol : float, default=1e-6
        A stage ends when no coefficient moves by more than this many scales.
    outcome_model, treatment_model : scikit-learn regressor or str, default="histgbm"
        Learners of E[Y | X] and E[T | X]. They get a numeric matrix with no blanks, or a data frame
        if they pick columns by name or type.
    n_folds : int, default=3
        The folds of the cross-fitting.
    residualize_treatment : bool, default=False
        Smooth on T - E[T | X] + E[T] in place of T.
    bandwidth : float, "silverman", "shared" or "anisotropic", default="silverman"
        The kernel's standard deviation h, in the dose's units, or a rule for it. With one treatment
        each rule gives 1.06 sd(T) n^(-1/5).
    h_scale : float, default=1.0
        Multiplies the bandwidth.
    anchoring : str, default="grid_mean_intercept"
        Sets the level of the integrated slopes by their gaps from the local intercepts: the mean
        gap, the median ("median_intercept") or the middle point's ("robust_anchor_at_t0").
        "constrained_lsq" comes to the same as the mean.
    grid : int or array-like of doses, optional
        Where to report the curve. A count spans the 5th to 95th percentile of each treatment. The
        default is 40 points, or 15 by 15, or 9 by 9 by 9.
    random_state : int, Generator or RandomState, optional
        Seeds the folds, the bootstrap and any learner that has no seed of its own.

    Attributes
    ----------
    grid_ : ndarray of shape (points,), or (points, treatments) for a surface
        The doses at which the curve is reported.
    curve_ : ndarray of shape (points,)
        The estimate of E[Y(t)], on the outcome's own scale.
    slope_ : ndarray, shaped as ``grid_``
        Its derivative.
    supported_ : ndarray of bool, of shape (points,)
        False where too few rows lie nearby to trust the curve.
    inlier_weights_ : ndarray of shape (n,)
        In [0, 1] for each input row; 0 for a row that was left out.
    outliers_ : ndarray of bool, of shape (n,)
        The input rows that the method treats as outliers.
    rows_used_ : ndarray of bool, of shape (n,)
        The input rows that took part.
    n_dropped_ : int
        How many did not.
    bandwidth_ : float, or ndarray with one for each treatment
        h, after ``h_scale``.
    offset_ : float
        The mean prediction of E[Y | X]. ``curve_ - offset_`` is the curve as the paper draws it.
    converged_ : ndarray of bool, of shape (points,)
        Whether the window's solver met its tolerance.
    residuals_ : ndarray of shape (n,)
        The adjusted outcome minus the curve; NaN for a row that was left out.
    majority_outlier_ : ndarray of bool, of shape (points,)
        Windows whose typical row, by kernel weight, lies more than ``cutoff`` noise scales from
        the fit. The noise scale is the median over windows, since such a window inflates its own.

    See Also
    --------
    RobustADRF : For a dose that depends on the covariates.
    GNCFixed : The same with a cutoff that is set before the fit.

    References
    ----------
    Uehara, "SHIFT: Robust Double Machine Learning for Average Dose-Response Functions under
    Heavy-Tailed Contamination": equations 2 and 6, Algorithm 1 and Section 4.3, which also
    give the defaults. The local anchor is from Appendix L.1, and Tukey's loss from Appendix F.3.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import SHIFT
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> t = rng.uniform(-2, 2, 500)
    >>> y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 500)  # The true curve is 2 t.
    >>> y[:25] += 30  # Outliers.
    >>> fit = SHIFT(random_state=0).fit(X, y, treatment=t)
    >>> fit.predict([-1, 1]).round()
    array([-2.,  2.])
    >>> bool(fit.outliers_[:25].all())
    True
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
        """The paper's sigma_anchor, for each entry."""
        if self.anchor == "global":
            return np.full(len(windows.rows), self._global_scale)
        return self._outcome_scale(windows, start)

    def _anneal(
        self, windows: Windows, planes: Planes, anchor: Floats, record_steps: bool = False
    ) -> Iterator[Planes]:
        """The fit after each stage of the schedule. Each starts from the one before."""
        for multiple in self.schedule:
            planes = solve(
                windows,
                planes,
                *self._loss(),
                scale=multiple * anchor,
                max_iter=self.max_iter,
                tol=self.tol,
                record_steps=record_steps,
            )
            yield planes

    def _cutoff_scale(self, anchor: Floats, residual_scale: Floats) -> Floats:
        """The paper's sigma_cut, for each entry: all that sets SHIFT apart from GNC-Fixed."""
        return residual_scale

    def _refit(
        self, windows: Windows, annealed: Planes, weights: Floats, scale: Floats
    ) -> tuple[Planes, Bools]:
        """The final planes and their inliers. With too few inliers, the annealed plane stays."""
        inliers = np.abs(annealed.residuals) <= self.cutoff * scale
        enough = windows.spread(windows.sum(inliers) >= _MIN_INLIERS)
        return solve(windows, annealed, keep=inliers & enough), inliers

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        # 1. Anneal (Algorithm 1). Only the last stage is needed.
        anchor = self._anchor_scale(windows, start)
        for annealed in self._anneal(windows, start, anchor):  # noqa: B007
            pass

        # 2. Measure the noise about that fit, and weigh the rows (equation 6).
        noise = windows.scale(annealed.residuals, self._floor)
        scale = self._cutoff_scale(anchor, windows.spread(noise))
        weight_scale = anchor if self.weight_scale == "anchor" else scale
        weights = loss_weights(*self._loss(), annealed.residuals / weight_scale)

        # 3. Refit to the inliers (Section 4.3).
        planes, inliers = self._refit(windows, annealed, weights, scale)

        # 4. The typical residual tells `_judge_windows` where outliers are the majority.
        misfit = windows.kernel_median(np.abs(planes.residuals))
        return WindowFit(planes, weights, ~inliers, extras={"misfit": misfit})

    def _judge_windows(self, per_point: dict[str, np.ndarray]) -> Bools:
        usable = per_point["usable"]
        if self._errors is not None:
            self.majority_outlier_ = np.zeros(len(usable), dtype=bool)
            return usable
        typical = quick_median(per_point["misfit"][usable]) if usable.any() else np.inf
        noise = max(MAD_TO_SD * typical, self._floor)
        self.majority_outlier_ = per_point["misfit"] > self.cutoff * noise
        return usable & ~self.majority_outlier_

    def annealing_steps(self) -> Floats:
        """Run the annealing again, and record how far each reweighting moves the line.

        The ratio of successive lengths shows how fast the solver contracts (Uehara, Appendix G.1).

        Returns
        -------
        ndarray of shape (points, stages, max_iter)
            The Euclidean length of each move, with slopes per bandwidth. NaN after a stage's last.
        """
        check_is_fitted(self)
        batches = []
        for windows, start in self._windows(self._points, self._order):
            anchor = self._anchor_scale(windows, start)
            stages = self._anneal(windows, start, anchor, record_steps=True)
            batches.append(np.stack([np.asarray(stage.steps) for stage in stages], axis=1))
        return np.concatenate(batches)


@settings
class GNCFixed(SHIFT):
    """SHIFT with the refit's cutoff in anchor scales: the paper's ablation.

    The anchor is measured before the fit. Where outliers crowd a window they inflate it, and the
    refit lets them back in. The parameters and attributes are those of ``SHIFT``.

    References
    ----------
    Uehara, Section 4.3 (GNC-Fixed).

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import GNCFixed
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> t = rng.uniform(-2, 2, 500)
    >>> y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 500)  # The true curve is 2 t.
    >>> y[:25] += 30  # Outliers.
    >>> fit = GNCFixed(random_state=0).fit(X, y, treatment=t)
    >>> fit.predict([-1, 1]).round()
    array([-2.,  2.])
    """

    def _cutoff_scale(self, anchor: Floats, residual_scale: Floats) -> Floats:
        return anchor
