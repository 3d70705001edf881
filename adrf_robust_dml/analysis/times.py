"""A column of times in the forms that the estimators take."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Floats, Ints

_FEWEST_TIME_BLOCKS = 10  # Our choice: fewer clusters give too rough a variance.
_ELAPSED_MILLISECONDS = 1e12  # Any span will do that rounding does not coarsen.


def as_elapsed(times: Floats) -> np.ndarray:
    """Years, waves or an index as timedeltas, which get a trend and no season. Any unit does."""
    shares = (times - times.min()) / np.ptp(times)
    return np.round(shares * _ELAPSED_MILLISECONDS).astype("timedelta64[ms]")


def time_blocks(time: pd.Series) -> Ints:
    """Runs of consecutive times, to stand as clusters. Their number and length both grow."""
    levels, position = np.unique(time, return_inverse=True)
    count = min(max(int(np.sqrt(len(levels))), _FEWEST_TIME_BLOCKS), len(levels))
    return position * count // max(len(levels), 1)
