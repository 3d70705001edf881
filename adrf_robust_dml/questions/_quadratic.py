"""Tests that a curve lies in a small space, by its squared distance from that space."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.average import Average
from adrf_robust_dml.estimators.robust.fitted import Fitted, LinkedCurve

_DIRECTIONS = 5_000  # A p-value near 0.05 is then within about 0.001.
_FEWEST_BENDS = 3
_NEGLIGIBLE = 1e-9


class Test(NamedTuple):
    statistic: float
    p_value: float


def trapezoid_weights(count: int) -> Floats:
    """They sum to 1. A grid's steps count as even, which on a log grid weighs each factor alike."""
    weights = np.ones(count)
    weights[[0, -1]] = 0.5
    return weights / weights.sum()


def residual_maker(design: Floats, weights: Floats) -> Floats:
    """R of equation 19: what a weighted fit on ``design`` leaves, times the weights' roots."""
    roots = np.sqrt(weights)
    axes = np.linalg.qr(roots[:, None] * design)[0]
    return np.diag(roots) - axes @ (axes.T * roots)


@lru_cache(maxsize=32)
def _squared_directions(size: int) -> Floats:
    """The squared coordinates of random points on the unit sphere."""
    squares = stream(0, "directions").standard_normal((_DIRECTIONS, size)) ** 2
    return squares / squares.sum(axis=1, keepdims=True)


def distance_test(residuals: Floats, covariance: Floats, freedom: float) -> Test:
    """Q = |residuals|², which under the null is a weighted sum of χ² over χ²_ν / ν (equation 20).

    The covariance is singular, and is not inverted. Given the direction of k normal draws, Q is a
    multiple of an F variable, so only directions are simulated and a small p-value stays accurate.
    """
    statistic = float(residuals @ residuals)
    eigenvalues = np.linalg.eigvalsh(covariance)
    eigenvalues = eigenvalues[eigenvalues > _NEGLIGIBLE * eigenvalues[-1]]
    if not (k := len(eigenvalues)):
        return Test(statistic, 1.0)
    multiples = k * _squared_directions(k) @ eigenvalues
    return Test(statistic, float(fdtrc(k, freedom, statistic / multiples).mean()))


def enough_bends(*models: Fitted) -> int:
    """For a regression spline that follows these curves at least as well as their own smoothing."""
    used = max(model.stages.main.used_freedom for model in models)
    return max(_FEWEST_BENDS, int(np.ceil(used)) - 1)


def unsmoothed(model: Fitted, bends: int) -> tuple[LinkedCurve, Average]:
    """The curve for tests. Smoothing would pull it towards a line on the link's scale."""
    average = model.average(bends)
    return LinkedCurve(model.family, model.basis, average.curve()), average
