"""One regression tree on binned covariates, compiled, for ``boosting``.

The arithmetic is done in the order of scikit-learn's ``HistGradientBoostingRegressor``, so that
two splits whose gains tie, or all but tie, are ranked as it ranks them.
"""

import numpy as np
from numba.extending import register_jitable

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled

N_BINS = 256
_DEPTH = 4  # The paper's.
_SMALLEST_LEAF = 20  # scikit-learn's default.
# The children of node k are 2k + 1 and 2k + 2, so the nodes that may split come first.
_INNER_NODES = 2**_DEPTH - 1
_SUM = 0
_COUNT = 1

# ``compiled`` lets sums be reordered, which would change their last digit.
_in_order = register_jitable(fastmath=False, error_model="numpy")


@_in_order
def _tally(histogram: Floats, bins: Ints, gradients: Floats, node_of: Ints, node: int) -> None:
    """Add the gradients of a node's training rows to their bins, and count those rows."""
    for row in range(len(gradients)):
        if node_of[row] == node:
            for column in range(bins.shape[1]):
                histogram[column, bins[row, column], _SUM] += gradients[row]
                histogram[column, bins[row, column], _COUNT] += 1


@_in_order
def _subtract(whole: Floats, part: Floats, rest: Floats) -> None:
    for column in range(len(whole)):
        for k in range(N_BINS):
            rest[column, k, _SUM] = whole[column, k, _SUM] - part[column, k, _SUM]
            rest[column, k, _COUNT] = whole[column, k, _COUNT] - part[column, k, _COUNT]


@_in_order
def _best_split(
    histogram: Floats, total: float, size: float, value: float
) -> tuple[int, int, float, float]:
    """The column, and the last bin, gradient sum and size of the left side. Column -1 for none.

    A node whose gradients sum to G over n rows has the value -G / n, and lowers the sum of squares
    by G^2 / n. A split gains what its two sides lower it by, less what the node did.
    """
    best_gain = 0.0
    best = (-1, 0, 0.0, 0.0)
    for column in range(len(histogram)):
        left = 0.0
        left_size = 0.0
        for k in range(N_BINS):
            left += histogram[column, k, _SUM]
            left_size += histogram[column, k, _COUNT]
            if size - left_size < _SMALLEST_LEAF:
                break
            if left_size >= _SMALLEST_LEAF:
                right = total - left
                gain = total * value + left * (left / left_size)
                gain += right * (right / (size - left_size))
                if gain > best_gain:
                    best_gain = gain
                    best = (column, k, left, left_size)
    return best


@compiled
def _grow(
    bins: Ints, gradients: Floats, histograms: Floats, totals: Floats, sizes: Floats, node_of: Ints
) -> None:
    """Fill in ``totals`` and ``sizes`` below the root, and move ``node_of`` down to the leaves."""
    _tally(histograms[0], bins, gradients, node_of, 0)
    for node in range(_INNER_NODES):
        value = -totals[node] / sizes[node] if node else 0.0
        column, last_bin, left_total, left_size = _best_split(
            histograms[node], totals[node], sizes[node], value
        )
        if column < 0:
            continue
        left = 2 * node + 1
        right = 2 * node + 2
        totals[left] = left_total
        totals[right] = totals[node] - left_total
        sizes[left] = left_size
        sizes[right] = sizes[node] - left_size
        for row in range(len(bins)):
            if node_of[row] == node:
                node_of[row] = left if bins[row, column] <= last_bin else right
        if right < _INNER_NODES:
            # Only the smaller child is tallied: the larger one has what is left of the parent's.
            smaller, larger = (left, right) if sizes[left] < sizes[right] else (right, left)
            _tally(histograms[smaller], bins, gradients, node_of, smaller)
            _subtract(histograms[node], histograms[smaller], histograms[larger])


def tree_values(bins: Ints, gradients: Floats) -> Floats:
    """Grow a tree of depth 4 by least squares, and give each row the value of its leaf.

    Parameters
    ----------
    bins : (rows, covariates)
        Each value's bin, below ``N_BINS``. The training rows come first.
    gradients : (training rows,)
        The current prediction minus the outcome.

    Returns
    -------
    (rows,) minus the mean gradient in each row's leaf.
    """
    histograms = np.zeros((_INNER_NODES, bins.shape[1], N_BINS, 2))
    totals = np.zeros(2 * _INNER_NODES + 1)
    sizes = np.ones(2 * _INNER_NODES + 1)  # A node that no row reaches is too small to split.
    # Summed bin by bin, as scikit-learn does.
    totals[0] = np.bincount(bins[: len(gradients), 0], gradients, N_BINS).sum()
    sizes[0] = len(gradients)
    node_of = np.zeros(len(bins), dtype=np.intp)
    _grow(bins, gradients, histograms, totals, sizes, node_of)
    totals[0] = 0.0  # The root's value is zero: a tree that finds no split changes nothing.
    return (-totals / sizes)[node_of]
