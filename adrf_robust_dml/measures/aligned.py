"""A fit as a plug-in measure sees it, with the estimator's own results on the experiment's grid.

Such a measure may set ``estimator.curve_`` beside ``trial.true_curve``, so the two must agree on
the doses. The bundled measures know of both grids, and need none of this.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from adrf_robust_dml.measures.trial import Trial


class _Moved:
    """Stands for the estimator of a trial. Any attribute not named here is the estimator's."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    def __getattr__(self, name: str) -> Any:
        trial = self._trial
        own = getattr(trial.estimator, name)  # First, so that what it lacks stays lacking.
        if name in ("grid_", "curve_", "slope_"):
            return getattr(trial, name.removesuffix("_"))
        return self._confint if name == "confint" else own

    def _confint(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        trial = self._trial
        if options.get("slope"):
            trial.require_grid()
        table = trial.estimator.confint(*arguments, **options)
        lower, upper = trial.limits(table["lower"], table["upper"])
        columns = {"dose": trial.grid, "estimate": trial.curve, "lower": lower, "upper": upper}
        return pd.DataFrame(columns)


def aligned(trial: Trial) -> Trial:
    """The trial itself if its estimator is on the grid, and otherwise one that seems to be."""
    if trial.is_on_grid or not hasattr(trial.estimator, "grid_"):
        return trial
    moved = replace(trial, estimator=_Moved(trial))
    vars(moved)["own"] = trial.own  # Fills that cached property, so it keeps the true estimator.
    return moved
