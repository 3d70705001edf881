"""What each window says about its rows, and how those opinions become one per row."""

from dataclasses import dataclass, field

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.local import Planes
from adrf_robust_dml.smoothing.windows import Windows


@dataclass(frozen=True)
class WindowFit:
    """A method's result for a batch of windows.

    Attributes
    ----------
    planes : Planes
    weights, rejected : ndarray of shape (entries,), optional
        The robust weight, and whether the fit ignored the entry.
    by_kernel : bool
        Average a row's weights by kernel weight, not equally.
    extras : dict of ndarray of shape (windows,)
        More values, which the method wants back after the fit.
    """

    planes: Planes
    weights: Floats | None = None
    rejected: Bools | None = None
    by_kernel: bool = False
    extras: dict[str, np.ndarray] = field(default_factory=dict)


@compiled
def _tally(
    rows: Ints, kernel: Floats, weights: Floats, rejected: Bools, by_kernel: bool, sums: Floats
) -> None:
    """Add each entry's opinion to its row's three ``sums``, which ``RowVotes`` names."""
    for i in range(len(rows)):
        ballot = kernel[i] if by_kernel else 1.0
        sums[0, rows[i]] += ballot
        sums[1, rows[i]] += ballot * (1 - weights[i])
        # Always by kernel weight: far from its centre, a line misses good rows too.
        sums[2, rows[i]] += kernel[i] * (rejected[i] - 0.5)


class RowVotes:
    """Sums the windows' opinions of each of ``n`` rows, batch by batch.

    A row's weight is its mean robust weight over the windows that hold it, as in Uehara's Section
    4.4. Its flag is our own rule: the windows that reject it carry most of its kernel weight.
    """

    def __init__(self, n: int) -> None:
        self._sums = np.zeros((3, n))

    def add(self, windows: Windows, fit: WindowFit) -> None:
        """Count one batch, if the method judges rows at all."""
        if fit.weights is not None and fit.rejected is not None:
            opinions = (fit.weights, fit.rejected, fit.by_kernel)
            _tally(windows.rows, windows.kernel, *opinions, self._sums)

    def verdicts(self) -> tuple[Floats, Bools]:
        """Weights and outlier flags. A row that no window reaches keeps weight 1 and no flag."""
        ballots, discount, lead_of_rejections = self._sums
        weights = 1 - discount / np.maximum(ballots, np.finfo(float).tiny)
        return np.clip(weights, 0, 1), lead_of_rejections > 0
