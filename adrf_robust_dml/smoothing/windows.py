"""Gaussian kernel windows, stored end to end in flat arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.losses import exp_minus
from adrf_robust_dml.smoothing.scales import window_medians, window_scales, window_weighted_medians

KERNEL_FLOOR = 1e-4
REACH = float(np.sqrt(-2 * np.log(KERNEL_FLOOR)))
_ENTRIES_PER_BATCH = 500_000


@dataclass(frozen=True)
class Windows:
    """The rows near each of several centres. Window g holds entries bounds[g]:bounds[g + 1].

    Attributes
    ----------
    bounds : (windows + 1,)
    rows : (entries,) each entry's row in the sample.
    offsets : (treatments, entries) dose minus centre, in bandwidths.
    kernel : (entries,) kernel weight times sample weight.
    """

    bounds: Ints
    rows: Ints
    offsets: Floats
    kernel: Floats

    @property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    def spread(self, per_window: np.ndarray) -> np.ndarray:
        """Repeat each window's value for each of its entries."""
        return np.repeat(per_window, self.sizes)

    def sum(self, values: np.ndarray) -> Floats:
        return _window_sums(np.asarray(values, dtype=np.float64), self.bounds)

    def kernel_mean(self, values: np.ndarray) -> Floats:
        return self.sum(self.kernel * values) / np.maximum(self.sum(self.kernel), 1e-300)

    def kernel_median(self, values: Floats) -> Floats:
        return window_weighted_medians(values, self.kernel, self.bounds)

    def median(self, values: Floats) -> Floats:
        return window_medians(values, self.bounds)

    def scale(self, values: Floats, floor: float, centres: Floats | None = None) -> Floats:
        """The unweighted MAD of each window, about its median unless ``centres`` is given."""
        centres = self.median(values) if centres is None else centres
        return window_scales(values, self.bounds, centres, floor)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self.bounds[1:-1])


@compiled
def _window_sums(values: Floats, bounds: Ints) -> Floats:
    sums = np.empty(len(bounds) - 1)
    for g in range(len(sums)):
        sums[g] = values[bounds[g] : bounds[g + 1]].sum()
    return sums


@compiled
def _gather(
    doses: Floats, rows: Ints, weights: Floats, centres: Floats, starts: Ints, stops: Ints
) -> tuple[Ints, Ints, Floats, Floats]:
    """Keep the rows of each slice that are within reach on all axes together."""
    capacity, d = (stops - starts).sum(), doses.shape[1]
    bounds = np.zeros(len(centres) + 1, np.int64)
    members = np.empty(capacity, np.int64)
    offsets = np.empty((d, capacity))
    distances, kernel = np.empty(capacity), np.empty(capacity)
    end = 0
    for g in range(len(centres)):
        for i in range(starts[g], stops[g]):
            distance = 0.0
            for j in range(d):
                offsets[j, end] = doses[i, j] - centres[g, j]
                distance += offsets[j, end] ** 2
            members[end], distances[end], kernel[end] = rows[i], distance, weights[i]
            end += distance < REACH**2
        bounds[g + 1] = end
    for i in range(end):
        kernel[i] *= exp_minus(distances[i] / 2)
    return bounds, members[:end], np.ascontiguousarray(offsets[:, :end]), kernel[:end]


def window_batches(
    doses: Floats, weights: Floats, rows: Ints, centres: Floats, bandwidths: Floats
) -> Iterator[Windows]:
    """The windows around ``centres``, in order, in batches of bounded memory.

    ``rows`` picks the rows to use. It is sorted by the first dose and may repeat rows.
    """
    scaled, centres, weights = doses[rows] / bandwidths, centres / bandwidths, weights[rows]
    starts, stops = np.searchsorted(scaled[:, 0], centres[:, 0] + [[-REACH], [REACH]])
    batch_of = np.cumsum(stops - starts) // _ENTRIES_PER_BATCH
    for batch in np.unique(batch_of):
        chosen = batch_of == batch
        yield Windows(
            *_gather(scaled, rows, weights, centres[chosen], starts[chosen], stops[chosen])
        )
