"""The main sweep as one would first write it: the tests' reference and the benchmarks' baseline.

Each method refits the outcome model, and each window is solved by ``numpy.linalg.lstsq`` or by
scikit-learn. It shares the data and the folds with the package, and no arithmetic.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import HuberRegressor, QuantileRegressor

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.nuisance.folds import random_folds

LineFit = Callable[[Floats, Floats, Floats], Floats]


def mad(values: Floats) -> float:
    """The median absolute deviation, scaled to estimate a normal standard deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def least_squares(x: Floats, y: Floats, weights: Floats) -> Floats:
    design = np.column_stack([np.ones(len(x)), x])
    root = np.sqrt(weights)
    return np.linalg.lstsq(design * root[:, None], y * root)[0]


def huber(x: Floats, y: Floats, weights: Floats) -> Floats:
    model = HuberRegressor(alpha=0, max_iter=500).fit(x.reshape(len(y), -1), y, weights)
    return np.r_[model.intercept_, model.coef_]


def quantile(x: Floats, y: Floats, weights: Floats, level: float = 0.5) -> Floats:
    model = QuantileRegressor(quantile=level, alpha=0).fit(x.reshape(len(y), -1), y, weights)
    return np.r_[model.intercept_, model.coef_]


def shift(x: Floats, y: Floats, weights: Floats, fixed: bool = False) -> Floats:
    """Anneal a Welsch fit, then refit by least squares within 3 MADs; GNC-Fixed if ``fixed``."""
    design = np.column_stack([np.ones(len(x)), x])
    anchor = mad(y)
    line = np.r_[np.median(y), np.zeros(design.shape[1] - 1)]
    for multiple in (10, 5, 3, 2, 1.5, 1.2, 1):
        scale = multiple * anchor
        for _ in range(500):
            welsch = np.exp(-0.2 * ((y - design @ line) / scale) ** 2 / 2)
            line, before = least_squares(x, y, weights * welsch), line
            if np.abs(line - before).max() <= 1e-6 * scale:
                break
    residuals = y - design @ line
    inliers = np.abs(residuals) <= 3 * (anchor if fixed else mad(residuals))
    return least_squares(x, y, weights * inliers) if inliers.sum() >= 5 else line


LINE_FITS: dict[str, LineFit] = {
    "shift": shift,
    "gnc_fixed": lambda x, y, weights: shift(x, y, weights, fixed=True),
    "huber_dml": huber,
    "quantile_dml": quantile,
    "winsor_dml": least_squares,
    "standard_dml": least_squares,
    "naive_ll": least_squares,
}


def second_stage(fit_line: LineFit, t: Floats, y: Floats) -> Floats:
    """Fit a line in each kernel window, integrate the slopes, and level them by the intercepts."""
    grid = np.linspace(*np.quantile(t, [0.05, 0.95]), 40)
    bandwidth = 1.06 * t.std() * len(t) ** -0.2
    lines = []
    for centre in grid:
        x = (t - centre) / bandwidth
        kernel = np.exp(-(x**2) / 2)
        near = kernel > 1e-4
        lines.append(fit_line(x[near], y[near], kernel[near]))
    intercepts, slopes = np.transpose(lines)
    shape = cumulative_trapezoid(slopes / bandwidth, grid, initial=0)
    return shape + np.mean(intercepts - shape)


def curve(method: str, X: Floats, y: Floats, t: Floats, seed: int) -> Floats:
    """One of E1's methods from start to finish: its curve at 40 doses."""
    predicted = np.zeros(len(y))
    for train, held_out in random_folds(np.arange(len(y)), 3, seed) if method != "naive_ll" else ():
        model = HistGradientBoostingRegressor(max_iter=50, max_depth=4)
        predicted[held_out] = model.fit(X[train], y[train]).predict(X[held_out])
    residuals = y - predicted
    if method == "winsor_dml":
        centre = np.median(residuals)
        limit = 3 * mad(residuals)
        residuals = np.clip(residuals, centre - limit, centre + limit)
    return second_stage(LINE_FITS[method], t, residuals) + predicted.mean()
