"""Kernel-local estimators: what all of the paper's methods have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.errors import InputError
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
MIN_WINDOW_ROWS = 8
_MIN_KERNEL_MASS = 1.0
_UNDERSMOOTHING = 0.4


@dataclass(frozen=True)
class _Smoothed:
    """``per_window`` holds intercept, slopes, usable, converged and the method's extras."""

    curve: Floats
    slopes: Floats
    per_window: dict[str, np.ndarray]


@settings
class LocalEstimator(CurveEstimator):
    """Fits a line in a Gaussian window around each grid point, then integrates the slopes.

    Parameters
    ----------
    bandwidth : float, "silverman", "shared" or "anisotropic"
        The kernel's standard deviation, in the dose's units, or a rule for it.
    h_scale : float
        Multiplies the bandwidth.
    anchoring : str
        How the local intercepts set the level of the integrated slopes.

    Attributes
    ----------
    bandwidth_ : float, or one for each treatment.
    offset_ : float
        The mean nuisance prediction. ``curve_ - offset_`` is the curve as the paper draws it.
    converged_ : (points,) whether the window's solver met its tolerance.
    residuals_ : (n,) the adjusted outcome minus the curve; NaN for a row that was left out.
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
        return np.ones(len(self._outcome), dtype=bool)

    def _judge_rows(self, votes: RowVotes) -> tuple[Floats, Bools]:
        return votes.verdicts()

    def _judge_windows(self, per_point: dict[str, np.ndarray]) -> Bools:
        """Which grid points to trust. ``per_point`` includes the extras of ``_fit_windows``."""
        return per_point["usable"]

    def _bootstrap_units(self) -> Ints:
        return self._sample.units

    def _fit_curve(self, sample: Sample, points: Floats) -> FittedCurve:
        self._floor = rounding_floor(sample.y)
        if self._resists_outliers:
            self._errors = errors_if_tied(sample, self._seed, type(self).__name__)
        errors = self._errors
        self._doses, self._outcome, self._baseline = self._adjust(sample)
        self._bandwidths = self.h_scale * choose_bandwidths(self._doses, self.bandwidth)
        order = np.argsort(self._doses[:, 0], kind="stable")
        kept = self._rows_to_smooth() if errors is None else ~errors
        self._order = order[kept[order]]
        self._nodes = self._nodes_for(points)
        votes = RowVotes(len(sample.y))
        self._smoothed = smoothed = self._smooth(self._nodes, self._order, votes=votes)

        self._on_grid = np.arange(len(points))
        if points.shape[1] == 1:
            self._on_grid = np.searchsorted(self._nodes[:, 0], points[:, 0])
        per_point = {name: each[self._on_grid] for name, each in smoothed.per_window.items()}
        self.bandwidth_ = float(self._bandwidths[0]) if points.shape[1] == 1 else self._bandwidths
        self.offset_ = float(np.average(self._baseline, weights=sample.weights))
        self.converged_ = per_point["converged"]
        if stalled := (~smoothed.per_window["converged"]).sum():
            message = f"{stalled} of {len(self._nodes)} windows did not converge; raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        verdicts = self._judge_rows(votes) if errors is None else (1.0 - errors, errors)
        return FittedCurve(
            smoothed.curve[self._on_grid] + self.offset_,
            smoothed.slopes[self._on_grid],
            self._judge_windows(per_point),
            *verdicts,
        )

    def _nodes_for(self, points: Floats) -> Floats:
        if points.shape[1] > 1:
            return points
        return assembly.integration_nodes(points, self._doses, self._bandwidths[0])[:, None]

    def _windows(
        self, nodes: Floats, rows: Ints, narrowing: float = 1.0
    ) -> Iterator[tuple[Windows, Planes]]:
        bandwidths = narrowing * self._bandwidths
        for windows in window_batches(self._doses, self._sample.weights, rows, nodes, bandwidths):
            yield windows, median_planes(windows, self._outcome[windows.rows])

    def _smooth(
        self, nodes: Floats, rows: Ints, narrowing: float = 1.0, votes: RowVotes | None = None
    ) -> _Smoothed:
        bandwidths, batches = narrowing * self._bandwidths, []
        for windows, start in self._windows(nodes, rows, narrowing):
            if self._errors is None:
                fit = self._fit_windows(windows, start)
            else:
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
        nodes, smoothed = self._nodes, self._smoothed
        if points.shape[1] > 1:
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
        residuals = self._outcome + self.offset_ - self._predict(self._doses)
        return self._sample.to_input_rows(residuals, np.nan)

    def confint(
        self,
        level: float = 0.95,
        uniform: bool = False,
        *,
        method: Interval = "percentile",
        n_boot: int = 200,
        scale: Scale = "outcome",
    ) -> pd.DataFrame:
        """Bootstrap intervals on ``grid_``: columns dose, estimate, lower and upper.

        Rows, or groups, are resampled with their nuisance predictions held fixed. The intervals
        describe the noise of the smoothed curve and not its bias, so they cover E[Y(t)] less
        often than ``level`` says.

        Parameters
        ----------
        uniform : a band for the whole grid at once, from the largest standardised deviation.
        method : "percentile", "basic", "bca", "studentized" or "undersmoothed"
            The last is the percentile interval of a fit at 0.4 times the bandwidth.
        scale : "outcome", "residual" or "centred"
            The interval is for ``curve_``, for ``curve_ - offset_`` as in the paper, or for the
            curve minus its mean over the grid.
        """
        self._check_interval(level)
        checked(LocalEstimator.confint, {"scale": scale})
        narrowing = _UNDERSMOOTHING if method == "undersmoothed" else 1.0

        def curve_from(counts: Ints) -> Floats:
            rows = np.repeat(self._order, counts[self._order])
            curve = self._smooth(self._nodes, rows, narrowing).curve[self._on_grid]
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
        usable &= windows.kernel_mean(offsets**2) - windows.kernel_mean(offsets) ** 2 > 1e-9
    return usable


@settings
class NaiveLL(LocalEstimator):
    """Local linear regression of the outcome on the dose. It ignores the covariates."""

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        return WindowFit(solve(windows, start))
