"""Losses for the local solver, each given by its reweighting rule."""

from enum import IntEnum

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.smoothing.compiled import compiled

TUKEY_EFFICIENT = 4.685  # The biweight is then 95% efficient on normal errors.
_EXP_LIMIT = 64.0  # Our choice: exp(-64) is below 1e-27, and counts as a weight of zero.
_LEAST_RESIDUAL = 1e-12  # In scales. It keeps psi(u) / u, whose limit is 1, from being 0 / 0.


class Loss(IntEnum):
    """A loss rho(u), where u = residual / scale, with a tuning constant c.

    IRLS needs only its weight psi(u) / u, where psi is rho's derivative. Each weight is 1 at u = 0.

    Attributes
    ----------
    SQUARED
        1.
    WELSCH
        exp(-c u^2 / 2) (Uehara, equation 6, where c is gamma).
    TUKEY
        The biweight: (1 - (u / c)^2)^2 where abs(u) < c, and 0 beyond (Beaton and Tukey 1974).
    HUBER
        min(1, c / abs(u)) (Huber 1964). The solver also fits the scale.
    CATONI
        log(1 + abs(u) + u^2 / 2) / abs(u), from the widest psi of Catoni (2012).
    CATONI_BOUNDED
        -log(1 - v + v^2 / 2) / abs(u) with v = min(abs(u), 1), from his narrowest.
    QUANTILE
        The check loss at level c (Koenker and Bassett 1978). It is solved by pivoting instead.
    """

    SQUARED = 0
    WELSCH = 1
    TUKEY = 2
    HUBER = 3
    CATONI = 4
    QUANTILE = 5
    CATONI_BOUNDED = 6


@compiled
def exp_minus(z: float) -> float:
    """exp(-z) for z >= 0, within 1e-13, in arithmetic that vectorises where libm's does not."""
    # exp(-z) = exp(x)^128 for x = -z / 128: Taylor's series to x^8, then seven squarings.
    x = min(z, _EXP_LIMIT) * (-1 / 128)
    x2 = x * x
    # In Estrin's order, whose two halves the processor can work on side by side.
    head = 1 + x + x2 * (1 / 2 + x * (1 / 6))
    tail = 1 / 24 + x * (1 / 120) + x2 * (1 / 720 + x * (1 / 5040) + x2 * (1 / 40320))
    value = head + x2 * x2 * tail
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
            out[i] = tuning / 2 * (residuals[i] * precision[i]) ** 2
        for i in range(len(out)):  # Two short loops run faster here than one long one.
            out[i] = prior[i] * exp_minus(out[i])
    elif loss == Loss.TUKEY:
        for i in range(len(out)):
            out[i] = prior[i] * max(0.0, 1 - (residuals[i] * precision[i] / tuning) ** 2) ** 2
    elif loss == Loss.HUBER:
        for i in range(len(out)):
            out[i] = prior[i] * tuning / max(abs(residuals[i]) * precision[i], tuning)
    elif loss == Loss.CATONI:
        for i in range(len(out)):
            u = max(abs(residuals[i]) * precision[i], _LEAST_RESIDUAL)
            out[i] = prior[i] * np.log1p(u + u * u / 2) / u
    elif loss == Loss.CATONI_BOUNDED:
        for i in range(len(out)):
            u = max(abs(residuals[i]) * precision[i], _LEAST_RESIDUAL)
            v = min(u, 1.0)
            out[i] = prior[i] * -np.log1p(v * v / 2 - v) / u
    else:
        for i in range(len(out)):
            out[i] = prior[i]


def loss_weights(loss: Loss, tuning: float, standardised: Floats) -> Floats:
    """The weight, in [0, 1], of each residual that is already divided by its scale."""
    ones = np.ones(len(standardised))
    weights = np.empty(len(standardised))
    reweight(int(loss), float(tuning), standardised, ones, ones, weights)
    return np.minimum(weights, 1.0)
