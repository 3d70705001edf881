"""The curve's elasticity, averaged over the rows' own doses."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.utils import gen_batches

from adrf_robust_dml.core.errors import DataWarning, InputError, warn
from adrf_robust_dml.core.threads import keeping_filters
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.estimate import Estimate
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import Means
from adrf_robust_dml.questions._fits import fitted_model, may_be_zero, true_or_false, with_interval
from adrf_robust_dml.questions._scales import SCALES
from adrf_robust_dml.questions._slope import slope_move

_BATCH_ROWS = 50_000  # It limits the memory used, and changes no result.
_CHECKED_DOSES = 200  # Our choice: several for each of the spline's intervals.


def _log_curve(model: Fit, doses: Floats) -> Estimate:
    """log θ."""
    try:
        return SCALES["ratio"].evaluate(model, Means(doses))
    except InputError:
        raise InputError(
            "an elasticity needs a curve above 0 at every dose in the data, but it reaches "
            f"{model.evaluate(Means(doses)).values.min():.3g}. Use average_slope."
        ) from None


def _warn_if_near_zero(model: Fit, doses: Floats, level: float) -> None:
    """The delta method fails for 1 / θ where θ's own interval holds 0."""
    doses = np.quantile(doses, np.linspace(0, 1, _CHECKED_DOSES), method="nearest")
    if len(near_zero := doses[may_be_zero(model, Means(doses), level)]):
        warn(
            f"The mean outcome may be 0 at the dose {near_zero[0]:g}. An elasticity "
            "divides by it, so the interval may be much too narrow.",
            DataWarning,
        )


@keeping_filters()
def elasticity(fit: RobustADRF, *, log_dose: bool = False, level: float = 0.95) -> pd.Series:
    """The per cent change in the curve for 1% more dose, averaged over the rows' doses.

    With θ(t) = E[Y(t)], this is the mean of T θ'(T) / θ(T) (equation 18), or of θ'(T) / θ(T) if
    the dose is a logarithm. Slopes are taken as in ``average_slope``, so rows in a mass at the
    lowest dose are left out. For a binary outcome θ is the chance, however it is coded.

    Parameters
    ----------
    fit : RobustADRF
        Already fitted, with a curve above 0 at every dose in the data.
    log_dose : bool, default False
        Whether the dose is already a natural logarithm. If not, it cannot be negative.
    level : float, default 0.95
        The confidence level of the interval.

    Returns
    -------
    Series
        estimate, lower, upper, and the two-sided p_value against an elasticity of zero.

    References
    ----------
    The definition is the usual one. The interval, by the delta method, is our own.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import RobustADRF, questions
    >>> rng = np.random.default_rng(0)
    >>> x, noise = rng.normal(size=(2, 500))
    >>> t = rng.uniform(3, 7, 500) + x / 4
    >>> fit = RobustADRF(random_state=0).fit(x, t**0.5 * np.exp(x / 5 + noise / 20), treatment=t)
    >>> questions.elasticity(fit)["estimate"].round(1).item()
    0.5
    """
    model = fitted_model(fit, level)
    log_dose = true_or_false("log_dose", log_dose)
    if not log_dose and model.doses.min() < 0:
        raise InputError(
            f"an elasticity needs doses of 0 or more, and one is {model.doses.min():g}. If the "
            "dose is a logarithm, give log_dose=True."
        )
    move = slope_move(model)
    factors = move.factors if log_dose else move.factors * model.doses
    shares = model.weights / model.weights.sum()

    # Each row's elasticity is a difference of the log curve, so it is nearly linear in the curve.
    own = np.empty(len(shares))
    gradient = np.zeros(())
    for some in gen_batches(len(shares), _BATCH_ROWS):
        after, before = _log_curve(model, move.after[some]), _log_curve(model, move.before[some])
        own[some] = factors[some] * (after.values - before.values)
        gradient = gradient + (shares * factors)[some] @ (after.gradients - before.gradients)
    found = replace(after, values=np.array([shares @ own]), gradients=gradient[None])
    _warn_if_near_zero(model, model.doses[move.factors > 0], level)

    # A row moves the estimate through the curve, and through its own dose. The variance is that of
    # the first, that of the second, and twice their covariance.
    variance = found.covariance_with(shares * (own - found.values)).sum()
    return with_interval(found, level, float(np.sqrt(variance)))
