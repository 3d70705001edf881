"""What each window says about its rows, and how those opinions become one per row."""

from dataclasses import dataclass, field

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.smoothing.local import Planes
from adrf_robust_dml.smoothing.windows import Windows


@dataclass(frozen=True)
class WindowFit:
    """A method's result for a batch of windows.

    Attributes
    ----------
    weights, rejected : (entries,) the robust weight, and whether the fit ignored the entry.
    by_kernel : average a row's weights by kernel weight, not equally.
    extras : more values for each window, which the method wants back after the fit.
    """

    planes: Planes
    weights: Floats | None = None
    rejected: Bools | None = None
    by_kernel: bool = False
    extras: dict[str, np.ndarray] = field(default_factory=dict)


class RowVotes:
    """Sums the windows' opinions of each row, batch by batch."""

    def __init__(self, n: int) -> None:
        self._ballots, self._discount, self._rejection = np.zeros((3, n))

    def add(self, windows: Windows, fit: WindowFit) -> None:
        if fit.weights is None or fit.rejected is None:
            return
        rows, n = windows.rows, len(self._ballots)
        ballots = windows.kernel if fit.by_kernel else np.ones(len(rows))
        self._ballots += np.bincount(rows, ballots, n)
        self._discount += np.bincount(rows, ballots * (1 - fit.weights), n)
        # Always by kernel weight: far from its centre, a line misses good rows too.
        self._rejection += np.bincount(rows, windows.kernel * (fit.rejected - 0.5), n)

    def verdicts(self) -> tuple[Floats, Bools]:
        """Weights and outlier flags. A row that no window reaches keeps weight 1 and no flag."""
        weights = 1 - self._discount / np.maximum(self._ballots, 1e-300)
        return np.clip(weights, 0, 1), self._rejection > 0
