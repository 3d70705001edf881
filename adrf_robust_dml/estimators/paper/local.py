"""Kernel-local estimators: what all of the paper's methods have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from typing import ClassVar, Literal, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.errors import InputError, warn
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Floats, Ints, Positive
from adrf_robust_dml.estimators.base import CurveEstimator, FittedCurve, settings
from adrf_robust_dml.estimators.paper import assembly
from adrf_robust_dml.estimators.paper.bootstrap import Interval, bootstrap_interval
from adrf_robust_dml.estimators.paper.votes import RowVotes, WindowFit
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.estimators.tied_outcomes import errors_if_tied
from adrf_robust_dml.smoothing.bandwidths import Rule, choose_bandwidths
from adrf_robust_dml.smoothing.local import Planes, median_planes, solve
from adrf_robust_dml.smoothing.scales import rounding_floor
from adrf_robust_dml.smoothing.windows import Windows, window_batches

Scale = Literal["outcome", "residual", "centred"]
MIN_WINDOW_ROWS = 8  # Uehara, Section 4.4.
_UNDERSMOOTHING = 0.4  # The narrowest of the bandwidths in Uehara's Appendix I.4.
# Our choice: a slope also needs the kernel weight of one row at the centre, and doses whose
# variance, in squared bandwidths, is more than rounding error.
_MIN_KERNEL_MASS = 1.0
_MIN_DOSE_VARIANCE = 1e-9


@dataclass(frozen=True)
class _Smoothed:
    """``per_window`` holds intercept, slopes, usable, converged and the method's extras."""

    curve: Floats
    slopes: Floats
    per_window: dict[str, np.ndarray]


