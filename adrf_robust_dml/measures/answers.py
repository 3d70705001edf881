"""Whether the questions' intervals hold the truth, and whether their tests reject."""

import numpy as np
import pandas as pd

from adrf_robust_dml import questions
from adrf_robust_dml.core.types import Floats, Probability, Share
from adrf_robust_dml.dgps.dataset import Population
from adrf_robust_dml.measures.trial import Measured, Trial, measure

_STEP = 1e-4
_CURVE_POINTS = 200


def _held(answer: pd.Series | pd.DataFrame, truth: Floats | float) -> Floats:
    return np.asarray((answer["lower"] <= truth) & (truth <= answer["upper"]))


def _true_elasticity(trial: Trial, people: Population) -> float:
    doses = np.linspace(people.doses.min(), people.doses.max(), _CURVE_POINTS)
    log_slopes = np.gradient(np.log(trial.truth("curve")(doses)), doses)
    return people.average(people.doses * np.interp(people.doses, doses, log_slopes))


@measure(
    *("difference", "difference_band", "ratio", "ratio_band", "odds_ratio", "odds_ratio_band"),
)
def effect_coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """Against the median dose. Odds ratios are blank unless the family is binary."""
    fit, reference = trial.estimator, float(np.median(trial.data.treatment))
    means, base = trial.true_curve, trial.truth("curve")(np.array(reference))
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
    """The policies add half the dose's standard deviation, take off 5%, and cap at the mean."""
    fit, people = trial.estimator, trial.truth("population")
    doses, centre = people.doses, people.average(people.doses)
    shift = np.sqrt(people.average((doses - centre) ** 2)) / 2

    def change(new: Floats) -> float:
        return people.average(people.mean(new) - people.mean(doses))

    best = trial.grid[fit.supported_][trial.true_curve[fit.supported_].argmax()]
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
    return {
        f"rejects_{null}": questions.shape_test(trial.estimator, null)["p_value"] < size
        for null in ("flat", "linear")
    }


@measure("subgroup_curves", "rejects_equal", "rejects_parallel")
def subgroup_tests(trial: Trial, by: str = "b", size: Probability = 0.05) -> Measured:
    """``by`` names the covariate that the population's ``subgroup`` stands for."""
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
    """Whether the confidence bounds for a confounder of this strength hold the true slope."""
    found = questions.sensitivity(trial.estimator, level=level)
    bounds = found.bounds(c_y, c_d)
    truth = np.mean(trial.truth("slope")(trial.data.treatment))
    return {
        "bounds_hold": bounds["confidence_lower"] <= truth <= bounds["confidence_upper"],
        "lower_bound": bounds["lower"],
        "upper_bound": bounds["upper"],
        "robustness_value": found.robustness_value,
    }
