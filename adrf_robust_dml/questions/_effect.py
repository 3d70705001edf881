"""The effect of each dose against a reference dose."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, SupportWarning, warn
from adrf_robust_dml.core.escaping import for_figure
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust import diagnostics
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fitted import Fitted
from adrf_robust_dml.estimators.robust.margins import margins
from adrf_robust_dml.questions._fits import finite_number, fitted_model
from adrf_robust_dml.questions._scales import Scale, scale_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def against_the_last(
    values: Floats,
    gradients: Floats,
    covariance: Floats,
    freedom: float,
    level: float,
    uniform: bool,
) -> tuple[Floats, Floats]:
    """Each value less the last, and the half-width of that difference (equation 17).

    The two share their errors, so this is not the curve's own band, shifted.
    """
    contrasts = gradients[:-1] - gradients[-1]
    return values[:-1] - values[-1], margins(contrasts, covariance, freedom, level, uniform)


def _check_reference(model: Fitted, reference: float) -> None:
    stages, point = model.stages, np.array([reference])
    doses = stages.rows.doses
    nearby = diagnostics.dose_diagnostics(stages, point)
    has_rows = diagnostics.supported(nearby, doses, stages.outcome.verdicts.flagged)[0]
    if not (doses.min() <= reference <= doses.max() and has_rows) or model.basis.in_a_gap(point)[0]:
        warn(
            f"The data do not support the curve at the reference dose, {reference:g}, so every "
            f"effect rests on a bridged value. The doses run from {doses.min():g} to "
            f"{doses.max():g}.",
            SupportWarning,
        )


def _draw(axes: "Axes", table: pd.DataFrame, fit: RobustADRF, reference: float, on: Scale) -> None:
    table = table.sort_values("dose")
    dose, estimate, lower, upper = table.to_numpy().T
    if fit._basis.has_own_mean(dose).all():
        axes.errorbar(dose, estimate, [estimate - lower, upper - estimate], fmt="o", capsize=3)
    else:
        (line,) = axes.plot(dose, estimate)
        axes.fill_between(dose, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.axhline(on.back(np.zeros(1))[0], color="grey", linewidth=0.8)
    label = f"{on.label} in {fit._sample.outcome_name}, against {reference:g}"
    axes.set(xlabel=for_figure(fit._sample.dose_names[0]), ylabel=for_figure(label))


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

    Parameters
    ----------
    fit : a fitted RobustADRF.
    reference : the dose to compare with. One that the data do not support gives a warning.
    scale : "difference", "ratio" or "odds_ratio"
        A ratio needs a curve above 0, and an odds ratio one between 0 and 1.
    uniform : whether the limits hold at all doses at once.
    level : of the limits.
    ax : matplotlib Axes, optional, on which to draw the result.

    Returns
    -------
    A data frame with columns dose, estimate, lower and upper.

    Examples
    --------
    >>> from adrf_robust_dml import RobustADRF, questions, simulate
    >>> data = simulate("parabola", p=0.1)
    >>> fit = RobustADRF(grid=[0, 1]).fit(data.X, data.y, treatment=data.treatment)
    >>> questions.effect(fit, reference=0).round(1)["estimate"].tolist()
    [0.0, 0.5]
    """
    model, on = fitted_model(fit, level), scale_named(scale)
    reference = finite_number("reference", reference)
    curve, family = model.for_contrasts, model.family
    if scale != "difference" and family.name == "gaussian":
        point = np.array([reference])
        if curve.values(point) <= curve.margins(curve.gradients(point), level):
            raise InputError(
                f"the mean outcome at the reference dose, {reference:g}, may be 0 or less, so a "
                f'{on.label} to it means nothing. Use the scale "difference".'
            )
    values, gradients = on.of_curve(curve, np.append(fit.grid_, reference))
    _check_reference(model, reference)

    change, margin = against_the_last(
        values, gradients, curve.covariance, curve.curve.freedom, level, uniform
    )
    limits = np.array([change - margin, change + margin])
    if scale == "difference":  # Two chances differ by at most 1.
        most = family.unit * np.ptp(family.bounds)
        limits = limits.clip(-most, most)
    with np.errstate(over="ignore"):
        lower, upper = on.back(limits)
    table = pd.DataFrame(
        {"dose": fit.grid_, "estimate": on.back(change), "lower": lower, "upper": upper}
    )
    if ax is not None:
        _draw(ax, table, fit, reference, on)
    return table
