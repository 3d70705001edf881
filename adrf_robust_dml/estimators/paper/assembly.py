"""From the planes of single windows to one curve or surface."""

from itertools import pairwise
from typing import Literal

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats

Anchoring = Literal[
    "grid_mean_intercept", "median_intercept", "robust_anchor_at_t0", "constrained_lsq"
]
_MOST_EXTRA_NODES = 2_000  # Our choice, to bound the work under a tiny bandwidth.


def integration_nodes(grid: Floats, doses: Floats, bandwidth: float) -> Floats:
    """The sorted grid, with nodes added so that no step within the data exceeds a bandwidth."""
    points = np.unique(grid)
    inside = np.clip(points, doses.min(), doses.max())
    step = max(bandwidth, np.ptp(inside) / _MOST_EXTRA_NODES)
    pieces = [
        np.linspace(low, high, int(np.ceil((high - low) / step)) + 1)
        for low, high in pairwise(inside.tolist())
        if high - low > step
    ]
    return np.unique(np.concatenate([points, inside, *pieces]))


def integrate_slopes(
    nodes: Floats, intercepts: Floats, slopes: Floats, usable: Bools, anchoring: Anchoring
) -> tuple[Floats, Floats]:
    """The curve and its slope. Slopes give the shape, and intercepts the level.

    This is Uehara's equation 7, with the other anchorings of Appendix H.2.

    Parameters
    ----------
    nodes : ndarray of shape (nodes,)
        The windows' centres, rising.
    intercepts, slopes : ndarray of shape (nodes,)
        Each window's line, with the slope per unit of dose.
    usable : ndarray of bool, of shape (nodes,)
        The other windows' slopes are interpolated, and their intercepts ignored.
    anchoring : str
        As in ``LocalEstimator``.

    Returns
    -------
    curve, slopes : ndarray of shape (nodes,)
    """
    slopes = np.interp(nodes, nodes[usable], slopes[usable])
    trapezoids = np.diff(nodes) * (slopes[1:] + slopes[:-1]) / 2
    shape = np.concatenate([[0.0], np.cumsum(trapezoids)])
    gaps = (intercepts - shape)[usable]
    if anchoring == "median_intercept":
        level = np.median(gaps)
    elif anchoring == "robust_anchor_at_t0":
        level = gaps[len(gaps) // 2]
    else:  # Least squares on the intercepts, with the shape held fixed, is their mean gap too.
        level = gaps.mean()
    return shape + level, slopes


def interpolate(nodes: Floats, curve: Floats, slopes: Floats, doses: Floats) -> Floats:
    """The integral of the piecewise linear slope, at any doses; straight beyond the nodes."""
    left = np.clip(np.searchsorted(nodes, doses, side="right") - 1, 0, len(nodes) - 1)
    inside = np.clip(doses, nodes[0], nodes[-1])
    slope = np.interp(inside, nodes, slopes)
    within = (inside - nodes[left]) * (slopes[left] + slope) / 2
    return curve[left] + within + (doses - inside) * slope


def fill_surface(
    points: Floats, intercepts: Floats, slopes: Floats, usable: Bools, bandwidths: Floats
) -> tuple[Floats, Floats]:
    """A surface is its intercepts. A window with too few rows takes its nearest neighbour's."""
    from scipy.spatial import KDTree  # Here, so that a curve does not wait for it.

    nearest = KDTree(points[usable] / bandwidths).query(points / bandwidths)[1]
    return intercepts[usable][nearest], slopes[usable][nearest]
