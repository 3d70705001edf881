"""Iteratively reweighted least squares (IRLS) for a plane in each window, compiled.

Each step regresses the current residuals, not the outcomes, on the offsets. That gives the move
from the current plane to the next, and keeps the sums small however large the outcomes' level.
"""

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.losses import Loss, reweight

# All three are our choice.
# A pivot below this share of the total weight is rounding error, as offsets are of order 1.
_SINGULAR = 1e-12
# In starting scales. Huber's scale tends to zero when most rows lie exactly on a plane.
_LEAST_HUBER_SCALE = 1e-9
# Newton's step for that scale divides by a share of the weight, which must not be near zero.
_LEAST_NEWTON_SHARE = 0.05


@compiled
def subtract_plane(residuals: Floats, offsets: Floats, start: int, plane: Floats) -> None:
    """Take ``plane`` off the residuals of the window that begins at entry ``start``."""
    for j in range(len(offsets)):
        x = offsets[j][start : start + len(residuals)]
        intercept = plane[0] if j == 0 else 0.0
        slope = plane[j + 1]
        for i in range(len(residuals)):
            residuals[i] -= intercept + slope * x[i]


@compiled
def _normal_equations(
    residuals: Floats, weights: Floats, offsets: Floats, start: int, gram: Floats, moments: Floats
) -> None:
    """Set the upper triangle of ``gram`` to D'WD and ``moments`` to D'Wr, for D = [1, offsets]."""
    stop = start + len(residuals)
    for j in range(1, len(moments)):
        for k in range(1, j + 1):
            x = offsets[j - 1][start:stop]
            z = offsets[k - 1][start:stop]
            # Some sums repeat for several treatments; the gain is a single pass for one.
            w = wr = wx = wxr = wxz = 0.0
            for i in range(len(residuals)):
                weighted = weights[i] * x[i]
                w += weights[i]
                wr += weights[i] * residuals[i]
                wx += weighted
                wxr += weighted * residuals[i]
                wxz += weighted * z[i]
            gram[0, 0] = w
            gram[0, j] = wx
            gram[k, j] = wxz
            moments[0] = wr
            moments[j] = wxr


@compiled
def _solve_symmetric(gram: Floats, moments: Floats) -> None:
    """Overwrite ``moments`` with the solution. A term that is not identified gets zero."""
    terms = len(moments)
    least_pivot = _SINGULAR * gram[0, 0]
    # Gaussian elimination, on the upper triangle alone.
    for k in range(terms):
        if gram[k, k] > least_pivot:
            for j in range(k + 1, terms):
                factor = gram[k, j] / gram[k, k]
                moments[j] -= factor * moments[k]
                for m in range(j, terms):
                    gram[j, m] -= factor * gram[k, m]
    # Back substitution.
    for k in range(terms - 1, -1, -1):
        for j in range(k + 1, terms):
            moments[k] -= gram[k, j] * moments[j]
        moments[k] = moments[k] / gram[k, k] if gram[k, k] > least_pivot else 0.0


@compiled
def _huber_scale(residuals: Floats, prior: Floats, epsilon: float, scale: float) -> float:
    """A step toward the scale of scikit-learn's HuberRegressor (Owen 2007).

    That scale s solves sum(w min(r^2, (epsilon s)^2)) = s^2 sum(w), which is
    inside + outside s^2 = total s^2 in the sums below.
    """
    inside = outside = total = 0.0
    for i in range(len(residuals)):
        is_inside = abs(residuals[i]) <= epsilon * scale
        inside += prior[i] * residuals[i] ** 2 if is_inside else 0.0
        outside += 0.0 if is_inside else prior[i] * epsilon**2
        total += prior[i]
    if total - outside > _LEAST_NEWTON_SHARE * total:
        return np.sqrt(inside / (total - outside))  # Newton's step in s^2.
    return np.sqrt((inside + outside * scale**2) / total) if total > 0 else scale  # Fixed point.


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
    max_iter: int,
    steps: Floats,
    converged: Bools,
) -> None:
    """Minimise sum_i prior_i rho(r_i / scale_i) over each window's plane, in place.

    Under Welsch's loss this is the inner loop of Uehara's Algorithm 1.

    Parameters
    ----------
    bounds, offsets : ndarray
        As in ``Windows``.
    prior : ndarray of shape (entries,)
        The weights that do not depend on the fit: the kernel's and the sample's.
    residuals, planes : ndarray of shapes (entries,) and (windows, terms)
        The starting fit, which is overwritten with the final one.
    precision : ndarray of shape (entries,)
        1 / scale. Huber's loss overwrites it with that of the fitted scale.
    loss, tuning : int, float
        A ``Loss`` and its tuning constant.
    tol, max_iter : float, int
        A window has converged when no coefficient moves by more than ``tol`` scales.
    steps : ndarray of shape (windows, max_iter) or (windows, 0)
        Receives the length of each move, if it has room.
    converged : ndarray of shape (windows,)
        Set for each window that converges.
    """
    terms = planes.shape[1]
    gram = np.empty((terms, terms))
    move = np.empty(terms)
    for g in range(len(planes)):
        start, stop = bounds[g], bounds[g + 1]
        if start == stop:
            converged[g] = True
            continue
        r = residuals[start:stop]
        kernel = prior[start:stop]
        inverse_scale = precision[start:stop]
        weights = np.empty(stop - start)
        scale = first_scale = 1 / inverse_scale[0]
        for iteration in range(max_iter):
            # 1. Huber's loss alone updates its scale, which must settle too.
            largest_change = 0.0
            if loss == Loss.HUBER:
                fitted = _huber_scale(r, kernel, tuning, scale)
                fitted = max(fitted, _LEAST_HUBER_SCALE * first_scale)
                largest_change = abs(fitted - scale)
                scale = fitted
                for i in range(len(r)):
                    inverse_scale[i] = 1 / scale

            # 2. Weigh each row by the kernel and by its current residual.
            reweight(loss, tuning, r, inverse_scale, kernel, weights)

            # 3. Weighted least squares of the residuals on the offsets gives the move.
            _normal_equations(r, weights, offsets, start, gram, move)
            _solve_symmetric(gram, move)

            # 4. Make the move, and stop if it was small.
            subtract_plane(r, offsets, start, move)
            squared_length = 0.0
            for j in range(terms):
                planes[g, j] += move[j]
                squared_length += move[j] * move[j]
                largest_change = max(largest_change, abs(move[j]))
            if iteration < steps.shape[1]:
                steps[g, iteration] = np.sqrt(squared_length)
            if loss == Loss.SQUARED or largest_change <= tol * first_scale:
                converged[g] = True
                break
