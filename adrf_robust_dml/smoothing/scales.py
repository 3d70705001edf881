"""Medians and robust scales, of one array or of each window in a flat array."""

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled

MAD_TO_SD = 1.4826
_MEAN_DEVIATION_TO_SD = 1.2533
_TIED = 1e-6


@compiled
def _partition(values: Floats, low: int, high: int, pivot: float) -> int:
    """Move the values below ``pivot`` to the front, with no branch to mispredict."""
    front = np.uint64(low)
    for i in range(np.uint64(low), np.uint64(high)):
        value = values[i]
        values[i] = values[front]
        values[front] = value
        front += np.uint64(value < pivot)
    return int(np.int64(front))


@compiled
def median_in_place(values: Floats) -> float:
    middle, low, high = len(values) // 2, 0, len(values)
    for _ in range(len(values)):
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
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
    below = values[0]
    for i in range(middle):
        below = max(below, values[i])
    return (below + values[middle]) / 2


@compiled
def weighted_select(values: Floats, masses: Floats, target: float) -> int:
    """The index of the least value at which the cumulated mass reaches ``target``; -1 if none."""
    candidates, count, chosen = np.empty(len(values), np.uint64), 0, -1
    for i in range(len(values)):
        candidates[count] = i
        count += masses[i] > 0
    while count:  # Each round drops at least its pivot.
        index = candidates[count // 2]
        pivot, below = values[index], 0.0
        for k in range(count):
            below += masses[candidates[k]] * (values[candidates[k]] <= pivot)
        side = -1.0 if below >= target else 1.0
        if side > 0:
            target -= below
        if side < 0 or chosen < 0:
            chosen = int(np.int64(index))
        kept = 0
        for k in range(count):
            candidate = candidates[k]
            candidates[kept] = candidate
            kept += side * (values[candidate] - pivot) > 0
        count = kept
    return chosen


@compiled
def window_weighted_medians(values: Floats, masses: Floats, bounds: Ints) -> Floats:
    medians = np.zeros(len(bounds) - 1)
    for g in range(len(medians)):
        start, stop = bounds[g], bounds[g + 1]
        index = weighted_select(
            values[start:stop], masses[start:stop], masses[start:stop].sum() / 2
        )
        if index >= 0:
            medians[g] = values[start + index]
    return medians


@compiled
def window_medians(values: Floats, bounds: Ints) -> Floats:
    medians = np.zeros(len(bounds) - 1)
    for g in range(len(medians)):
        if bounds[g + 1] > bounds[g]:
            medians[g] = median_in_place(values[bounds[g] : bounds[g + 1]].copy())
    return medians


@compiled
def window_scales(values: Floats, bounds: Ints, centres: Floats, floor: float) -> Floats:
    """1.4826 times the median absolute deviation from each window's centre.

    Where more than half of a window ties, that is zero and would reject every other row, so the
    mean absolute deviation stands in. No scale is below ``floor``.
    """
    scales = np.full(len(bounds) - 1, floor)
    for g in range(len(scales)):
        if bounds[g + 1] == bounds[g]:
            continue
        deviations = np.abs(values[bounds[g] : bounds[g + 1]] - centres[g])
        scale = MAD_TO_SD * median_in_place(deviations)
        # The upper decile is a yardstick for "zero" that one wild value cannot stretch.
        if scale <= floor or (deviations > scale / _TIED).sum() > 0.1 * len(deviations):
            scale = _MEAN_DEVIATION_TO_SD * deviations.mean()
        scales[g] = max(scale, floor)
    return scales


def _median(scratch: Floats) -> float:
    """As ``np.median``, in a third of the time. It reorders ``scratch``."""
    middle = len(scratch) // 2
    scratch.partition(middle)
    if len(scratch) % 2:
        return float(scratch[middle])
    return float(scratch[:middle].max() + scratch[middle]) / 2


def rounding_floor(values: Floats) -> float:
    """A spread below which differences among ``values`` are rounding error."""
    sizes = np.abs(values).ravel()
    typical = (_median(sizes) or float(sizes.mean())) if len(sizes) else 0.0
    return 1e-11 * (typical or 1.0)


def robust_scale(values: Floats, floor: float | None = None) -> float:
    """The MAD about the median, as an estimate of the standard deviation. Always positive."""
    deviations = np.array(values, dtype=np.float64)
    floor = rounding_floor(deviations) if floor is None else floor
    if len(deviations) == 0:
        return float(floor)
    deviations -= _median(deviations)
    np.abs(deviations, out=deviations)
    scale = MAD_TO_SD * _median(deviations)
    if scale <= floor or np.count_nonzero(deviations > scale / _TIED) > 0.1 * len(deviations):
        scale = _MEAN_DEVIATION_TO_SD * float(deviations.mean())
    return float(max(scale, floor))
