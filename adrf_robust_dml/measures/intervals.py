"""How often intervals hold the truth, and how wide they are."""

from contextlib import suppress
from inspect import signature
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from adrf_robust_dml.core.types import Floats, Probability
from adrf_robust_dml.estimators.paper.bootstrap import Interval
from adrf_robust_dml.estimators.paper.local import Scale
from adrf_robust_dml.measures.refitting import refitted_interval
from adrf_robust_dml.measures.trial import Measured, Trial, measure


def interval_scores(lower: Floats, upper: Floats, truth: Floats) -> Measured:
    """The share of the intervals that hold their truth, and their mean width."""
    covered = (lower <= truth) & (truth <= upper)
    return {"coverage": covered.mean(), "width": np.mean(upper - lower)}


@measure("coverage", "width", "uniform_coverage", "slope_coverage")
def coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """How ``confint`` holds E[Y(t)], with no centring. Blank for a method that has none.

    Parameters
    ----------
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    coverage, width : float
        The share of grid points at which the interval holds the truth, and its mean width.
    uniform_coverage : bool
        Whether the band holds it at all points at once; blank if the method gives no band.
    slope_coverage : float
        As coverage, for the slope; blank unless the method and the DGP both give one.

    References
    ----------
    Our own.
    """
    if not hasattr(trial.estimator, "confint"):
        return {}
    confint = trial.estimator.confint
    options = signature(confint).parameters

    def scored(**option: bool) -> Measured:
        table = confint(level, **option)
        return interval_scores(*trial.limits(table["lower"], table["upper"]), trial.true_curve)

    found = scored()
    if "uniform" in options or any(each.kind is each.VAR_KEYWORD for each in options.values()):
        with suppress(NotImplementedError):
            found["uniform_coverage"] = scored(uniform=True)["coverage"] == 1
    if trial.data.slope and "slope" in options:
        table = confint(level, slope=True)
        lower, upper = trial.on_grid(table["lower"]), trial.on_grid(table["upper"])
        found["slope_coverage"] = interval_scores(lower, upper, trial.data.slope(trial.grid))[
            "coverage"
        ]
    return found


@measure("coverage", "width", "level_gap")
def bootstrap_coverage(
    trial: Trial,
    ci: Interval = "percentile",
    n_boot: Annotated[int, Ge(10)] = 50,
    scale: Scale = "outcome",
    level: Probability = 0.95,
    nuisance: Literal["fixed", "refitted", "refitted_by_row"] = "fixed",
) -> Measured:
    """How a bootstrap interval of one of the paper's kernel methods holds the truth.

    Parameters
    ----------
    ci : str, default "percentile"
        The kind of interval, as ``method`` of the estimator's ``confint``.
    n_boot : int, default 50
        The number of draws, at least 10.
    scale : {"outcome", "centred", "residual"}, default "outcome"
        "outcome" holds the interval against E[Y(t)]. "centred" centres both on the grid.
        "residual" holds the curve of the residuals against the centred truth.
    level : float, default 0.95
        The confidence level.
    nuisance : {"fixed", "refitted", "refitted_by_row"}, default "fixed"
        "fixed" resamples the rows with their nuisance predictions. "refitted" fits the whole
        estimator to each draw, so that copies of a row fall in different folds. "refitted_by_row"
        keeps the copies in one fold.

    Returns
    -------
    coverage, width : float
        The share of grid points at which the interval holds the truth, and its mean width.
    level_gap : float
        The distance between the levels of the estimate and the truth, on that scale.

    References
    ----------
    The paper's appendices C.9, E.3 and I.4. The choices of scale and nuisance are our readings.
    """
    trial.require_grid()
    if nuisance == "fixed":
        table = trial.estimator.confint(level, method=ci, n_boot=n_boot, scale=scale)
    else:
        by_row = nuisance == "refitted_by_row"
        table = refitted_interval(trial, ci, n_boot, scale, level, by_row=by_row)
    truth = trial.true_curve - (scale != "outcome") * trial.true_curve.mean()
    scores = interval_scores(table["lower"].to_numpy(), table["upper"].to_numpy(), truth)
    gap = abs(np.mean(table["estimate"] - truth))
    return scores | {"level_gap": gap}


@measure("coverage", "width")
def bounds(trial: Trial) -> Measured:
    """How an estimator's own ``bounds_`` hold E[Y(t)]. Blank for one that has none.

    Returns
    -------
    coverage, width : float
        The share of grid points at which the interval holds the truth, and its mean width.

    References
    ----------
    Our own.
    """
    if not hasattr(trial.estimator, "bounds_"):
        return {}
    return interval_scores(*trial.limits(*trial.estimator.bounds_.T), trial.true_curve)
