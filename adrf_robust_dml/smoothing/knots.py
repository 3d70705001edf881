"""Where to put knots."""

import numpy as np

from adrf_robust_dml.core.types import Floats


def even_points(values: Floats, count: int) -> Floats:
    """Points from the least value to the greatest, halfway between quantiles and equal steps.

    Quantiles alone would leave a long tail with one interval, and equal steps alone would leave
    the crowded end of a skewed variable with one.
    """
    levels = np.quantile(np.unique(values), np.linspace(0, 1, 101))
    position = np.linspace(0, 1, 101) + (levels - levels[0]) / (levels[-1] - levels[0])
    return np.interp(np.linspace(0, 2, count), position, levels)
