"""Picking the lowest values without letting row order break ties."""

import numpy as np

from adrf_robust_dml.core.types import Floats


def share_of_lowest(values: Floats, count: int) -> Floats:
    """Each row's chance of being among the ``count`` lowest, were ties broken at random."""
    if count == 0:
        return np.zeros(len(values))
    threshold = np.partition(values, count - 1)[count - 1]
    below = values < threshold
    tied = values == threshold
    # The places that the rows below leave over are shared equally among the tied rows.
    return below + tied * (count - below.sum()) / tied.sum()
