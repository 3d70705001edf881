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
    """A fitted plane in each window. With one treatment, a plane is a line.

    Attributes
    ----------
    coefficients : ndarray of shape (windows, 1 + treatments)
        The intercept, then the slopes per bandwidth.
    residuals : ndarray of shape (entries,)
    converged : ndarray of shape (windows,)
        Whether this fit and all those that it started from converged.
    precision : ndarray of shape (entries,), optional
        1 / scale; under Huber's loss, of the fitted scale.
    steps : ndarray of shape (windows, max_iter), optional
        The length of each reweighting move, then NaN. It has no columns unless they were recorded.
    """

    coefficients: Floats
    residuals: Floats
    converged: Bools
    precision: Floats | None = None
    steps: Floats | None = None

    @property
    def standardised(self) -> Floats:
        """The residuals, in scales."""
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
    record_steps: bool = False,
) -> Planes:
    """Minimise sum_i K_i rho((y_i - a - b'x_i) / scale_i) over (a, b) in each window.

    K is the kernel weight and x the offset from the window's centre. Under squared loss this is
    local linear regression (Uehara, equation 1).

    Parameters
    ----------
    windows : Windows
    start : Planes
        The fit to start from. Its residuals stand for y. It is not changed.
    loss : Loss, default=Loss.SQUARED
        rho.
    tuning : float, default=1.0
        The loss's constant: gamma, c, epsilon or the quantile's level.
    scale : ndarray of shape (entries,), optional
        The default is 1.
    keep : ndarray of bool, of shape (entries,), optional
        The entries to fit to. A window that keeps none keeps its starting plane.
    max_iter : int, default=1
        The most reweightings or pivots. Squared loss needs one.
    tol : float, default=1e-6
        A window has converged when no coefficient moves by more than this many scales.
    record_steps : bool, default=False
        Whether to fill the result's ``steps``.

    Returns
    -------
    Planes
        With a residual for every entry, kept or not.
    """
    coefficients = start.coefficients.copy()
    residuals = start.residuals.copy()
    precision = np.ones(len(residuals)) if scale is None else 1 / scale
    prior = windows.kernel if keep is None else windows.kernel * keep
    steps = np.full((len(coefficients), max_iter if record_steps else 0), np.nan)
    converged = np.zeros(len(coefficients), dtype=bool)
    problem = (windows.bounds, windows.offsets, prior, residuals, coefficients, precision)
    # The conversions give each solver one signature, and so one compilation.
    if loss == Loss.QUANTILE:
        pivot_quantiles(*problem, float(tuning), int(max_iter), converged)
    else:
        irls(*problem, int(loss), float(tuning), float(tol), int(max_iter), steps, converged)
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
