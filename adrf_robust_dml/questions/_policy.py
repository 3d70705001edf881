"""What if every dose were shifted, scaled or capped?"""

from functools import partial

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, SupportWarning, warn
from adrf_robust_dml.core.threads import keeping_filters
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.engine.changes import Move
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import Change
from adrf_robust_dml.questions._fits import finite_number, fitted_model, with_interval

_RULES = {"shift": np.add, "scale": np.multiply, "cap": np.minimum}
# Our choices, as shares of the rows that are sent to doses which the data lack. Even a small shift
# sends a few past the end. Beyond a half, the answer is mostly the model's guess.
_OUTSIDE_TO_WARN = 0.05
_OUTSIDE_TO_REFUSE = 0.5
# For a normal dose the density ratio has variance exp(move²/s²) - 1, which at two s is 54.
_LARGEST_MOVE = 2.0


def _new_doses(old: Floats, rules: dict[str, float | None]) -> Floats:
    """d(T), for the one rule that is not None."""
    given = {name: value for name, value in rules.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"a policy takes one of shift, scale and cap, and got {len(given)}")
    ((name, value),) = given.items()
    with np.errstate(over="ignore"):
        new: Floats = _RULES[name](old, finite_number(name, value))
    if not np.isfinite(new).all():
        raise InputError(f"{name}={value!r} gives doses that are not finite")
    return new


def _share_outside(model: Fit, new: Floats, is_credible: Bools) -> float:
    """The share of rows sent to doses that no row had. Refuse if the answer would rest on those."""
    basis = model.basis
    old = model.doses[is_credible]
    new = new[is_credible]
    outside = (new != old) & ((new < old.min()) | (new > old.max()) | basis.in_a_gap(new))
    if basis.has_own_mean(old).all() and outside.any():
        levels = ", ".join(f"{each:g}" for each in np.unique(old))
        raise InputError(
            f"the data have only the doses {levels}, and this policy gives {new[outside][0]:g}. "
            "Nothing is known of other doses. A cap at one of these can be estimated."
        )
    share = float(np.average(outside, weights=model.weights[is_credible]))
    if share > _OUTSIDE_TO_REFUSE:
        raise InputError(
            f"this policy sends {share:.0%} of the rows to doses that the data do not have, so "
            f"its effect cannot be estimated. The doses run from {old.min():g} to {old.max():g}."
        )
    return share


def _warn_of_extrapolation(
    model: Fit, new: Floats, is_credible: Bools, share_outside: float
) -> None:
    """Of doses that no row had, or else of doses that no row with like covariates had."""
    if share_outside > _OUTSIDE_TO_WARN:
        warn(
            f"The policy sends {share_outside:.0%} of the rows to doses that the data do not have. "
            "Its effect there is an extrapolation, for which the interval does not allow in full. "
            "Ask of a smaller change.",
            SupportWarning,
        )
        return
    weights = model.weights * is_credible
    spread = np.sqrt(np.average(model.unexplained_doses() ** 2, weights=weights))
    move = np.sqrt(np.average((new - model.doses) ** 2, weights=weights))
    if move > _LARGEST_MOVE * spread:
        warn(
            f"The policy moves a dose by about {move:.3g}, but rows with like covariates differ in "
            f"dose by only {spread:.3g}. Its effect rests on the outcome model's extrapolation. "
            "Ask of a smaller change.",
            SupportWarning,
        )


def _warn_of_leaving_a_mass(model: Fit, new: Floats) -> None:
    """The curve jumps at a mass, so even the least move off it is credited with the whole jump."""
    old = model.doses
    at_mass = model.basis.has_own_mean(old)
    if at_mass.all() or not at_mass.any():
        return
    mass, moved_to, next_dose = old[at_mass][0], new[at_mass][0], old[~at_mass].min()
    if mass < moved_to < next_dose:
        warn(
            f"The policy moves the rows at the dose {mass:g} to {moved_to:g}, but the next dose in "
            f"the data is {next_dose:g}. Its effect assumes that the whole jump has come by then. "
            "Scale the doses instead, which leaves a dose of zero where it is.",
            SupportWarning,
        )


@keeping_filters()
def policy(
    fit: RobustADRF,
    *,
    shift: float | None = None,
    scale: float | None = None,
    cap: float | None = None,
    level: float = 0.95,
) -> pd.Series:
    """The change in the mean outcome if each row's dose T became d(T).

    With m(t, x) = E[Y | t, x], this is E[m(d(T), X) - m(T, X)] (equation 16). Each row responds
    by its own covariates, so it cannot be read off the curve when effects vary.

    Parameters
    ----------
    fit : RobustADRF
        Already fitted.
    shift, scale, cap : float, optional
        Give one, for d(T) = T + shift, scale * T or min(T, cap). It applies to every row, also to
        those with no dose.
    level : float, default 0.95
        The confidence level of the interval.

    Returns
    -------
    Series
        estimate, lower, upper, the two-sided p_value against no change, and share_outside: the
        share of rows that are sent to doses which the data do not have. Above 5% it gives a
        SupportWarning.

    Raises
    ------
    InputError
        If share_outside is over a half, or is not 0 where the data have at most four doses.

    References
    ----------
    This is a modified treatment policy (Díaz and van der Laan, 2012; Haneuse and Rotnitzky, 2013).
    The estimator is our own: it averages the outcome model, and has no density ratio.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import RobustADRF, questions
    >>> rng = np.random.default_rng(0)
    >>> x, noise = rng.normal(size=(2, 500))
    >>> t = rng.uniform(3, 7, 500) + x / 4
    >>> fit = RobustADRF(random_state=0).fit(x, 2 * t + x + noise / 2, treatment=t)
    >>> questions.policy(fit, shift=0.2)["estimate"].round(1).item()
    0.4
    """
    model = fitted_model(fit, level)
    old = model.doses
    rule = partial(_new_doses, rules={"shift": shift, "scale": scale, "cap": cap})
    new = rule(old)
    is_credible = model.has_credible_dose
    share_outside = _share_outside(model, new, is_credible)
    _warn_of_extrapolation(model, new, is_credible, share_outside)
    _warn_of_leaving_a_mass(model, new)

    factors = is_credible / np.average(is_credible, weights=model.weights)
    answer = with_interval(model.evaluate(Change(Move(old, new, factors, rule))), level)
    answer["share_outside"] = share_outside
    return answer
