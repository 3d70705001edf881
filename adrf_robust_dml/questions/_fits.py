"""What the questions share: checks of their arguments, refits, and the form of one estimate."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.spec.reuse import settings_for_refit
from adrf_robust_dml.intake.columns import Column, to_frame


def fitted_model(fit: Any, level: float) -> Fit:
    """The model inside ``fit``, once it and ``level`` are known to be fit for a question."""
    if isinstance(fit, type):
        raise InputError(f"the questions need a fitted RobustADRF, not the class {fit.__name__}")
    if not isinstance(fit, RobustADRF):
        raise InputError(
            f"the questions need a fitted RobustADRF, not {type(fit).__name__}. The other "
            "estimators have no model of how each row responds, and their intervals are too narrow."
        )
    try:
        fit._check_interval(level)
    except NotFittedError:
        raise InputError(
            "this RobustADRF is not fitted yet. Call fit(X, y, treatment=...) first."
        ) from None
    return fit._fitted


def finite_number(name: str, value: Any) -> float:
    """The argument ``name`` as a float, or an InputError."""
    number = np.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if not np.isfinite(number):
        raise InputError(f"{name}={value!r}: it should be one finite number")
    return number


def true_or_false(name: str, value: Any) -> bool:
    """Text such as "no" or "max" would count as true, and answer the opposite question."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r}: it should be True or False")
    return bool(value)


def covariate_named(fit: RobustADRF, argument: str, name: Any) -> Column:
    """The covariate that the user's ``argument`` names."""
    covariates = {column.name: column for column in fit._sample.covariates}
    if not isinstance(name, str):
        raise InputError(f"{argument} should be one covariate's name, not {type(name).__name__}")
    if name not in covariates:
        raise InputError(f"{argument}: {unknown('covariate', name, covariates)}")
    return covariates[name]


def supported_doses(fit: RobustADRF, least: int, question: str) -> Floats:
    """The distinct doses of the grid that the data support, in order."""
    doses = np.unique(fit.grid_[fit.supported_])
    if len(doses) < least:
        raise InputError(
            f"{question} needs {least} doses that the data support, and the grid has {len(doses)}"
        )
    return doses


def mass_share(model: Fit, doses: Floats) -> float:
    """The share of rows at the first of these rising doses, if it alone is a mass; or else 0."""
    is_mass = model.basis.has_own_mean(doses)
    if not is_mass[0] or is_mass[1:].any():
        return 0.0
    rows = model.stages.rows
    return float(np.average(model.basis.has_own_mean(rows.doses), weights=rows.weights))


def refit(fit: RobustADRF, rows: Ints, covariates: Sequence[Column], **settings: Any) -> RobustADRF:
    """The same estimator, family and seed, on some of the rows that it used."""
    sample = fit._sample
    same = settings_for_refit(fit.spec_, [each.name for each in covariates]) | {"grid": fit.grid_}
    return (
        clone(fit)
        .set_params(**same | settings)
        .fit(
            to_frame([column.take(rows) for column in covariates], len(rows)),
            pd.Series(sample.y[rows], name=sample.outcome_name),
            treatment=pd.DataFrame(sample.doses[rows], columns=sample.dose_names),
            sample_weight=sample.weights[rows],
            groups=sample.units[rows] if sample.is_clustered else None,
        )
    )


def student_multiple(degrees_of_freedom: float, level: float) -> float:
    """How many standard errors a two-sided interval reaches to each side."""
    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))


def with_interval(
    estimate: float, error: float, degrees_of_freedom: float, level: float
) -> pd.Series:
    """Columns estimate, lower, upper, and the two-sided p_value against zero."""
    margin = student_multiple(degrees_of_freedom, level) * error
    p_value = 2 * stdtr(degrees_of_freedom, -abs(estimate) / max(error, 1e-300))
    limits = {"lower": estimate - margin, "upper": estimate + margin}
    return pd.Series({"estimate": estimate, **limits, "p_value": p_value})
