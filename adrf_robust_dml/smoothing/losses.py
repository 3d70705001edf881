"""Losses for the local solver, each given by its reweighting rule."""

from enum import IntEnum

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.smoothing.compiled import compiled

TUKEY_EFFICIENT = 4.685
_EXP_LIMIT = 64.0


class Loss(IntEnum):
    """With u = residual / scale and c the tuning constant:"""

    SQUARED = 0
    WELSCH = 1  # weight exp(-c u^2 / 2)
    TUKEY = 2  # weight (1 - (u / c)^2)^2 inside c
    HUBER = 3  # weight min(1, c / |u|); the solver also fits the scale
    CATONI = 4  # weight log(1 + |u| + u^2 / 2) / |u|
    QUANTILE = 5  # the check loss at level c; solved by pivoting, not by reweighting
    CATONI_BOUNDED = 6  # weight -log(1 - v + v^2 / 2) / |u|, with v = min(|u|, 1)


@compiled
def exp_minus(z: float) -> float:
    """exp(-z) for z >= 0, within 1e-13, in arithmetic that vectorises where libm's does not."""
    x = min(z, _EXP_LIMIT) * (-1 / 128)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    for _ in range(7):
        value *= value
    return value if z < _EXP_LIMIT else 0.0


@compiled
def reweight(
    loss: int, tuning: float, residuals: Floats, precision: Floats, prior: Floats, out: Floats
) -> None:
    """Set ``out`` to ``prior`` times the loss's weight. ``precision`` is 1 / scale."""
    # The choice stands outside the loops so that each of them vectorises.
    if loss == Loss.WELSCH:
        for i in range(len(out)):
            out[i] = prior[i] * exp_minus(tuning / 2 * (residuals[i] * precision[i]) ** 2)
    elif loss == Loss.TUKEY:
        for i in range(len(out)):
            out[i] = prior[i] * max(0.0, 1 - (residuals[i] * precision[i] / tuning) ** 2) ** 2
    elif loss == Loss.HUBER:
        for i in range(len(out)):
            out[i] = prior[i] * tuning / max(abs(residuals[i]) * precision[i], tuning)
    elif loss == Loss.CATONI:
        for i in range(len(out)):
            u = max(abs(residuals[i]) * precision[i], 1e-12)
            out[i] = prior[i] * np.log1p(u + u * u / 2) / u
    elif loss == Loss.CATONI_BOUNDED:
        for i in range(len(out)):
            u = max(abs(residuals[i]) * precision[i], 1e-12)
            v = min(u, 1.0)
            out[i] = prior[i] * -np.log1p(v * v / 2 - v) / u
    else:
        for i in range(len(out)):
            out[i] = prior[i]


def loss_weights(loss: Loss, tuning: float, standardised: Floats) -> Floats:
    """The weight, in [0, 1], of each residual that is already divided by its scale."""
    ones, weights = np.ones(len(standardised)), np.empty(len(standardised))
    reweight(int(loss), float(tuning), standardised, ones, ones, weights)
    return np.minimum(weights, 1.0)
