"""Other robust second stages on the residuals of double machine learning."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Lt

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Count, Floats, Positive, Probability
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.paper.dml import StandardDML
from adrf_robust_dml.estimators.paper.shift import SHIFT
from adrf_robust_dml.estimators.paper.votes import RowVotes, WindowFit
from adrf_robust_dml.smoothing.local import Planes, solve
from adrf_robust_dml.smoothing.losses import TUKEY_EFFICIENT, Loss, loss_weights
from adrf_robust_dml.smoothing.scales import MAD_TO_SD
from adrf_robust_dml.smoothing.windows import Windows

Trim = Annotated[float, Ge(0), Lt(0.5)]
_CLEVELAND_TUNING = 6 / MAD_TO_SD  # Six median absolute residuals, in units of the scaled MAD.


@settings
class MedianOfMeansDML(StandardDML):
    """In each window, the median of the least-squares lines of ``n_blocks`` random blocks."""

    n_blocks: Count = 7

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        block = stream(self._seed, "blocks").permutation(len(self._outcome)) % self.n_blocks
        lines = [
            solve(windows, start, keep=block[windows.rows] == k).coefficients
            for k in range(self.n_blocks)
        ]
        return WindowFit(replace(start, coefficients=np.median(lines, axis=0)))


@settings
class CatoniDML(StandardDML):
    """Catoni's (2012) loss, at the window's MAD.

    Parameters
    ----------
    bounded : bool
        His widest influence function grows like a logarithm. His narrowest, which this chooses,
        stops at log 2.
    """

    bounded: bool = False
    max_iter: Count = 500
    tol: Positive = 1e-6

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        loss = Loss.CATONI_BOUNDED if self.bounded else Loss.CATONI
        scale = self._outcome_scale(windows, start)
        return WindowFit(
            solve(windows, start, loss, scale=scale, max_iter=self.max_iter, tol=self.tol)
        )


@settings
class TrimmedDML(StandardDML):
    """``StandardDML`` without the highest and the lowest ``trim`` of all residuals."""

    trim: Trim = 0.05

    _resists_outliers: ClassVar[bool] = True

    def _rows_to_smooth(self) -> Bools:
        low, high = np.quantile(self._outcome, [self.trim, 1 - self.trim])
        return (self._outcome >= low) & (self._outcome <= high)

    def _judge_rows(self, votes: RowVotes) -> tuple[Floats, Bools]:
        kept = self._rows_to_smooth()
        return kept.astype(float), ~kept


@settings
class TrimmedLocalLinear(StandardDML):
    """In each window, least squares again without the ``trim`` of rows that it fitted worst."""

    trim: Trim = 0.1

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        first = solve(windows, start)
        sizes = np.abs(first.residuals)
        limits = [np.quantile(w, 1 - self.trim) if len(w) else 0 for w in windows.split(sizes)]
        kept = sizes <= np.maximum(windows.spread(np.array(limits)), self._floor)
        return WindowFit(solve(windows, first, keep=kept), kept.astype(float), ~kept)


def _bisquare_fit(planes: Planes, tuning: float) -> WindowFit:
    weights = loss_weights(Loss.TUKEY, tuning, planes.standardised)
    return WindowFit(planes, weights, weights == 0)


@settings
class MMLocalPolynomial(StandardDML):
    """Tukey's biweight from the window's median, at the MAD of the window's outcomes."""

    max_iter: Count = 500
    tol: Positive = 1e-6

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        scale, tuning = self._outcome_scale(windows, start), TUKEY_EFFICIENT
        planes = solve(
            windows, start, Loss.TUKEY, tuning, scale=scale, max_iter=self.max_iter, tol=self.tol
        )
        return _bisquare_fit(planes, tuning)


def _cleveland_pass(
    windows: Windows, planes: Planes, floor: float, keep: Bools | None = None
) -> Planes:
    """Reweight once, by a bisquare that reaches zero at six times the median absolute residual."""
    centres = np.zeros(len(windows.sizes))
    scale = windows.spread(windows.scale(planes.residuals, floor, centres))
    return solve(windows, planes, Loss.TUKEY, _CLEVELAND_TUNING, scale=scale, keep=keep, tol=np.inf)


@settings
class RobustLOESS(StandardDML):
    """Cleveland's recipe in each window, from least squares, for ``n_passes`` passes.

    Each pass reweights by a bisquare that reaches zero at six times the median absolute residual.
    """

    n_passes: Count = 10

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        planes = solve(windows, start)
        for _ in range(self.n_passes):
            planes = _cleveland_pass(windows, planes, self._floor)
        return _bisquare_fit(planes, _CLEVELAND_TUNING)


@settings
class ConvergedLOESS(StandardDML):
    """The paper's Robust-LOESS: the passes of ``RobustLOESS``, until the line stops moving.

    Where outliers are about half of a window, the line and its scale can cycle and never settle.
    ``converged_`` marks such windows, which keep their last pass.

    Parameters
    ----------
    max_iter, tol
        A window ends after ``max_iter`` passes, or when no coefficient moves by more than ``tol``
        MADs of its outcomes.
    """

    max_iter: Count = 500
    tol: Positive = 1e-6

    _resists_outliers: ClassVar[bool] = True

    def _fit_windows(self, windows: Windows, start: Planes) -> WindowFit:
        least_move = self.tol * windows.scale(start.residuals, self._floor)
        planes = solve(windows, start)
        moving = np.ones(len(windows.sizes), dtype=bool)
        for _ in range(self.max_iter):
            before = planes.coefficients
            # A window that has settled keeps its line, however long its neighbours take.
            planes = _cleveland_pass(windows, planes, self._floor, keep=windows.spread(moving))
            moving = np.abs(planes.coefficients - before).max(axis=1) > least_move
            if not moving.any():
                break
        return _bisquare_fit(replace(planes, converged=~moving), _CLEVELAND_TUNING)


@settings
class HybridWelschL1(SHIFT):
    """SHIFT's annealed fit, then a median regression on the rows of weight ``least_weight`` up.

    With ``weight_scale="anchor"`` those are the annealed fit's own weights, as in the paper.
    """

    least_weight: Probability = 0.1

    def _refit(
        self, windows: Windows, annealed: Planes, weights: Floats, scale: Floats
    ) -> tuple[Planes, Bools]:
        body = weights >= self.least_weight
        planes = solve(
            windows, annealed, Loss.QUANTILE, 0.5, scale=scale, keep=body, max_iter=self.max_iter
        )
        return planes, body