@settings
class LocalEstimator(CurveEstimator):
    """Fits a line in a Gaussian window around each grid point, then integrates the slopes.

    A subclass defines ``_fit_windows``, and ``_adjust`` if it uses the covariates. The other
    parameters and attributes are those of ``CurveEstimator``.

    Parameters
    ----------
    bandwidth : float, "silverman", "shared" or "anisotropic", default="silverman"
        The kernel's standard deviation h, in the dose's units, or a rule for it. With one treatment
        each rule gives 1.06 sd(T) n^(-1/5).
    h_scale : float, default=1.0
        Multiplies the bandwidth.
    anchoring : str, default="grid_mean_intercept"
        Sets the level of the integrated slopes by their gaps from the local intercepts: the mean
        gap, the median ("median_intercept") or the middle point's ("robust_anchor_at_t0").
        "constrained_lsq" comes to the same as the mean.

    Attributes
    ----------
    bandwidth_ : float, or ndarray with one for each treatment
        h, after ``h_scale``.
    offset_ : float
        The mean prediction of E[Y | X]. ``curve_ - offset_`` is the curve as the paper draws it.
    converged_ : ndarray of bool, of shape (points,)
        Whether the window's solver met its tolerance.
    residuals_ : ndarray of shape (n,)
        The adjusted outcome minus the curve; NaN for a row that was left out.

    References
    ----------
    Uehara, Sections 4.2 and 4.4; Appendix H.2 for the anchorings.
    """

    bandwidth: Positive | Rule = "silverman"
    h_scale: Positive = 1.0
    anchoring: assembly.Anchoring = "grid_mean_intercept"

    _most_treatments: ClassVar[int] = 3
    # A method that resists outliers gives way to least squares on a tied outcome. `_errors` then
    # marks the rows that are left out, and is otherwise None.
    _resists_outliers: ClassVar[bool] = False
    _errors = cast(Bools | None, None)

    @abstractmethod
    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        """The method proper. ``start`` holds flat planes through the window medians."""

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        """The doses and the outcome to smooth, and each row's share of the curve's level."""
        return sample.doses, sample.y, np.zeros(len(sample.y))

    def _rows_to_smooth(self) -> Bools:
        """The rows that enter the second stage."""
        return np.ones(len(self._outcome), dtype=bool)

    def _judge_rows(self, votes: RowVotes) -> tuple[Floats, Bools]:
        """Each row's inlier weight, and whether it is an outlier."""
        return votes.verdicts()

    def _judge_windows(self, per_point: dict[str, np.ndarray]) -> Bools:
        """Which grid points to trust. ``per_point`` includes the extras of ``_fit_windows``."""
        return per_point["usable"]

    def _bootstrap_units(self) -> Ints:
        """A label for each row. Rows that share one are resampled together."""
        return self._sample.units

    def _fit_curve(self, sample: Sample, points: Floats) -> FittedCurve:
        # 1. Take the covariates' part off the outcome.
        self._floor = rounding_floor(sample.y)
        if self._resists_outliers:
            self._errors = errors_if_tied(sample, self._seed, type(self).__name__)
        errors = self._errors
        self._doses, self._outcome, self._baseline = self._adjust(sample)

        # 2. Fit a line around each node, and integrate the slopes.
        self._bandwidths = self.h_scale * choose_bandwidths(self._doses, self.bandwidth)
        order = np.argsort(self._doses[:, 0], kind="stable")
        kept = self._rows_to_smooth() if errors is None else ~errors
        self._order = order[kept[order]]
        self._nodes = self._nodes_for(points)
        self._resampled: dict[tuple[bytes, float], Floats] = {}
        votes = RowVotes(len(sample.y))
        self._smoothed = smoothed = self._smooth(self._nodes, self._order, votes=votes)

        # 3. Report at the grid's points, which are among the nodes, on the outcome's own level.
        self._on_grid = np.arange(len(points))
        if points.shape[1] == 1:
            self._on_grid = np.searchsorted(self._nodes[:, 0], points[:, 0])
        per_point = {name: each[self._on_grid] for name, each in smoothed.per_window.items()}
        self.bandwidth_ = float(self._bandwidths[0]) if points.shape[1] == 1 else self._bandwidths
        self.offset_ = float(np.average(self._baseline, weights=sample.weights))
        self.converged_ = per_point["converged"]
        if stalled := (~smoothed.per_window["converged"]).sum():
            message = f"{stalled} of {len(self._nodes)} windows did not converge; raise max_iter."
            warn(message, ConvergenceWarning)
        verdicts = self._judge_rows(votes) if errors is None else (1.0 - errors, errors)
        return FittedCurve(
            smoothed.curve[self._on_grid] + self.offset_,
            smoothed.slopes[self._on_grid],
            self._judge_windows(per_point),
            *verdicts,
        )

    def _nodes_for(self, points: Floats) -> Floats:
        """The centres of the windows: the points, and more where a curve's steps are long."""
        if points.shape[1] > 1:
            return points
        return assembly.integration_nodes(points, self._doses, self._bandwidths[0])[:, None]

    def _windows(
        self, nodes: Floats, rows: Ints, narrowing: float = 1.0
    ) -> Iterator[tuple[Windows, Planes]]:
        """Batches of windows, each with flat planes through its medians to start from."""
        bandwidths = narrowing * self._bandwidths
        for windows in window_batches(self._doses, self._sample.weights, rows, nodes, bandwidths):
            yield windows, median_planes(windows, self._outcome[windows.rows])

    def _smooth(
        self, nodes: Floats, rows: Ints, narrowing: float = 1.0, votes: RowVotes | None = None
    ) -> _Smoothed:
        """The second stage on ``rows``, at ``narrowing`` times the bandwidth; fills ``votes``."""
        bandwidths = narrowing * self._bandwidths
        batches = []
        for windows, start in self._windows(nodes, rows, narrowing):
            if self._errors is None:
                fit = self._fit_windows(windows, start)
            else:  # A tied outcome gets least squares.
                fit = WindowFit(solve(windows, start))
            if votes is not None:
                votes.add(windows, fit)
            found: dict[str, np.ndarray] = {
                "intercept": fit.planes.coefficients[:, 0],
                "slopes": fit.planes.coefficients[:, 1:] / bandwidths,
                "usable": _identifies_a_plane(windows, self._sample.weights),
                "converged": fit.planes.converged,
            }
            batches.append(found | fit.extras)

        found = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
        intercepts, slopes, usable = found["intercept"], found["slopes"], found["usable"]
        if not usable.any():
            raise InputError(
                f"no grid point has {MIN_WINDOW_ROWS} rows with differing doses nearby. "
                "Widen the bandwidth, or move the grid into the range of the doses."
            )
        if nodes.shape[1] > 1:
            surface = assembly.fill_surface(nodes, intercepts, slopes, usable, bandwidths)
            return _Smoothed(*surface, found)
        curve, slope = assembly.integrate_slopes(
            nodes[:, 0], intercepts, slopes[:, 0], usable, self.anchoring
        )
        return _Smoothed(curve, slope[:, None], found)

    def _predict(self, points: Floats) -> Floats:
        nodes = self._nodes
        smoothed = self._smoothed
        if points.shape[1] > 1:
            # New windows. The grid's go along, for a point with too few rows to borrow from.
            both = np.vstack([points, nodes])
            return self._smooth(both, self._order).curve[: len(points)] + self.offset_
        if points.min() < nodes[0, 0] or points.max() > nodes[-1, 0]:
            # Carry the integration on past the grid, from the level that the grid set.
            nodes = self._nodes_for(np.vstack([nodes, points.min(axis=0), points.max(axis=0)]))
            smoothed = self._smooth(nodes, self._order)
        doses = np.append(points[:, 0], self._nodes[0])
        values = assembly.interpolate(nodes[:, 0], smoothed.curve, smoothed.slopes[:, 0], doses)
        return values[:-1] - values[-1] + self._smoothed.curve[0] + self.offset_

    @property
    def residuals_(self) -> Floats:
        """The adjusted outcome minus the curve, for each input row; NaN if it was left out."""
        residuals = self._outcome + self.offset_ - self._predict(self._doses)
        return self._sample.to_input_rows(residuals, np.nan)

    def _resampled_curve(self, counts: Ints, narrowing: float) -> Floats:
        """The second stage on rows drawn ``counts`` times each.

        It is kept, because a band, or another level, draws the same resamples from the same seed.
        """
        key = sha256(counts.tobytes()).digest(), narrowing
        if key not in self._resampled:
            rows = np.repeat(self._order, counts[self._order])
            self._resampled[key] = self._smooth(self._nodes, rows, narrowing).curve[self._on_grid]
        return self._resampled[key].copy()

    def confint(
        self,
        level: float = 0.95,
        uniform: bool = False,
        *,
        method: Interval = "percentile",
        n_boot: int = 200,
        scale: Scale = "outcome",
    ) -> pd.DataFrame:
        """Bootstrap intervals for the curve on ``grid_``.

        Rows, or groups, are resampled with their nuisance predictions held fixed. The intervals
        describe the noise of the smoothed curve and not its bias, so they cover E[Y(t)] less
        often than ``level`` says.

        Parameters
        ----------
        level : float, default=0.95
            The nominal coverage, between 0 and 1.
        uniform : bool, default=False
            Give a band for the whole grid at once, in place of an interval for each point.
        method : str, default="percentile"
            "percentile", "basic", "bca" (which has no uniform band), "studentized", or
            "undersmoothed": the percentile interval of a fit at 0.4 times the bandwidth.
        n_boot : int, default=200
            The number of resamples, at least 10.
        scale : "outcome", "residual" or "centred", default="outcome"
            The interval is for ``curve_``, for ``curve_ - offset_`` as in the paper, or for the
            curve minus its mean over the grid.

        Returns
        -------
        DataFrame
            A row for each grid point, with the columns dose, estimate, lower and upper.
            A surface has dose_1, dose_2 and so on.

        References
        ----------
        Uehara, Appendices C.9 (percentile), E.3 (BCa and studentized) and I.4 (undersmoothed).

        Examples
        --------
        >>> import numpy as np
        >>> from adrf_robust_dml import SHIFT
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(-2, 2, 300)
        >>> y = 2 * t + rng.normal(size=300)
        >>> fit = SHIFT(grid=[-1, 1], random_state=0).fit(None, y, treatment=t)
        >>> fit.confint(n_boot=50).round(1)
           dose  estimate  lower  upper
        0  -1.0      -2.0   -2.2   -1.9
        1   1.0       2.0    1.8    2.1
        """
        self._check_interval(level)
        checked(LocalEstimator.confint, {"scale": scale})
        narrowing = _UNDERSMOOTHING if method == "undersmoothed" else 1.0

        def curve_from(counts: Ints) -> Floats:
            curve = self._resampled_curve(counts, narrowing)
            if scale == "outcome":
                return curve + np.average(self._baseline, weights=counts * self._sample.weights)
            return curve - curve.mean() if scale == "centred" else curve

        bounds = bootstrap_interval(
            curve_from,
            self._bootstrap_units(),
            stream(self._seed, "bootstrap"),
            level=level,
            uniform=uniform,
            method=method,
            n_boot=n_boot,
        )
        return self._interval_table(*bounds)


