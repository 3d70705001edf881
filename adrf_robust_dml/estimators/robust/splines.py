"""A cubic B-spline basis whose knots follow the doses, and penalties on its roughness."""

import numpy as np
from scipy.interpolate import BSpline

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.smoothing.knots import even_points

_DEGREE = 3
_ROUGH_SHARE = 1e-6  # Keeps a very smooth correlation matrix positive definite.


class SplineBasis:
    """Doses far outside the rest are drawn in to a bounded scale, or they would take the knots.

    Beyond the observed doses, every function goes on in a straight line on that scale.
    """

    def __init__(self, doses: Floats, intervals: int) -> None:
        low, high = np.quantile(np.unique(doses), [0.05, 0.95], method="nearest")
        self._centre, self._reach = (low + high) / 2, 1.5 * (high - low)
        self._breaks = even_points(self._position(doses), intervals + 1)
        self._knots = np.pad(self._breaks, _DEGREE, mode="edge")
        self.size = intervals + _DEGREE
        self._functions = BSpline(self._knots, np.eye(self.size), _DEGREE)

    def _position(self, doses: Floats) -> Floats:
        x = (doses - self._centre) / self._reach
        return np.clip(x, -1, 1) + 2 * np.sign(x) * (1 - np.maximum(np.abs(x), 1) ** -0.5)

    def __call__(self, doses: Floats) -> Floats:
        """Every function at every dose, shaped (doses, size)."""
        x = self._position(doses)
        inside = np.clip(x, self._breaks[0], self._breaks[-1])
        values = BSpline.design_matrix(inside, self._knots, _DEGREE, extrapolate=True).toarray()
        beyond = x != inside
        values[beyond] += (x - inside)[beyond, None] * self._functions(inside[beyond], nu=1)
        return values

    def slopes(self, doses: Floats) -> Floats:
        inside = np.clip(self._position(doses), self._breaks[0], self._breaks[-1])
        rate = np.maximum(np.abs(doses - self._centre) / self._reach, 1) ** -1.5 / self._reach
        return self._functions(inside, nu=1) * rate[:, None]

    @property
    def line(self) -> Floats:
        """The coefficients of a straight line: Greville's abscissae."""
        return np.convolve(self._knots[1:-1], np.full(_DEGREE, 1 / _DEGREE), mode="valid")

    @property
    def at_nodes(self) -> Floats:
        """Every function at Greville's abscissae, where values fix a spline."""
        return self._functions(np.clip(self.line, self._breaks[0], self._breaks[-1]))

    def curved_shapes(self, adaptation: float, persistence: float) -> Floats:
        """Columns of coefficients that, with N(0, 1) multipliers, give a random smooth curve.

        Its second derivative stays correlated over the share ``persistence`` of the knots; at 0
        it is white noise, which gives the cubic smoothing spline. Its size goes as the knot
        spacing to the power ``-adaptation``, so the curve may bend more where the doses crowd.
        """
        spacing, steps = np.gradient(self._breaks), np.linspace(0, 1, len(self._breaks))
        distances = (steps[:, None] - steps) / max(persistence, 1e-9)
        correlation = np.exp(-(distances**2) / 2) + _ROUGH_SHARE * np.eye(len(steps))
        bends = np.linalg.cholesky(correlation) * spacing[:, None] ** -adaptation
        flat = np.vstack([np.ones(self.size), self.line])
        conditions = np.vstack([self._functions(self._breaks, nu=2), flat])
        shapes = np.linalg.solve(conditions, np.vstack([bends, np.zeros((2, len(steps)))]))
        return shapes / np.sqrt(np.sum(shapes**2) / self.size)
