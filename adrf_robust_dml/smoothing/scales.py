"""Medians and robust scales, of one array or of each window in a flat array."""

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled

# For normal data, these turn the median and the mean absolute deviation into a standard deviation.
MAD_TO_SD = 1.4826  # 1 / Phi^-1(3/4)
_MEAN_DEVIATION_TO_SD = 1.2533  # sqrt(pi / 2)
# Our choice: a MAD counts as zero if it is under a millionth of the deviations' upper decile. That
# is a yardstick which one wild value cannot stretch.
_TIED = 1e-6
_UPPER_SHARE = 0.1
# Our choice, relative to the values' size: some 50,000 times the precision of a double.
_ROUNDING = 1e-11


@compiled
def _partition(values: Floats, low: int, high: int, pivot: float) -> int:
    """Move the values below ``pivot`` to the front, with no branch to mispredict."""
    front = np.uint64(low)  # Unsigned, so that numba does not test for a negative index.
    for i in range(np.uint64(low), np.uint64(high)):
        value = values[i]
        values[i] = values[front]
        values[front] = value
        front += np.uint64(value < pivot)
    return int(np.int64(front))


@compiled
def median_in_place(values: Floats) -> float:
    """The median, by Hoare's quickselect. It reorders ``values``, which hold no NaN."""
    middle = len(values) // 2
    low, high = np.int64(0), np.int64(len(values))  # The middle value lies in values[low:high].
    for _ in range(len(values)):
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))  # The median of the three.
        split = _partition(values, low, high, pivot)
        if split == low:  # The pivot is the least value left: step over its ties.
            split = _partition(values, low, high, np.nextafter(pivot, np.inf))
            if middle < split:
                break
        if middle < split:
            high = split
        else:
            low = split
    if len(values) % 2:
        return values[middle]
    # An even count also needs the greatest value of the lower half.
    below = values[0]
    for i in range(middle):
        below = max(below, values[i])
    return (below + values[middle]) / 2


@compiled
def weighted_select(values: Floats, masses: Floats, target: float) -> int:
    """The index of the least value at which the cumulated mass reaches ``target``; -1 if none."""
    # Only a value with some mass can be the answer.
    candidates = np.empty(len(values), np.uint64)
    count = 0
    for i in range(len(values)):
        candidates[count] = i
        count += masses[i] > 0
    chosen = -1
    while count:  # Each round drops at least its pivot.
        # Weigh the candidates up to a pivot.
        index = candidates[count // 2]
        pivot = values[index]
        below = 0.0
        for k in range(count):
            below += masses[candidates[k]] * (values[candidates[k]] <= pivot)

        # If that reaches the target, the answer is the pivot or below it. Otherwise it is above.
        side = -1.0 if below >= target else 1.0
        if side > 0:
            target -= below
        if side < 0 or chosen < 0:
            chosen = int(np.int64(index))

        # Keep the candidates on that side.
        kept = 0
        for k in range(count):
            candidate = candidates[k]
            candidates[kept] = candidate
            kept += side * (values[candidate] - pivot) > 0
        count = kept
    return chosen


@compiled
def total(values: Floats) -> float:
    """The sum, in a loop that compiles faster than ``values.sum()``."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@compiled
def window_weighted_medians(values: Floats, masses: Floats, bounds: Ints) -> Floats:
    """The lower weighted median of each window; 0 for a window with no mass."""
    medians = np.empty(len(bounds) - 1)
    for g in range(len(medians)):
        start, stop = bounds[g], bounds[g + 1]
        half = total(masses[start:stop]) / 2
        index = weighted_select(values[start:stop], masses[start:stop], half)
        medians[g] = values[start + index] if index >= 0 else 0.0
    return medians


@compiled
def window_medians(values: Floats, bounds: Ints) -> Floats:
    """The median of each window; 0 for an empty one. NaN counts as infinity."""
    medians = np.empty(len(bounds) - 1)
    for g in range(len(medians)):
        window = values[bounds[g] : bounds[g + 1]]
        scratch = np.empty(len(window))
        for i in range(len(window)):
            scratch[i] = np.inf if np.isnan(window[i]) else window[i]
        medians[g] = median_in_place(scratch) if len(window) else 0.0
    return medians


@compiled
def window_scales(values: Floats, bounds: Ints, centres: Floats, floor: float) -> Floats:
    """``robust_scale`` of each window, about its given centre."""
    scales = np.empty(len(bounds) - 1)
    for g in range(len(scales)):
        window = values[bounds[g] : bounds[g + 1]]
        if len(window) == 0:
            scales[g] = floor
            continue
        deviations = np.empty(len(window))
        for i in range(len(window)):
            deviations[i] = abs(window[i] - centres[g])
        scratch = np.empty(len(window))
        for i in range(len(window)):
            scratch[i] = np.inf if np.isnan(deviations[i]) else deviations[i]
        scale = MAD_TO_SD * median_in_place(scratch)
        far_larger = 0
        for i in range(len(window)):
            far_larger += deviations[i] > scale / _TIED
        if scale <= floor or far_larger > _UPPER_SHARE * len(window):
            scale = _MEAN_DEVIATION_TO_SD * total(deviations) / len(window)
        scales[g] = floor if scale < floor else scale
    return scales


def _median(scratch: Floats) -> float:
    """As ``np.median``, in a third of the time, but NaN counts as infinity. It reorders."""
    middle = len(scratch) // 2
    scratch.partition(middle)
    median = float(scratch[middle])
    if len(scratch) % 2 == 0:
        median = (float(scratch[:middle].max()) + median) / 2
    return np.inf if np.isnan(median) else median


def quick_median(values: Floats) -> float:
    """The median of one or more numbers, without the overhead of ``np.median``."""
    return _median(np.array(values, dtype=np.float64))


def rounding_floor(values: Floats) -> float:
    """A spread below which differences among ``values`` are rounding error."""
    sizes = np.abs(values).ravel()
    typical = (_median(sizes) or float(sizes.mean())) if len(sizes) else 0.0
    return _ROUNDING * (typical or 1.0)


def robust_scale(values: Floats, floor: float | None = None) -> float:
    """The median absolute deviation (MAD) about the median, as a standard deviation.

    Where more than half of the values tie, the MAD is zero and would make an outlier of every
    other value. The mean absolute deviation then stands in, which is our own rule.

    Parameters
    ----------
    values : array-like of shape (n,)
    floor : float, optional
        The least result. The default is ``rounding_floor(values)``, which is positive.

    Returns
    -------
    float
        1.4826 times the MAD. A NaN is not skipped: it ranks above every number.

    Examples
    --------
    >>> from adrf_robust_dml.smoothing.scales import robust_scale
    >>> robust_scale([1, 2, 3, 4, 1000])
    1.4826
    """
    deviations = np.array(values, dtype=np.float64)
    floor = rounding_floor(deviations) if floor is None else floor
    if len(deviations) == 0:
        return float(floor)
    deviations -= _median(deviations)
    np.abs(deviations, out=deviations)
    scale = MAD_TO_SD * _median(deviations)
    far_larger = np.count_nonzero(deviations > scale / _TIED)
    if scale <= floor or far_larger > _UPPER_SHARE * len(deviations):
        scale = _MEAN_DEVIATION_TO_SD * float(deviations.mean())
    return float(max(scale, floor))
