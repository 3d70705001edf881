"""Exact weighted quantile regression in each window, by descent along simplex edges.

An optimal plane passes through as many rows as it has terms: the basis. Each pivot frees the basis
row whose release lowers the check loss fastest, and follows that edge to its lowest point
(Barrodale and Roberts 1973). Reweighted least squares would only creep toward that corner.

The simplex tableau of a window is held in three arrays, with a line for each term j:

- ``basis[j]`` is a row that the plane passes through, or -1 while the term has none.
- ``directions[j]`` is the change of coefficients that lifts the plane by 1 at that row and leaves
  it on the other basis rows.
- ``edges[j, i]`` is how far that change lifts the plane at row i.
"""

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.irls import subtract_plane
from adrf_robust_dml.smoothing.scales import weighted_select

# Both are our choice. The first is well above rounding error in quantities of order 1. The second,
# in scales, is above the first and far below any difference between rows that could matter.
_NEGLIGIBLE = 1e-11
_JITTER = 1e-8


@compiled
def _lowest_point(residuals: Floats, edge: Floats, prior: Floats, level: float) -> int:
    """The row that is fitted exactly where the loss of residuals - step * edge is least.

    The loss is piecewise linear in the step, with a kink where each row's residual reaches zero.
    Its minimum is thus a weighted quantile of the kinks. The result is -1 if no row moves.
    """
    kinks = np.empty(len(edge))
    masses = np.empty(len(edge))
    target = 0.0
    for i in range(len(edge)):
        kinks[i] = residuals[i] / edge[i]
        masses[i] = abs(edge[i]) * prior[i] if abs(edge[i]) > _NEGLIGIBLE else 0.0
        target += masses[i] * (level if edge[i] > 0 else 1 - level)
    return weighted_select(kinks, masses, target)


@compiled
def _steepest_edge(
    residuals: Floats, edges: Floats, prior: Floats, level: float, basis: Ints
) -> int:
    """The edge along which the loss falls fastest, or -1 at the optimum."""
    steepest = -1
    fastest_fall = 0.0
    for i in range(len(prior)):
        fastest_fall += _NEGLIGIBLE * prior[i]
    for j in range(len(basis)):
        if basis[j] < 0:
            continue
        # The rate at which the loss of the rows off the plane falls as the plane is lifted.
        others = 0.0
        for i in range(len(residuals)):
            score = level if residuals[i] > 0 else level - 1 if residuals[i] < 0 else 0.0
            others += prior[i] * score * edges[j, i]
        # The freed row's own loss rises, whether the plane goes up or down.
        own = prior[basis[j]]
        fall = max(others - own * (1 - level), -others - own * level)
        if fall > fastest_fall:
            steepest = j
            fastest_fall = fall
    return steepest


@compiled
def _subtract_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] -= factor * source[i]


@compiled
def _pivot(
    residuals: Floats, edges: Floats, directions: Floats, basis: Ints, j: int, row: int
) -> None:
    """Make ``row`` the basis row of term ``j``: one step of Gauss-Jordan elimination."""
    basis[j] = row
    lift = edges[j, row]
    for k in range(len(basis)):
        directions[j, k] /= lift
    for i in range(len(residuals)):
        edges[j, i] /= lift
    _subtract_multiple(residuals, residuals[row], edges[j])
    for k in range(len(basis)):
        if k != j:
            _subtract_multiple(directions[k], edges[k, row], directions[j])
            _subtract_multiple(edges[k], edges[k, row], edges[j])
        if basis[k] >= 0:
            residuals[basis[k]] = 0.0  # Exactly, since the score depends on its sign.


@compiled
def _first_tableau(offsets: Floats, start: int, stop: int) -> tuple[Floats, Floats, Ints]:
    """With no row in the basis, each direction changes one coefficient: edges are the design."""
    terms = 1 + len(offsets)
    edges = np.empty((terms, stop - start))
    directions = np.empty((terms, terms))
    basis = np.empty(terms, np.int64)
    for j in range(terms):
        basis[j] = -1
        for k in range(terms):
            directions[j, k] = 1.0 if j == k else 0.0
        for i in range(stop - start):
            edges[j, i] = 1.0 if j == 0 else offsets[j - 1, start + i]
    return edges, directions, basis


@compiled
def _jittered(residuals: Floats, precision: Floats) -> Floats:
    """A tiny, fixed jitter parts tied rows, among which the descent could stall."""
    parted = np.empty(len(residuals))
    for i in range(len(residuals)):
        parted[i] = residuals[i] + _JITTER * np.sin(float(i * i)) / precision[i]
    return parted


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
    converged: Bools,
) -> None:
    """Minimise sum_i prior_i r_i (level - [r_i < 0]) over each window's plane, in place.

    The arrays are those of ``irls``, though ``precision`` sets only the size of the jitter.
    ``converged`` is set for each window that reaches its optimum within ``max_iter`` pivots.
    """
    terms = planes.shape[1]
    for g in range(len(planes)):
        start, stop = bounds[g], bounds[g + 1]
        weights = prior[start:stop]
        exact = residuals[start:stop]
        parted = _jittered(exact, precision[start:stop])
        edges, directions, basis = _first_tableau(offsets, start, stop)

        # Fill the basis a term at a time, and then exchange its rows while the loss falls.
        for pivots in range(terms + max_iter):
            j = pivots if pivots < terms else _steepest_edge(parted, edges, weights, level, basis)
            if j < 0:
                converged[g] = True
                break
            row = _lowest_point(parted, edges[j], weights, level)
            if row >= 0:  # Otherwise the window cannot identify this term.
                _pivot(parted, edges, directions, basis, j, row)

        # Put the plane through the basis rows as they were before the jitter.
        move = np.empty(terms)
        for k in range(terms):
            move[k] = 0.0
            for j in range(terms):
                if basis[j] >= 0:
                    move[k] += exact[basis[j]] * directions[j, k]
            planes[g, k] += move[k]
        subtract_plane(exact, offsets, start, move)
