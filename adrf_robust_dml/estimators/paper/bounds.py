"""Estimators that add bounds to a curve, in ``bounds_`` of shape (points, 2)."""

import numpy as np

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Floats, Probability
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.paper.dml import StandardDML
from adrf_robust_dml.estimators.paper.local import NaiveLL
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.folds import Folds


@settings
class ConformalADRF(StandardDML):
    """``StandardDML`` on half of the rows, with a split-conformal band from the other half.

    The band holds a new outcome with probability ``level``. It is not a confidence interval for
    the curve, and is far wider than one. It ignores sample weights.
    """

    level: Probability = 0.95

    def _rows_to_smooth(self) -> Bools:
        units = self._sample.units
        return stream(self._seed, "halves").permutation(units.max() + 1)[units] % 2 == 0

    def _folds(self, sample: Sample) -> Folds:
        fitting = self._rows_to_smooth()
        return [(train[fitting[train]], held_out) for train, held_out in super()._folds(sample)]

    def _fit(self, sample: Sample) -> None:
        super()._fit(sample)
        spare = ~self._rows_to_smooth()
        misses = np.sort(np.abs(sample.y[spare] - self._predict(sample.doses[spare])))
        rank = int(np.ceil(self.level * (len(misses) + 1)))
        reach = np.append(misses, np.inf)[rank - 1]
        self.bounds_ = self.curve_[:, None] + [-reach, reach]


@settings
class ManskiBounds(NaiveLL):
    """Worst-case bounds on E[Y(t)] that assume only that outcomes lie in their observed range.

    A row counts as having received a dose in proportion to its kernel weight. Its other potential
    outcomes may be anything in that range. The curve is that of ``NaiveLL``.
    """

    def _fit(self, sample: Sample) -> None:
        super()._fit(sample)
        sums: list[Floats] = []
        for windows, _ in self._windows(self._points, self._order):
            total = windows.sum(windows.kernel * sample.y[windows.rows])
            sums.append(np.column_stack([windows.sum(windows.kernel), total]))
        share, seen = np.concatenate(sums).T / len(sample.y)
        self.bounds_ = seen[:, None] + np.outer(1 - share, [sample.y.min(), sample.y.max()])
