"""The features from which additive models are built: of each covariate, and of the dose."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.dose_basis import DoseBasis
from adrf_robust_dml.smoothing.compiled import compiled
from adrf_robust_dml.smoothing.knots import even_points

# A covariate's features, by degree: the constant, its line, then cosines of rising frequency.
CONSTANT, LINE, FIRST_WAVE = 0, 1, 2
COVARIATE_WAVES, DOSE_WAVES = 8, 6
# The dose's features go on with its square, and then the curve's own shapes.
DOSE_SQUARE = FIRST_WAVE + DOSE_WAVES
FIRST_CURVE = DOSE_SQUARE + 1
_ABSURD = 4


def winsorise(column: Floats) -> Floats:
    """Clip and standardise a covariate, so that a wild value has no leverage.

    A value more than the central range beyond that range is clipped, and one four ranges beyond
    it, most likely a slip or a code, becomes the median.
    """
    n = len(column)
    edge = max(n // 100, 2)
    ranks = [edge, n // 2, n - 1 - edge]
    low, middle, high = np.partition(column, ranks)[ranks]
    if (width := high - low) == 0:
        clipped = 1.0 * (column != middle)
    else:
        is_absurd = (column < low - _ABSURD * width) | (column > high + _ABSURD * width)
        inside = np.clip(column, low - width, high + width)
        clipped = np.where(is_absurd, 0, (inside - middle) / width)
    return (clipped - clipped.mean()) / (clipped.std() or 1)


@compiled
def _fill_waves(values: Floats, points: Floats, means: Floats, waves: Floats) -> None:
    """Set row k of ``waves`` to sqrt(2) cos((k + 1) a) - means[k].

    The angle a runs from 0 to pi, in equal steps between the rising ``points``.
    """
    last = len(points) - 1
    cosines = np.empty(len(values))
    for i in range(len(values)):
        value = min(max(values[i], points[0]), points[last])
        step = 0
        for k in range(1, last):  # Counting is faster than a search among so few.
            step += value >= points[k]
        width = points[step + 1] - points[step]
        share = (value - points[step]) / width if width > 0 else 1.0
        cosines[i] = np.cos(np.pi * (step + share) / last)

    # Chebyshev's recurrence, cos((k + 1) a) = 2 cos(a) cos(k a) - cos((k - 1) a), gives the rest.
    before = np.ones(len(values))
    current = cosines.copy()
    for k in range(len(waves)):
        for i in range(len(values)):
            waves[k, i] = np.sqrt(2) * current[i] - means[k]
            before[i], current[i] = current[i], 2 * cosines[i] * current[i] - before[i]


class CovariateFeatures:
    """Expands winsorised covariates. ``rows[j, degree]`` finds a feature; -1 if there is none."""

    def __init__(self, X: Floats) -> None:
        self.rows = np.full((X.shape[1], FIRST_WAVE + COVARIATE_WAVES), -1)
        self.rows[:, CONSTANT], self.rows[:, LINE] = 0, 1 + np.arange(X.shape[1])
        self.count, self._warps = 1 + X.shape[1], {}
        for j, column in enumerate(X.T):
            if (waves := min(len(np.unique(column)) - 1, COVARIATE_WAVES)) > 1:
                self._warps[j] = even_points(column, 17), slice(self.count, self.count + waves)
                self.rows[j, FIRST_WAVE:][:waves] = self.count + np.arange(waves)
                self.count += waves
            else:  # Of two values, every function is a line.
                self.rows[j, FIRST_WAVE] = self.rows[j, LINE]
        self.is_continuous = self.rows[:, FIRST_WAVE + 1] >= 0
        self._means: Floats | None = None

    def __call__(self, X: Floats) -> Floats:
        """Shaped (features, rows), and centred as in the first call."""
        if self._means is None:
            self._means = self._expand(X, np.zeros(self.count)).mean(axis=1)
        return self._expand(X, self._means)

    def _expand(self, X: Floats, means: Floats) -> Floats:
        features = np.empty((self.count, len(X)))
        features[CONSTANT] = 1
        lines = slice(LINE, LINE + X.shape[1])
        features[lines] = X.T - means[lines, None]
        for j, (points, waves) in self._warps.items():
            _fill_waves(np.ascontiguousarray(X[:, j]), points, means[waves], features[waves])
        return features


def dose_features(basis: DoseBasis, doses: Floats) -> Floats:
    """Spline coefficients of the constant, the line, cosines, the square, jumps and bends."""
    angles = np.outer(np.linspace(0, np.pi, basis.size), np.arange(1, DOSE_WAVES + 1))
    values = basis(doses)
    centred_line = basis.at_nodes @ basis.line - values.mean(axis=0) @ basis.line
    square = np.linalg.solve(basis.at_nodes, centred_line**2)
    varying = np.column_stack([basis.line, np.cos(angles), square])
    varying = (varying - values.mean(axis=0) @ varying) / (values @ varying).std(axis=0).clip(0.01)
    varying[:, basis.size :] = 0  # At a few levels, further shapes would only repeat these.
    bends = basis.curved_shapes(1.0, 0.03)
    return np.column_stack([np.ones(basis.size), varying, basis.jumps, bends])


@dataclass(frozen=True)
class Inputs:
    """The features of some rows, shaped (features, rows), with their sampling weights.

    ``clusters`` numbers the rows' clusters from 0, and is None for independent rows. ``levels``
    holds the categories that are absorbed.
    """

    covariates: Floats
    doses: Floats
    weights: Floats
    clusters: Ints | None
    levels: Levels
