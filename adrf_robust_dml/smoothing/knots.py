"""Where to put knots."""

import numpy as np

from adrf_robust_dml.core.types import Floats

_PERCENTILES = np.linspace(0, 1, 101)


def even_points(values: Floats, count: int) -> Floats:
    """Points from the least value to the greatest, halfway between quantiles and equal steps.

    Quantiles alone would leave a long tail with one interval, and equal steps alone would leave
    the crowded end of a skewed variable with one.
    """
    levels = np.quantile(np.unique(values), _PERCENTILES)
    # A value's share of the ranks plus its share of the range, which runs from 0 to 2.
    position = _PERCENTILES + (levels - levels[0]) / (levels[-1] - levels[0])
    return np.interp(np.linspace(0, 2, count), position, levels)
