"""Gaussian kernel windows, stored end to end in flat arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.losses import exp_minus
from adrf_robust_dml.smoothing.scales import (
    total,
    window_medians,
    window_scales,
    window_weighted_medians,
)

KERNEL_FLOOR = 1e-4  # A row of less kernel weight is outside the window (Uehara, Section 4.2).
REACH = float(
    np.sqrt(-2 * np.log(KERNEL_FLOOR))
)  # Where the kernel falls to that: 4.29 bandwidths.
_ENTRIES_PER_BATCH = 500_000  # Our choice: 4 MB an array, however many rows there are.


@dataclass(frozen=True)
class Windows:
    """The rows near each of several centres.

    An entry is one row in one window. The methods take a value for each entry and, but for
    ``spread`` and ``split``, give one for each window.

    Attributes
    ----------
    bounds : ndarray of shape (windows + 1,)
        Window g holds the entries ``bounds[g]:bounds[g + 1]``.
    rows : ndarray of shape (entries,)
        Each entry's row in the sample.
    offsets : ndarray of shape (treatments, entries)
        Dose minus centre, in bandwidths.
    kernel : ndarray of shape (entries,)
        exp(-sum(offsets^2) / 2) times the sample weight.
    """

    bounds: Ints
    rows: Ints
    offsets: Floats
    kernel: Floats

    @cached_property
    def sizes(self) -> Ints:
        """The number of entries in each window."""
        return np.diff(self.bounds)

    @cached_property
    def mass(self) -> Floats:
        """The sum of ``kernel`` in each window."""
        return self.sum(self.kernel)

    def spread(self, per_window: np.ndarray) -> np.ndarray:
        """Repeat each window's value for each of its entries."""
        return np.repeat(per_window, self.sizes)

    def sum(self, values: np.ndarray) -> Floats:
        return _window_sums(np.asarray(values, dtype=np.float64), self.bounds)

    def kernel_mean(self, values: np.ndarray) -> Floats:
        return self.sum(self.kernel * values) / np.maximum(self.mass, np.finfo(float).tiny)

    def kernel_median(self, values: Floats) -> Floats:
        return window_weighted_medians(values, self.kernel, self.bounds)

    def median(self, values: Floats) -> Floats:
        return window_medians(values, self.bounds)

    def scale(self, values: Floats, floor: float, centres: Floats | None = None) -> Floats:
        """The unweighted MAD of each window, about its median unless ``centres`` is given."""
        centres = self.median(values) if centres is None else centres
        return window_scales(values, self.bounds, centres, floor)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The values of each window, as an array of their own."""
        return np.split(values, self.bounds[1:-1])


@compiled
def _window_sums(values: Floats, bounds: Ints) -> Floats:
    sums = np.empty(len(bounds) - 1)
    for g in range(len(sums)):
        sums[g] = total(values[bounds[g] : bounds[g + 1]])
    return sums


@compiled
def _gather(
    doses: Floats,
    rows: Ints,
    weights: Floats,
    centres: Floats,
    starts: Ints,
    stops: Ints,
    bounds: Ints,
    members: Ints,
    offsets: Floats,
    kernel: Floats,
) -> None:
    """Fill the last four arrays from the rows of each slice that are within reach of its centre."""
    squared_distances = np.empty(len(kernel))
    end = 0
    for g in range(len(centres)):
        for i in range(starts[g], stops[g]):
            squared_distance = 0.0
            for j in range(len(offsets)):
                offset = doses[i, j] - centres[g, j]
                offsets[j, end] = offset
                squared_distance += offset * offset
            members[end] = rows[i]
            kernel[end] = weights[i]
            squared_distances[end] = squared_distance
            end += squared_distance < REACH**2  # The next row overwrites one that is too far.
        bounds[g + 1] = end
    for i in range(end):  # A loop of its own, so that it vectorises.
        kernel[i] *= exp_minus(squared_distances[i] / 2)


def _windows_within(
    doses: Floats, rows: Ints, weights: Floats, centres: Floats, starts: Ints, stops: Ints
) -> Windows:
    """Windows from the slices ``starts[g]:stops[g]`` of rows, with doses in bandwidths."""
    capacity = (stops - starts).sum()
    bounds = np.zeros(len(centres) + 1, np.int64)
    members = np.empty(capacity, np.int64)
    offsets = np.empty((doses.shape[1], capacity))
    kernel = np.empty(capacity)
    _gather(doses, rows, weights, centres, starts, stops, bounds, members, offsets, kernel)
    end = bounds[-1]
    return Windows(bounds, members[:end], np.ascontiguousarray(offsets[:, :end]), kernel[:end])


def window_batches(
    doses: Floats, weights: Floats, rows: Ints, centres: Floats, bandwidths: Floats
) -> Iterator[Windows]:
    """The windows of a Gaussian product kernel (Uehara, Sections 4.2 and 4.6).

    Parameters
    ----------
    doses : ndarray of shape (n, treatments)
    weights : ndarray of shape (n,)
        Sample weights.
    rows : ndarray of int
        The rows to use, sorted by the first dose. A bootstrap may repeat some.
    centres : ndarray of shape (windows, treatments)
    bandwidths : ndarray of shape (treatments,)

    Yields
    ------
    Windows
        Those around ``centres``, in order, in batches of bounded memory.
    """
    doses = doses[rows] / bandwidths
    centres = centres / bandwidths
    weights = weights[rows]
    # The rows within reach along the first dose are a slice, since they are sorted by it.
    starts, stops = np.searchsorted(doses[:, 0], centres[:, 0] + [[-REACH], [REACH]])
    batch_of = np.cumsum(stops - starts) // _ENTRIES_PER_BATCH
    for batch in np.unique(batch_of):
        chosen = batch_of == batch
        yield _windows_within(doses, rows, weights, centres[chosen], starts[chosen], stops[chosen])
