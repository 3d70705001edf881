"""Compiled reweighted least squares for a plane in each window."""

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.losses import Loss, reweight

_SINGULAR = 1e-12
_LEAST_HUBER_SCALE = 1e-9


@compiled
def subtract_plane(residuals: Floats, offsets: Floats, start: int, plane: Floats) -> None:
    """Take ``plane`` off the residuals of the window that begins at entry ``start``."""
    for j in range(len(offsets)):
        x = offsets[j][start : start + len(residuals)]
        intercept, slope = plane[0] if j == 0 else 0.0, plane[j + 1]
        for i in range(len(residuals)):
            residuals[i] -= intercept + slope * x[i]


@compiled
def _least_squares(
    residuals: Floats, weights: Floats, offsets: Floats, start: int, gram: Floats, plane: Floats
) -> None:
    """Set ``plane`` to the weighted fit. A term that the window cannot identify gets zero."""
    stop, terms = start + len(residuals), len(plane)
    for j in range(1, terms):
        for k in range(1, j + 1):
            x, z = offsets[j - 1][start:stop], offsets[k - 1][start:stop]
            # Some sums repeat for several treatments; the gain is a single pass for one.
            w = wr = wx = wxr = wxz = 0.0
            for i in range(len(residuals)):
                weighted = weights[i] * x[i]
                w += weights[i]
                wr += weights[i] * residuals[i]
                wx += weighted
                wxr += weighted * residuals[i]
                wxz += weighted * z[i]
            gram[0, 0], gram[0, j], gram[k, j], plane[0], plane[j] = w, wx, wxz, wr, wxr
    least_pivot = _SINGULAR * gram[0, 0]
    for k in range(terms):
        if gram[k, k] > least_pivot:
            for j in range(k + 1, terms):
                factor = gram[k, j] / gram[k, k]
                plane[j] -= factor * plane[k]
                for m in range(j, terms):
                    gram[j, m] -= factor * gram[k, m]
    for k in range(terms - 1, -1, -1):
        for j in range(k + 1, terms):
            plane[k] -= gram[k, j] * plane[j]
        plane[k] = plane[k] / gram[k, k] if gram[k, k] > least_pivot else 0.0


@compiled
def _huber_scale(residuals: Floats, prior: Floats, epsilon: float, scale: float) -> float:
    """A step toward the scale of scikit-learn's HuberRegressor (Owen 2007).

    That scale s solves sum(w min(r^2, (epsilon s)^2)) = s^2 sum(w). The step is Newton's where it
    exists, and else the fixed-point one.
    """
    inside = outside = total = 0.0
    for i in range(len(residuals)):
        is_inside = abs(residuals[i]) <= epsilon * scale
        inside += prior[i] * residuals[i] ** 2 if is_inside else 0.0
        outside += 0.0 if is_inside else prior[i] * epsilon**2
        total += prior[i]
    if total - outside > 0.05 * total:
        return np.sqrt(inside / (total - outside))
    return np.sqrt((inside + outside * scale**2) / total) if total > 0 else scale


@compiled
def irls(
    bounds: Ints,
    offsets: Floats,
    prior: Floats,
    residuals: Floats,
    planes: Floats,
    precision: Floats,
    loss: int,
    tuning: float,
    tol: float,
    steps: Floats,
) -> Bools:
    """Improve ``planes`` and their ``residuals`` in place; return which windows converged.

    A window has converged when no coefficient moves by more than ``tol`` scales. ``steps``, of
    shape (windows, most iterations), receives the length of each move.
    """
    terms = planes.shape[1]
    converged = np.zeros(len(planes), np.bool_)
    gram, move = np.empty((terms, terms)), np.empty(terms)
    for g in range(len(planes)):
        start, stop = bounds[g], bounds[g + 1]
        if start == stop:
            converged[g] = True
            continue
        r, base, inverse = residuals[start:stop], prior[start:stop], precision[start:stop]
        weights = np.empty(stop - start)
        scale = first_scale = 1 / inverse[0]
        for iteration in range(steps.shape[1]):
            largest = 0.0
            if loss == Loss.HUBER:
                fitted = max(_huber_scale(r, base, tuning, scale), _LEAST_HUBER_SCALE * first_scale)
                largest, scale = abs(fitted - scale), fitted
                inverse[:] = 1 / scale
            reweight(loss, tuning, r, inverse, base, weights)
            _least_squares(r, weights, offsets, start, gram, move)
            subtract_plane(r, offsets, start, move)
            length = 0.0
            for j in range(terms):
                planes[g, j] += move[j]
                length += move[j] ** 2
                largest = max(largest, abs(move[j]))
            steps[g, iteration] = np.sqrt(length)
            if loss == Loss.SQUARED or largest <= tol * first_scale:
                converged[g] = True
                break
    return converged
