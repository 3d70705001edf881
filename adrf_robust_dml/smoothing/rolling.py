"""Medians and MADs over a moving window of rows in time order."""

import numpy as np
from scipy.ndimage import median_filter

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.scales import median_in_place


def centred_median(values: Floats, window: int) -> Floats:
    """The median of the rows around each row. An even window gains a row; the ends are mirrored."""
    return median_filter(values, min(window, len(values)) | 1, mode="reflect")


def centred_mad(values: Floats, window: int) -> Floats:
    """The centred median of each row's distance from its own centred median."""
    return centred_median(np.abs(values - centred_median(values, window)), window)


@compiled
def trailing_mad(values: Floats, window: int) -> Floats:
    """The MAD of the last ``window`` values up to and including each row.

    The earliest rows share the first full window, since a MAD of two or three values is noise.
    """
    window = min(window, len(values))
    mads = np.empty(len(values))
    scratch = np.empty(window)
    for stop in range(window, len(values) + 1):
        for i in range(window):
            scratch[i] = values[stop - window + i]
        centre = median_in_place(scratch)
        for i in range(window):
            scratch[i] = abs(scratch[i] - centre)
        mads[stop - 1] = median_in_place(scratch)
    for i in range(window - 1):
        mads[i] = mads[window - 1]
    return mads
