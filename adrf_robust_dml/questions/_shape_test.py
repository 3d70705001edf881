"""Is the curve flat? Is it a line?"""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.questions._fits import fitted_model, supported_doses
from adrf_robust_dml.questions._quadratic import (
    Test,
    distance_test,
    residual_maker,
    trapezoid_weights,
)

_TERMS = {"flat": 1, "linear": 2}
MOST_DOSES = 200  # A finer grid adds time, and nothing to the integral.


def polynomial_test(
    doses: Floats, values: Floats, covariance: Floats, freedom: float, terms: int
) -> Test:
    """That ``values`` lie on a polynomial in the dose with so many ``terms``."""
    design = np.vander((doses - doses[0]) / np.ptp(doses), terms)
    residuals = residual_maker(design, trapezoid_weights(len(doses)))
    return distance_test(residuals @ values, residuals @ covariance @ residuals.T, freedom)


def shape_test(fit: RobustADRF, null: str = "flat", *, level: float = 0.95) -> pd.Series:
    """Test that the curve is flat, or a straight line, over the supported doses of the grid.

    The line is in the outcome's and the dose's own units, whatever the family. A flat curve does
    not mean that no row responds: see ``average_slope`` and ``policy``.

    Parameters
    ----------
    fit : a fitted RobustADRF.
    null : "flat" or "linear".
    level : is accepted as for every question, and changes nothing here.

    Returns
    -------
    A series: the statistic, which is the curve's mean squared distance from the nearest curve of
    that shape (equation 19), and its p_value.
    """
    model = fitted_model(fit, level)
    if not isinstance(null, str) or null not in _TERMS:
        raise InputError(unknown("null", null, _TERMS))
    doses = supported_doses(fit, _TERMS[null] + 1, f"the test that the curve is {null}")
    doses = doses[:: len(doses) // MOST_DOSES + 1]
    curve = model.unsmoothed
    unit = model.family.unit  # Squares are taken of standardised outcomes, which cannot overflow.
    gradients = curve.gradients(doses) / unit
    values = model.family.mean(curve.linked(doses))
    covariance = gradients @ curve.covariance @ gradients.T
    found = polynomial_test(doses, values, covariance, curve.curve.freedom, _TERMS[null])
    return pd.Series({"statistic": unit * unit * found.statistic, "p_value": found.p_value})
