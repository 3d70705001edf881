"""The effect of each dose against a reference dose."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, SupportWarning, warn
from adrf_robust_dml.core.threads import keeping_filters
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import MeansToContrast, difference_limits
from adrf_robust_dml.questions._fits import finite_number, fitted_model, may_be_zero, true_or_false
from adrf_robust_dml.questions._plots import axes_for, draw_estimates, label_axes
from adrf_robust_dml.questions._scales import Scale, scale_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our choice, as a share of the doses' range. It admits a reference of 0 where the lowest dose is
# nearly 0. Farther out the spline levels off, whatever the truth, and no interval allows for that.
_FARTHEST_REFERENCE = 0.1


def _refuse_unknown_reference(model: Fit, reference: float) -> None:
    """Refuse a dose at which the fitted curve is a mere convention."""
    basis, doses = model.basis, model.doses
    point = np.array([reference])
    beyond = max(doses.min() - reference, reference - doses.max()) / np.ptp(doses)
    is_outside = beyond > 1e-9  # More than by rounding.
    if basis.has_own_mean(doses).all() and (is_outside or basis.in_a_gap(point)[0]):
        levels = ", ".join(f"{each:g}" for each in np.unique(doses))
        raise InputError(
            f"the reference dose is {reference:g}, but the data have only the doses {levels}. "
            "Give one of those."
        )
    # A mass has no slope to carry on, and a curve in the log dose never gets to 0.
    cannot_extend = basis.has_own_mean(point)[0] or (basis.is_logarithmic and reference <= 0)
    is_below = reference < doses.min() and not np.isclose(reference, doses.min(), atol=0)
    if beyond > _FARTHEST_REFERENCE or (cannot_extend and is_below):
        raise InputError(
            f"the reference dose, {reference:g}, lies outside the doses, which run from "
            f"{doses.min():g} to {doses.max():g}. Give one among them, such as "
            f"{np.quantile(doses, 0.5, method='nearest'):.3g}."
        )


def _warn_of_unsupported_reference(model: Fit, reference: float) -> None:
    doses = model.doses
    if not model.supports(np.array([reference]))[0]:
        warn(
            f"The data do not support the curve at the reference dose, {reference:g}, so every "
            f"effect rests on a bridged value. The doses run from {doses.min():g} to "
            f"{doses.max():g}: choose a reference that many rows are near.",
            SupportWarning,
        )


def _refuse_ratio_to_zero(model: Fit, reference: float, on: Scale, level: float) -> None:
    """A ratio has no bounded interval if its denominator's holds 0 (Fieller, 1954)."""
    if on.is_ratio and may_be_zero(model, MeansToContrast(np.array([reference])), level)[0]:
        raise InputError(
            f"the mean outcome at the reference dose, {reference:g}, may be 0 or less, so the "
            f'{on.label} to it means nothing. Use the scale "difference".'
        )


def _draw(axes: "Axes", table: pd.DataFrame, fit: RobustADRF, reference: float, on: Scale) -> None:
    draw_estimates(axes, fit, table)
    no_effect = on.back(np.zeros(1))[0]
    axes.axhline(no_effect, color="grey", linewidth=0.8)
    joining_word = "in" if on.label == "difference" else "of"
    label_axes(
        axes,
        fit,
        f"{on.label} {joining_word} {fit.model_.sample.outcome_name}, against {reference:g}",
    )


@keeping_filters()
def effect(
    fit: RobustADRF,
    reference: float = 0,
    scale: str = "difference",
    *,
    uniform: bool = False,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> pd.DataFrame:
    """The mean outcome at each dose of the grid, against that at a reference dose.

    With θ(t) = E[Y(t)], the effect is h(θ(t)) - h(θ(reference)), where h is the identity, the
    logarithm or the logit; the last two are then exponentiated. Its variance is the delta
    method's, and allows for the errors that the two doses share (equation 17).

    Parameters
    ----------
    fit : RobustADRF
        Already fitted.
    reference : float, default 0
        The dose to compare with. One with few rows nearby gives a SupportWarning.
    scale : {"difference", "ratio", "odds_ratio"}, default "difference"
        A ratio needs a curve above 0, and an odds ratio one between 0 and 1.
    uniform : bool, default False
        Whether the limits hold at all doses at once.
    level : float, default 0.95
        The confidence level of the interval.
    ax : matplotlib Axes, optional
        Where to draw the result.

    Returns
    -------
    DataFrame
        Columns dose, estimate, lower and upper, with a row for each point of ``fit.grid_``. The
        rows where ``fit.supported_`` is False are extrapolations, whose limits are too narrow.

    Raises
    ------
    InputError
        If the reference lies beyond the doses by over a tenth of their range, or is not among
        them where there are at most four; or if the curve does not suit ``scale``.

    References
    ----------
    The contrast and its band are as in Greifer's R package adrftools. The allowance for
    smoothing is our own.

    Examples
    --------
    >>> from adrf_robust_dml import RobustADRF, questions, simulate
    >>> data = simulate("parabola", p=0.1)  # E[Y(t)] = (1 + t^2) / 2, for t from -2 to 2
    >>> fit = RobustADRF(grid=[0, 1]).fit(data.X, data.y, treatment=data.treatment)
    >>> questions.effect(fit, reference=0).round(1)["estimate"].tolist()
    [0.0, 0.5]
    """
    model = fitted_model(fit, level)
    on = scale_named(scale)
    reference = finite_number("reference", reference)
    uniform = true_or_false("uniform", uniform)
    _refuse_unknown_reference(model, reference)
    _refuse_ratio_to_zero(model, reference, on, level)

    # h of the curve, on the grid and then at the reference.
    doses = np.append(fit.grid_, reference)
    means = on.evaluate(model, MeansToContrast(doses))
    _warn_of_unsupported_reference(model, reference)

    # The limits are found on the scale of h, and taken back last.
    change = means.against_the_last()  # Equation 17.
    if on.is_ratio:
        limits = change.limits(level, uniform)
    else:
        limits = difference_limits(model, doses, level, uniform)
    with np.errstate(over="ignore"):
        lower, upper = on.back(limits)
    table = pd.DataFrame(
        {"dose": fit.grid_, "estimate": on.back(change.values), "lower": lower, "upper": upper}
    )
    if ax is not None:
        _draw(axes_for(ax), table, fit, reference, on)
    return table
