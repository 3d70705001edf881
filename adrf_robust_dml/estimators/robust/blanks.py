"""Weights that let the complete rows stand for those in which a confounder is blank."""

import numpy as np

from adrf_robust_dml.core.errors import BlanksWarning, warn
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.additive.features import winsorise
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.covariates import Covariates, level_codes
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.intake.columns import Column

_TOLERABLE_BIAS = 0.3  # In standard errors. It takes coverage from 95% to 94%.
_LEAST_CHANCE = 0.05
_LEAST_ROWS = 50
_MOST_ROWS = 50_000


def _without(covariates: Covariates, columns: list[Column]) -> Floats:
    """The covariates that do not come from ``columns``."""
    own = tuple(f"{column.name}{tail}" for column in columns for tail in (" = ", " (blank)"))
    names = {column.name for column in columns}
    others = [name not in names and not name.startswith(own) for name in covariates.names]
    return covariates.X[:, np.array(others, dtype=bool)]


def _bias_of_filling_in(column: Column, others: Floats, dose: Floats, y: Floats) -> float:
    """In standard errors: the confounding that the column would leave in its blank rows.

    Among the rows that have it, see how much it moves the slope of the outcome's normal scores.
    """
    is_known = ~np.isnan(column.values)
    some = np.flatnonzero(is_known)[:: is_known.sum() // _MOST_ROWS + 1]
    if len(some) < _LEAST_ROWS + others.shape[1]:
        return 0.0
    if column.kind == "category":
        levels = Levels([level_codes(column)]).of_rows(some)
        own = levels.fitted(dose[some], np.ones(len(some)))[:, None]
    else:
        values = winsorise(column.values[some])
        own = np.column_stack([values, values**2])

    def slope(adjusters: Floats) -> tuple[float, float]:
        design = np.column_stack([np.ones(len(some)), adjusters])
        pair = np.column_stack([dose[some], y[some]])
        t, r = (pair - design @ np.linalg.lstsq(design, pair)[0]).T
        estimate = t @ r / max(t @ t, 1e-12)
        return estimate, np.std(r - estimate * t) / max(np.std(t), 1e-6) / np.sqrt(len(y))

    crude, error = slope(others[some])
    adjusted, _ = slope(np.column_stack([others[some], own]))
    return float(np.mean(~is_known) * abs(adjusted - crude) / max(error, 1e-12))


def _chance_of_being_complete(is_complete: Bools, predictors: Floats, weights: Floats) -> Floats:
    from sklearn.linear_model import LogisticRegression  # Slow to load, and seldom needed.

    some = slice(None, None, len(weights) // (10 * _MOST_ROWS) + 1)
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
    model.fit(predictors[some], is_complete[some], weights[some])
    return model.predict_proba(predictors)[:, 1]


def _chance_predictors(dose: Floats, y: Floats, flagged: Bools) -> Floats:
    """An outlier hides its row's true outcome, so it is marked and its score left at zero."""
    outcome = np.zeros(len(y))
    outcome[~flagged] = normal_scores(y[~flagged])
    curved = np.array([dose**2, outcome**2, dose * outcome]) / 2
    return np.column_stack([dose, outcome, *curved, flagged, flagged * dose])


def completeness_weights(columns: list[Column], rows: Rows, family: Family) -> Floats:
    """One over the chance of being complete, and zero for a row that is not (equation 3).

    Only columns that confound count. Blanks in the rest are filled in, which keeps their rows.
    """
    covariates, y = rows.covariates, family.y
    unweighted = np.ones(len(y))
    with_blanks = [column for column in columns if np.isnan(column.values).any()]
    if not with_blanks:
        return unweighted
    dose, outcome = normal_scores(rows.doses), normal_scores(y)
    confounders = [
        column
        for column in with_blanks
        if _bias_of_filling_in(column, _without(covariates, [column]), dose, outcome)
        > _TOLERABLE_BIAS
    ]
    if not confounders:
        return unweighted
    is_complete = ~np.isnan(np.sum([column.values for column in confounders], axis=0))
    names = ", ".join(repr(column.name) for column in confounders)
    lead = f"A confounder is blank in {(~is_complete).sum():,} of {len(y):,} rows ({names})."
    if is_complete[rows.pilot].sum() >= max(_LEAST_ROWS, len(rows.pilot) / 10):
        flagged = family.fit(rows.only(is_complete)).verdicts.flagged
        others = _without(covariates, confounders)
        predictors = np.hstack([_chance_predictors(dose, y, flagged), others])
        chances = _chance_of_being_complete(is_complete, predictors, rows.weights)
        if np.mean(chances < _LEAST_CHANCE) < 0.05:
            warn(
                f"{lead} The complete rows are weighted to stand for all. That is right if being "
                "blank depends only on the dose, the outcome and the other covariates.",
                BlanksWarning,
            )
            return is_complete / np.maximum(chances, _LEAST_CHANCE)
    warn(
        f"{lead} Too few complete rows are like them to stand for them, so blank is treated as a "
        "value of its own. Unless it means 'does not apply', some confounding remains.",
        BlanksWarning,
    )
    return unweighted
