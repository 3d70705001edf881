"""How often intervals hold the truth, and how wide they are."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from adrf_robust_dml.core.arguments import parameters
from adrf_robust_dml.core.types import Floats, Probability
from adrf_robust_dml.estimators.paper.bootstrap import Interval
from adrf_robust_dml.estimators.paper.local import Scale
from adrf_robust_dml.measures.refitting import refitted_interval
from adrf_robust_dml.measures.trial import Measured, Trial, measure


def _scored(lower: Floats, upper: Floats, truth: Floats) -> Measured:
    covered = (lower <= truth) & (truth <= upper)
    return {"coverage": covered.mean(), "width": np.mean(upper - lower)}


@measure("coverage", "width", "uniform_coverage", "slope_coverage")
def coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """How ``confint`` holds E[Y(t)], uncentred: point by point, and all at once with its band."""

    def scored(truth: Floats, **options: bool) -> Measured:
        table = trial.estimator.confint(level, **options)
        return _scored(table["lower"].to_numpy(), table["upper"].to_numpy(), truth)

    found = scored(trial.true_curve)
    found["uniform_coverage"] = scored(trial.true_curve, uniform=True)["coverage"] == 1
    if trial.data.slope and "slope" in parameters(type(trial.estimator).confint):
        found["slope_coverage"] = scored(trial.data.slope(trial.grid), slope=True)["coverage"]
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
    """The share of grid points at which a bootstrap interval holds the truth.

    ``outcome`` holds the interval against E[Y(t)]. ``centred`` centres both on the grid.
    ``residual`` holds the curve of the residuals against the centred truth, so that their levels
    differ by ``level_gap``.

    ``fixed`` resamples the rows with their nuisance predictions. ``refitted`` fits the whole
    estimator to each draw, so that copies of a row fall in different folds. ``refitted_by_row``
    keeps the copies in one fold.
    """
    if nuisance == "fixed":
        table = trial.estimator.confint(level, method=ci, n_boot=n_boot, scale=scale)
    else:
        by_row = nuisance == "refitted_by_row"
        table = refitted_interval(trial, ci, n_boot, scale, level, by_row=by_row)
    truth = trial.true_curve - (scale != "outcome") * trial.true_curve.mean()
    scores = _scored(table["lower"].to_numpy(), table["upper"].to_numpy(), truth)
    gap = abs(np.mean(table["estimate"] - truth))
    return scores | {"level_gap": gap}


@measure("coverage", "width")
def bounds(trial: Trial) -> Measured:
    """The same scores for ``bounds_``; blank for an estimator that has none."""
    if not hasattr(trial.estimator, "bounds_"):
        return {}
    lower, upper = trial.estimator.bounds_.T
    return _scored(lower, upper, trial.true_curve)
