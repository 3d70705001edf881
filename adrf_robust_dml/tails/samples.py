"""The samples that tail models are fitted to."""

from typing import Any

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.intake.arguments import read_numbers
from adrf_robust_dml.intake.frames import as_frame

# Our choices: the least on which two or three parameters can be fitted at all, not fitted well.
MIN_VALUES = 10
MIN_DISTINCT = 3


def _read(values: Any) -> Floats:
    """Any single row or column as floats. A plain NumPy vector skips the reader of cells."""
    if isinstance(values, np.ndarray) or np.isscalar(values):
        values = np.atleast_1d(np.squeeze(values))
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "fiub":
        return values.astype(float)
    frame = as_frame(values, "values")
    if frame.size == 0:
        return np.empty(0)
    if 1 not in frame.shape:
        raise InputError("the values should be one column of numbers")
    return read_numbers(frame if frame.shape[1] == 1 else frame.T, "the column of numbers")[:, 0]


def as_column(values: Any) -> Floats:
    """One column of numbers, in which NaN stands for a blank, a null or a masked value."""
    column = _read(values)
    if np.isinf(column).any():
        raise InputError(f"the value at position {np.isinf(column).argmax()} is infinite")
    return column


def known_values(values: Any) -> Floats:
    """One column of numbers, without its blanks."""
    column = as_column(values)
    return column[~np.isnan(column)]


def check_enough(sample: Floats, what: str) -> None:
    """Refuse a sample that is too small, or too tied, for a fit. ``what`` names its values."""
    if len(sample) < MIN_VALUES:
        raise InputError(f"found {len(sample)} {what}, and a fit needs {MIN_VALUES}")
    if (distinct := len(np.unique(sample))) < MIN_DISTINCT:
        raise InputError(
            f"the {len(sample)} {what} are tied: found {distinct} distinct, and a fit needs "
            f"{MIN_DISTINCT}"
        )


def upper_threshold(values: Floats, tail_share: float) -> float:
    """The quantile that leaves ``tail_share`` of the values above it."""
    if not 0 < tail_share < 1:
        raise InputError(f"tail_share={tail_share!r}: it should lie between 0 and 1")
    if len(values) == 0:
        raise InputError(f"found 0 values, and a fit needs {MIN_VALUES}")
    return float(np.quantile(values, 1 - tail_share))


def exceedances(values: Floats, threshold: float) -> Floats:
    """The values strictly above ``threshold``."""
    above = values[values > threshold]
    check_enough(above, f"values above the threshold {threshold:g}")
    return above


def block_maxima(values: Any, blocks: int = 20) -> Floats:
    """The largest value in each of ``blocks`` consecutive, nearly equal blocks.

    Parameters
    ----------
    values : array-like
        One column of numbers. Blanks are skipped.
    blocks : int, default 20
        From 1 to the number of values.

    Returns
    -------
    ndarray of shape (blocks,)

    References
    ----------
    Coles (2001), chapter 3.

    Examples
    --------
    >>> from adrf_robust_dml import tails
    >>> tails.block_maxima([1, 5, 2, 3, 9, 4], blocks=3).tolist()
    [5.0, 3.0, 9.0]
    """
    values = known_values(values)
    if not 1 <= blocks <= len(values):
        raise InputError(f"blocks={blocks}: it should lie between 1 and the {len(values)} values")
    return np.array([block.max() for block in np.array_split(values, blocks)])


def decluster(values: Any, threshold: float, run: int = 1) -> Floats:
    """The peak of each cluster of exceedances, so that dependent extremes count once.

    Parameters
    ----------
    values : array-like
        One column of numbers, in time order. A blank counts as not above the threshold.
    threshold : float
        An exceedance lies strictly above it.
    run : int, default 1
        So many other values in a row end a cluster.

    Returns
    -------
    ndarray
        A peak for each cluster, in time order.

    References
    ----------
    Runs declustering: Coles (2001), chapter 5.

    Examples
    --------
    >>> from adrf_robust_dml import tails
    >>> tails.decluster([6, 8, 1, 7, 1], threshold=5).tolist()
    [8.0, 7.0]
    """
    if run < 1:
        raise InputError(f"run={run}: it should be at least 1")
    values = as_column(values)
    where = np.flatnonzero(values > threshold)
    starts = np.flatnonzero(np.diff(where, prepend=-run - 1) > run)
    return np.maximum.reduceat(values[where], starts)
