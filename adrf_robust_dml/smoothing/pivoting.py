"""Exact weighted quantile regression in each window, by descent along simplex edges.

An optimal plane passes through as many rows as it has terms. Each pivot frees the row whose
release lowers the loss fastest and follows that edge to its lowest point (Barrodale and Roberts
1973). Reweighted least squares would only creep toward that corner.
"""

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.irls import subtract_plane
from adrf_robust_dml.smoothing.scales import weighted_select

_NEGLIGIBLE = 1e-11


@compiled
def _lowest_point(residuals: Floats, rates: Floats, prior: Floats, level: float) -> int:
    """The row that is fitted exactly where the loss of residuals - step * rates is least."""
    masses, target = np.empty(len(rates)), 0.0
    for i in range(len(rates)):
        masses[i] = abs(rates[i]) * prior[i] if abs(rates[i]) > _NEGLIGIBLE else 0.0
        target += masses[i] * (level if rates[i] > 0 else 1 - level)
    return weighted_select(residuals / rates, masses, target)


@compiled
def _steepest_edge(
    residuals: Floats, edges: Floats, prior: Floats, level: float, held: Ints
) -> int:
    """The edge along which the loss falls fastest, or -1 at the optimum."""
    steepest, fall = -1, _NEGLIGIBLE * prior.sum()
    for j in range(len(held)):
        if held[j] < 0:
            continue
        pull, rates = 0.0, edges[j]
        for i in range(len(residuals)):
            score = level if residuals[i] > 0 else level - 1 if residuals[i] < 0 else 0.0
            pull += prior[i] * score * rates[i]
        own = prior[held[j]]
        gain = max(pull - own * (1 - level), -pull - own * level)
        if gain > fall:
            steepest, fall = j, gain
    return steepest


@compiled
def pivot_quantiles(
    bounds: Ints,
    offsets: Floats,
    prior: Floats,
    residuals: Floats,
    planes: Floats,
    precision: Floats,
    level: float,
    max_iter: int,
) -> Bools:
    """Move ``planes`` and their ``residuals`` to the optimum; return which windows reached it."""
    terms = planes.shape[1]
    converged = np.zeros(len(planes), np.bool_)
    for g in range(len(planes)):
        start, stop = bounds[g], bounds[g + 1]
        base, exact = prior[start:stop], residuals[start:stop]
        # A tiny, fixed jitter parts tied rows, among which the descent could stall.
        r = exact + 1e-8 * np.sin(np.arange(stop - start) ** 2.0) / precision[start:stop]
        directions, edges = np.eye(terms), np.ones((terms, stop - start))
        edges[1:] = offsets[:, start:stop]
        held = np.full(terms, -1)
        for iteration in range(terms + max_iter):
            j = iteration if iteration < terms else _steepest_edge(r, edges, base, level, held)
            if j < 0:
                converged[g] = True
                break
            row = _lowest_point(r, edges[j], base, level)
            if row < 0:  # The window cannot identify this term.
                continue
            held[j] = row
            directions[j] /= edges[j, row]
            edges[j] /= edges[j, row]
            r -= r[row] * edges[j]
            for k in range(terms):
                if k != j:
                    directions[k] -= edges[k, row] * directions[j]
                    edges[k] -= edges[k, row] * edges[j]
                if held[k] >= 0:
                    r[held[k]] = 0.0
        move = np.zeros(terms)
        for j in range(terms):
            if held[j] >= 0:
                move += exact[held[j]] * directions[j]
        planes[g] += move
        subtract_plane(exact, offsets, start, move)
    return converged
