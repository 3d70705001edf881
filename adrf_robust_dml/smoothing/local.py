"""The local solver: a plane in each window, under any loss, for one to three treatments."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.smoothing.irls import irls
from adrf_robust_dml.smoothing.losses import Loss, loss_weights
from adrf_robust_dml.smoothing.pivoting import pivot_quantiles
from adrf_robust_dml.smoothing.windows import Windows, window_batches


@dataclass(frozen=True)
class Planes:
    """A fitted plane in each window.

    Attributes
    ----------
    coefficients : (windows, 1 + treatments) the intercept, then the slopes per bandwidth.
    residuals : (entries,)
    converged : (windows,) whether this fit and all those that it started from converged.
    precision : (entries,) 1 / scale; under Huber's loss, of the fitted scale.
    steps : (windows, max_iter) the length of each reweighting move, then NaN.
    """

    coefficients: Floats
    residuals: Floats
    converged: Bools
    precision: Floats | None = None
    steps: Floats | None = None

    @property
    def standardised(self) -> Floats:
        return self.residuals if self.precision is None else self.residuals * self.precision


def median_planes(windows: Windows, y: Floats) -> Planes:
    """Flat planes through each window's median of ``y``, which has a value for each entry."""
    coefficients = np.zeros((len(windows.sizes), 1 + len(windows.offsets)))
    coefficients[:, 0] = windows.median(y)
    residuals = y - windows.spread(coefficients[:, 0])
    return Planes(coefficients, residuals, np.ones(len(coefficients), dtype=bool))


def solve(
    windows: Windows,
    start: Planes,
    loss: Loss = Loss.SQUARED,
    tuning: float = 1.0,
    *,
    scale: Floats | None = None,
    keep: Bools | None = None,
    max_iter: int = 1,
    tol: float = 1e-6,
) -> Planes:
    """Minimise the kernel-weighted ``loss`` in each window, from ``start``.

    ``scale`` and ``keep`` have a value for each entry. A window that keeps no entry keeps its
    starting plane.
    """
    coefficients, residuals = start.coefficients.copy(), start.residuals.copy()
    precision = np.ones(len(residuals)) if scale is None else 1 / scale
    prior = windows.kernel if keep is None else windows.kernel * keep
    problem = (windows.bounds, windows.offsets, prior, residuals, coefficients, precision)
    steps = np.full((len(coefficients), max_iter), np.nan)
    if loss == Loss.QUANTILE:
        converged = pivot_quantiles(*problem, float(tuning), int(max_iter))
    else:
        converged = irls(*problem, int(loss), float(tuning), float(tol), steps)
    return Planes(coefficients, residuals, converged & start.converged, precision, steps)


def solvers_are_cached() -> bool:
    """Whether a fit will find the reweighting solver's machine code on disk.

    This imports numba, but loads and compiles nothing. A program that starts workers can ask it
    first, and call ``compiled.say_compiling`` for all of them.
    """
    return irls.is_cached()


def compile_solvers() -> None:
    """Compile, or load from disk, all that a fit would otherwise compile on first use."""
    doses = np.linspace(0, 1, 8)[:, None]
    for windows in window_batches(doses, np.ones(8), np.arange(8), doses[:1], np.ones(1)):
        start = median_planes(windows, windows.kernel)
        windows.scale(loss_weights(Loss.WELSCH, 1, start.residuals), 0.0)
        windows.sum(start.residuals)
        windows.kernel_median(start.residuals)
        solve(windows, solve(windows, start), Loss.QUANTILE, 0.5)
