"""Each fit's estimate beside its standard error, limits and truth, for a simulation study."""

from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Finite, Floats, Probability
from adrf_robust_dml.measures.trial import Measured, Trial, measure


def _record(
    value: Floats, lower: Floats, upper: Floats, truth: Floats, level: float
) -> dict[str, Floats]:
    # Methods give limits, so this is the standard error of a normal interval of the same width.
    se = (upper - lower) / (2 * ndtri((1 + level) / 2))
    return {"estimate": value, "se": se, "lower": lower, "upper": upper, "truth": truth}


def curve_limits(trial: Trial, level: float) -> tuple[Floats, Floats]:
    """The limits on the grid. They are blank for a method that has none, or declines."""
    table = None
    if hasattr(trial.estimator, "confint"):
        with suppress(InputError):
            table = trial.estimator.confint(level)
    if table is not None:
        return trial.limits(table["lower"], table["upper"])
    blank = np.full(len(trial.grid), np.nan)
    return blank, blank


def _between_points(trial: Trial, values: Floats, dose: float) -> Floats:
    """Interpolate what is known only on the grid."""
    grid = trial.grid
    if not grid.min() <= dose <= grid.max():
        raise InputError(
            f"the dose {dose:g} lies outside the grid, {grid.min():.3g} to {grid.max():.3g}. "
            "Give the experiment a grid that holds it"
        )
    order = np.argsort(grid)
    return np.interp([dose], grid[order], values[order])


def _fitted(trial: Trial, dose: float) -> Floats:
    """The estimate at one dose, by ``predict`` if the method has it."""
    if hasattr(trial.estimator, "predict"):
        return np.asarray(trial.estimator.predict(np.array([dose])), dtype=float)
    return _between_points(trial, trial.curve, dose)


@measure("estimate", "se", "lower", "upper", "truth")
def estimate(
    trial: Trial, at: Finite = 0, reference: Finite | None = None, level: Probability = 0.95
) -> Measured:
    """E[Y(at)], or with a ``reference`` dose the contrast E[Y(at)] - E[Y(reference)].

    A dose's limits lie as far from its estimate as those of ``confint`` at the neighbouring grid
    points. A contrast's are those of the method's ``contrast``, and blank if it has none.

    Parameters
    ----------
    at : float, default 0
        The dose.
    reference : float, optional
        The dose to compare with.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    estimate, lower, upper, truth : float
        The fit's answer, its limits, and the true value.
    se : float
        The standard error of a normal interval of the same width.

    References
    ----------
    These feed the performance measures of Morris, White and Crowther (2019).
    """
    if trial.grid.ndim != 1:
        raise InputError("the measure estimate needs one treatment; use curve_estimates")
    if hasattr(trial.estimator, "grid_"):
        trial = trial.own  # One dose needs no common grid.
    true_curve = trial.truth("curve")
    value = _fitted(trial, at)
    truth = true_curve(np.array([at], dtype=float))
    lower = upper = np.array([np.nan])
    if reference is None:
        below, above = curve_limits(trial, level)
        if not np.isnan(below).all():
            lower = value + _between_points(trial, below - trial.curve, at)
            upper = value + _between_points(trial, above - trial.curve, at)
    else:
        value = value - _fitted(trial, reference)
        truth = truth - true_curve(np.array([reference], dtype=float))
        if hasattr(trial.estimator, "contrast"):
            contrast = trial.estimator.contrast(reference, at, level)
            lower = np.array([contrast["lower"]])
            upper = np.array([contrast["upper"]])
    record = _record(value, lower, upper, truth, level)
    return {name: np.asarray(column).item() for name, column in record.items()}


@measure("mean_error")
def curve_estimates(trial: Trial, level: Probability = 0.95) -> Measured:
    """As ``estimate``, at every point of the grid.

    Parameters
    ----------
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    mean_error : float
        The estimate minus the truth, averaged over the grid.
    estimates : detail
        Columns point, dose (with one treatment), estimate, se, lower, upper and truth.

    References
    ----------
    These feed the performance measures of Morris, White and Crowther (2019).
    """
    truth = trial.true_curve
    detail = {"point": np.arange(len(trial.grid), dtype=float)}
    if trial.grid.ndim == 1:
        detail["dose"] = trial.grid
    detail |= _record(trial.curve, *curve_limits(trial, level), truth, level)
    return {"mean_error": np.mean(trial.curve - truth), "estimates": detail}
