"""The curve's elasticity, averaged over the rows' own doses."""

import numpy as np
import pandas as pd
from sklearn.utils import gen_batches

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.questions._fits import fitted_model, with_interval
from adrf_robust_dml.questions._scales import SCALES
from adrf_robust_dml.questions._slope import slope_move

_BATCH_ROWS = 50_000


def elasticity(fit: RobustADRF, *, log_dose: bool = False, level: float = 0.95) -> pd.Series:
    """The per cent change in the curve for 1% more dose, averaged over the rows' doses.

    This is the mean of T θ'(T) / θ(T) (equation 18). Slopes are taken as in ``average_slope``.

    Parameters
    ----------
    fit : a fitted RobustADRF, whose curve is above 0 at every dose in the data.
    log_dose : whether the dose is already a natural logarithm. If not, it cannot be negative.
    level : of the interval.

    Returns
    -------
    A series: estimate, lower, upper, and the p_value against an elasticity of zero.
    """
    model = fitted_model(fit, level)
    curve, rows, move = model.curve, model.stages.rows, slope_move(model)
    if not log_dose and rows.doses.min() < 0:
        raise InputError(
            f"an elasticity needs doses of 0 or more, and one is {rows.doses.min():g}. If the dose "
            "is a logarithm, give log_dose=True."
        )
    factors = move.factors if log_dose else move.factors * rows.doses
    shares = rows.weights / rows.weights.sum()

    # Each row's elasticity is a difference of the log curve, so it is nearly linear in the curve.
    own = np.empty(len(shares))
    gradient = np.zeros(model.basis.size)
    for some in gen_batches(len(shares), _BATCH_ROWS):
        after, after_gradients = SCALES["ratio"].of_curve(curve, move.after[some])
        before, before_gradients = SCALES["ratio"].of_curve(curve, move.before[some])
        own[some] = factors[some] * (after - before)
        gradient += (shares * factors)[some] @ (after_gradients - before_gradients)
    estimate = shares @ own

    # A cluster moves the estimate through the curve, and through its own doses.
    average = model.average()
    (through_curve,) = average.cluster_influences(gradient[None] @ average.to_coefficients)
    through_doses = np.bincount(rows.units, shares * (own - estimate))
    variance = gradient @ curve.covariance @ gradient
    variance += through_doses @ (through_doses + 2 * through_curve)
    return with_interval(estimate, np.sqrt(variance), curve.curve.freedom, level)
