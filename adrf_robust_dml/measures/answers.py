"""Whether the questions' intervals hold the truth, and whether their tests reject."""

import numpy as np
import pandas as pd

from adrf_robust_dml import questions
from adrf_robust_dml.core.types import Floats, Probability, Share
from adrf_robust_dml.dgps.dataset import Population
from adrf_robust_dml.measures.trial import Measured, Trial, measure

# Our choices, for the true slope and elasticity. Their errors are far below an interval's width.
_STEP = 1e-4
_CURVE_POINTS = 200


def _held(answer: pd.Series | pd.DataFrame, truth: Floats | float) -> Floats:
    """Whether each interval holds its truth."""
    return np.asarray((answer["lower"] <= truth) & (truth <= answer["upper"]))


def _true_elasticity(trial: Trial, people: Population) -> float:
    """E[T θ'(T) / θ(T)], over the population's doses."""
    doses = np.linspace(people.doses.min(), people.doses.max(), _CURVE_POINTS)
    log_slopes = np.gradient(np.log(trial.truth("curve")(doses)), doses)
    return people.average(people.doses * np.interp(people.doses, doses, log_slopes))


@measure(
    *("difference", "difference_band", "ratio", "ratio_band", "odds_ratio", "odds_ratio_band"),
)
def effect_coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """How ``questions.effect`` holds the true effects against the median dose.

    Parameters
    ----------
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    difference, ratio, odds_ratio : float
        The share of grid points at which the pointwise interval holds the truth. Odds ratios are
        blank unless the family is binary.
    difference_band, ratio_band, odds_ratio_band : float
        1 if the uniform band holds it at all of them, or else 0.

    References
    ----------
    Our own.
    """
    trial.require_grid()
    fit = trial.estimator
    reference = float(np.median(trial.data.treatment))
    means = trial.true_curve
    base = trial.truth("curve")(np.array(reference))
    truths = {"difference": means - base, "ratio": means / base}
    if fit.family_ == "binary":
        truths["odds_ratio"] = means / (1 - means) * (1 - base) / base
    found = {"odds_ratio": np.nan, "odds_ratio_band": np.nan}
    for scale, truth in truths.items():
        points, band = (
            questions.effect(fit, reference, scale, uniform=uniform, level=level)
            for uniform in (False, True)
        )
        found[scale] = float(_held(points, truth).mean())
        found[f"{scale}_band"] = float(_held(band, truth).all())
    return found


@measure("average_slope", "elasticity", "shift", "scaling", "cap", "best_dose")
def answer_coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """Whether each one-number answer's interval holds the truth. The DGP must give a population.

    Parameters
    ----------
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    average_slope, elasticity : bool
        For the questions of those names.
    shift, scaling, cap : bool
        For policies that add half the dose's standard deviation, take off 5%, and cap at the mean.
    best_dose : bool
        Whether the confidence set holds the truly highest of the grid's supported doses.

    References
    ----------
    Our own.
    """
    fit = trial.estimator
    people = trial.truth("population")
    doses = people.doses
    centre = people.average(doses)
    shift = np.sqrt(people.average((doses - centre) ** 2)) / 2

    def change(new: Floats) -> float:
        """The true change in the mean outcome under the ``new`` doses."""
        return people.average(people.mean(new) - people.mean(doses))

    best = trial.own.grid[fit.supported_][trial.own.true_curve[fit.supported_].argmax()]
    return {
        "average_slope": _held(
            questions.average_slope(fit, level=level), change(doses + _STEP) / _STEP
        ),
        "elasticity": _held(
            questions.elasticity(fit, level=level), _true_elasticity(trial, people)
        ),
        "shift": _held(questions.policy(fit, shift=shift, level=level), change(doses + shift)),
        "scaling": _held(questions.policy(fit, scale=0.95, level=level), change(0.95 * doses)),
        "cap": _held(
            questions.policy(fit, cap=centre, level=level), change(doses.clip(max=centre))
        ),
        "best_dose": best in questions.best_dose(fit, level=level).plausible,
    }


@measure("rejects_flat", "rejects_linear")
def shape_tests(trial: Trial, size: Probability = 0.05) -> Measured:
    """Whether ``questions.shape_test`` rejects. Over seeds, that gives its size or its power.

    Parameters
    ----------
    size : float, default 0.05
        A test rejects if its p-value is below this.

    Returns
    -------
    rejects_flat, rejects_linear : bool
        For each null.

    References
    ----------
    Our own.
    """
    return {
        f"rejects_{null}": questions.shape_test(trial.estimator, null)["p_value"] < size
        for null in ("flat", "linear")
    }


@measure("subgroup_curves", "rejects_equal", "rejects_parallel")
def subgroup_tests(trial: Trial, by: str = "b", size: Probability = 0.05) -> Measured:
    """How ``questions.subgroups`` covers, and whether it rejects. The DGP must give a population.

    Parameters
    ----------
    by : str, default "b"
        The covariate that the population's ``subgroup`` stands for.
    size : float, default 0.05
        A test rejects if its p-value is below this. The intervals have the level 1 - size.

    Returns
    -------
    subgroup_curves : float
        The share of groups and grid points at which the interval holds the group's true curve.
    rejects_equal, rejects_parallel : bool
        For each null.

    References
    ----------
    Our own.
    """
    people = trial.truth("population")
    found = questions.subgroups(trial.estimator, by, level=1 - size)
    masses = people.masses.sum(axis=0)
    held = []
    for group, table in found.curves.groupby("group"):
        means = people.mean(table["dose"].to_numpy()[:, None])
        held.append(
            _held(table, np.average(means, axis=1, weights=masses * (people.subgroup == group)))
        )
    return {
        "subgroup_curves": np.mean(held),
        "rejects_equal": found.p_equal < size,
        "rejects_parallel": found.p_parallel < size,
    }


@measure("bounds_hold", "lower_bound", "upper_bound", "robustness_value")
def hidden_confounding(trial: Trial, c_y: Share, c_d: Share, level: Probability = 0.95) -> Measured:
    """Whether the bounds of ``questions.sensitivity`` hold the true average slope.

    The truth is the curve's slope, averaged over the rows' doses, so effects must not vary.

    Parameters
    ----------
    c_y, c_d : float
        The confounder's shares of the unexplained variance of the outcome and of the dose.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    bounds_hold : bool
        Whether the confidence bounds hold it.
    lower_bound, upper_bound : float
        The bounds before sampling error.
    robustness_value : float
        The c_y = c_d that could bring the slope to zero.

    References
    ----------
    Our own.
    """
    found = questions.sensitivity(trial.estimator, level=level)
    bounds = found.bounds(c_y, c_d)
    truth = np.mean(trial.truth("slope")(trial.data.treatment))
    return {
        "bounds_hold": bounds["confidence_lower"] <= truth <= bounds["confidence_upper"],
        "lower_bound": bounds["lower"],
        "upper_bound": bounds["upper"],
        "robustness_value": found.robustness_value,
    }