def _identifies_a_plane(windows: Windows, weights: Floats) -> Bools:
    """Enough rows, some of them near the centre, and not all at one dose."""
    usable = windows.sizes >= MIN_WINDOW_ROWS
    if len(windows.offsets) == 1:  # Windows of a surface are thin by nature; the count must do.
        usable &= windows.sum(windows.kernel / weights[windows.rows]) >= _MIN_KERNEL_MASS
    for offsets in windows.offsets:
        variance = windows.kernel_mean(offsets**2) - windows.kernel_mean(offsets) ** 2
        usable &= variance > _MIN_DOSE_VARIANCE
    return usable


@settings
class NaiveLL(LocalEstimator):
    """Local linear regression of the outcome on the dose. It ignores the covariates.

    At each grid point t it minimises::

        sum_i K((T_i - t) / h) (Y_i - a - b (T_i - t))^2,    K(u) = exp(-u^2 / 2)

    and the curve is the integral of the slopes b. It adjusts for no confounder and resists no
    outlier, so it serves as a reference. The attributes are those of ``StandardDML``.

    Parameters
    ----------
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

    References
    ----------
    Uehara, equation 1 and Section 5.2 (Naive-LL).

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import NaiveLL
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 1))
    >>> t = rng.uniform(-2, 2, 500)
    >>> y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 500)  # The true curve is 2 t.
    >>> NaiveLL().fit(None, y, treatment=t).predict([-1, 1]).round()
    array([-2.,  2.])
    """

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        return WindowFit(solve(windows, start))
