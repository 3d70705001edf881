"""What if every dose were shifted, scaled or capped?"""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, SupportWarning, warn
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.changes import Move
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fitted import Fitted
from adrf_robust_dml.questions._dose_variation import unexplained_doses
from adrf_robust_dml.questions._fits import finite_number, fitted_model, with_interval

_RULES = {"shift": np.add, "scale": np.multiply, "cap": np.minimum}
_MOST_OUTSIDE = 0.05
# For a normal dose the density ratio has variance exp(move²/s²) - 1, which at two s is 54.
_LARGEST_MOVE = 2.0


def _share_outside(model: Fitted, new: Floats) -> float:
    """The share of rows sent to doses that no row had. Warn if the answer leans on those."""
    rows, basis = model.stages.rows, model.basis
    old = rows.doses
    outside = (new != old) & ((new < old.min()) | (new > old.max()) | basis.in_a_gap(new))
    if basis.has_own_mean(old).all() and outside.any():
        levels = ", ".join(f"{each:g}" for each in np.unique(old))
        raise InputError(
            f"the data have only the doses {levels}, and this policy gives {new[outside][0]:g}. "
            "Nothing is known of other doses. A cap at one of these can be estimated."
        )
    share = float(np.average(outside, weights=rows.weights))
    spread = np.sqrt(np.average(unexplained_doses(model) ** 2, weights=rows.weights))
    move = np.sqrt(np.average((new - old) ** 2, weights=rows.weights))
    if share > _MOST_OUTSIDE:
        warn(
            f"The policy sends {share:.0%} of the rows to doses that the data do not have. Its "
            "effect there is an extrapolation, for which the interval does not allow in full.",
            SupportWarning,
        )
    elif move > _LARGEST_MOVE * spread:
        warn(
            f"The policy moves a dose by about {move:.3g}, but rows with like covariates differ in "
            f"dose by only {spread:.3g}. Its effect rests on the outcome model's extrapolation.",
            SupportWarning,
        )
    return share


def policy(
    fit: RobustADRF,
    *,
    shift: float | None = None,
    scale: float | None = None,
    cap: float | None = None,
    level: float = 0.95,
) -> pd.Series:
    """The change in the mean outcome if each row's dose T became d(T).

    This is E[m(d(T), X) - m(T, X)] (equation 16). Each row responds by its own covariates, so it
    cannot be read off the curve when effects vary.

    Parameters
    ----------
    fit : a fitted RobustADRF.
    shift, scale, cap : give one, for d(T) = T + shift, scale * T or min(T, cap).
    level : of the interval.

    Returns
    -------
    A series: estimate, lower, upper, the p_value against no change, and share_outside, the share
    of rows that are sent to doses which the data do not have.
    """
    model = fitted_model(fit, level)
    rules = {"shift": shift, "scale": scale, "cap": cap}
    given = {name: value for name, value in rules.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"a policy takes one of shift, scale and cap, and got {len(given)}")
    ((name, value),) = given.items()
    old = model.stages.rows.doses
    with np.errstate(over="ignore"):
        new = _RULES[name](old, finite_number(name, value))
    if not np.isfinite(new).all():
        raise InputError(f"{name}={value!r} gives doses that are not finite")
    share_outside = _share_outside(model, new)
    change = model.change(Move(old, new, np.ones(len(old))))
    answer = with_interval(change.estimate, change.error, change.freedom, level)
    answer["share_outside"] = share_outside
    return answer
