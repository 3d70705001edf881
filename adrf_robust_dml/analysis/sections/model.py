"""How a RobustADRF curve was fitted, in sentences.

Each is written from the fit's spec or from what a stage found, so none can tell of a step that did
not run.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import exact, number
from adrf_robust_dml.analysis.sections import rates
from adrf_robust_dml.analysis.words import counted, with_and
from adrf_robust_dml.estimators import RobustADRF
from adrf_robust_dml.estimators.robust.engine.curve import balancing_power

_IN_BOTH_MODELS = ("number", "indicators")  # The other ways to enter are the outcome model's alone.
_AS_CATEGORIES = ("indicators", "levels")
_BLANKS = {
    "filled": "Blanks in {} were filled with the median, and marked by an indicator.",
    "level": "Blanks in {} were a level of their own.",
    "weighted": "Rows with a blank in {} got no weight, and the rest were weighted by the inverse "
    "of their chance of being complete.",
}
_CYCLES = {"yearly_harmonics": "year", "weekly_harmonics": "week", "daily_harmonics": "day"}


def _found(kind: str, value: float, rows: int) -> str:
    """One row of ``errors_``, in words."""
    if kind == "code":
        return f"the code {exact(value)}, in {counted(rows, 'row')}"
    if kind == "slip":
        return f"{counted(rows, 'value')} multiplied by {value:g}"
    if kind == "shift":
        return f"{counted(rows, 'value')} shifted by about {number(value)}"
    return counted(rows, "stray value")


def _flags_beyond_errors(fit: RobustADRF) -> bool:
    """Whether more rows are flagged than the errors hold, as when the family rules some out."""
    return bool(fit.outliers_.sum() > fit.errors_["rows"][fit.errors_["left_out"]].sum())


def errors_found(fit: RobustADRF) -> str | None:
    """The kinds of error that the fit left out."""
    found = fit.errors_[fit.errors_["left_out"] & (fit.errors_["rows"] > 0)]
    kinds = [_found(*each) for each in found[["kind", "value", "rows"]].to_numpy(object)]
    return f"The errors found were {'; '.join(kinds)}." if kinds else None


def outlier_rule(fit: RobustADRF) -> Iterator[str]:
    """How a robust fit judged the outcomes. No other text of a report describes the rule."""
    kinds = "Each outcome was modelled as clean or as an error: a slipped decimal or sign, a shift"
    if fit.model_.sample.person_time is not None:
        kinds = "Given its person-time, each count was modelled as clean or as an error: a slip"
    yield (
        f"{kinds}, a "
        "code for a blank, or a stray value. Each row was weighted by its chance of being clean, "
        "and was flagged if that chance was under one half."
    )
    yield from filter(None, [errors_found(fit)])
    if (reading := fit.spec_["errors"]["doubted"]) != "auto" and fit.errors_["doubted"].any():
        text = f"Values that the data left in doubt were taken as {reading}, by our choice"
        unless = f", except any that a {fit.family_} outcome cannot take"
        yield text + unless * bool(reading == "real" and _flags_beyond_errors(fit)) + "."


def _covariates(fit: RobustADRF) -> Mapping[str, Mapping[str, Any]]:
    """Each covariate's section of the spec."""
    return fit.spec_.get("covariates", {})


def _entering(fit: RobustADRF, *ways: str) -> list[str]:
    """The covariates that enter in one of these ways."""
    return [name for name, own in _covariates(fit).items() if own["enters"] in ways]


def _time_terms(name: str, own: Mapping[str, Any]) -> str:
    """The terms for season and trend."""
    cycles = [
        f"{counted(own[key], 'harmonic')} of the {period}"
        for key, period in _CYCLES.items()
        if own.get(key)
    ]
    spline = f"an unpenalised cubic spline with {counted(own['intervals'], 'interval')}"
    what = "season and trend" if own.keys() & _CYCLES.keys() else "trend"
    apart = " Each series had its own smooth departure from that." * own.get("by_series", False)
    return f"For {what}, {name} entered as {', and '.join([spline, *cycles])}.{apart}"


def _blanks(fit: RobustADRF, covariates: pd.DataFrame) -> Iterator[str]:
    """What was done with the blanks in these covariates."""
    names: dict[str, list[str]] = {}
    for name in covariates.columns[covariates.isna().any()]:
        own = _covariates(fit)[name]
        is_level = own["blanks"] == "filled" and own["enters"] in _AS_CATEGORIES
        names.setdefault("level" if is_level else own["blanks"], []).append(name)
    for way, each in names.items():
        yield _BLANKS[way].format(with_and(each))


def _adjustment(fit: RobustADRF, covariates: pd.DataFrame) -> Iterator[str]:
    """Which covariates the outcome model held, and how."""
    if not (used := [k for k in _covariates(fit) if k not in _entering(fit, "nothing")]):
        yield "We adjusted for no covariates."
    else:
        yield f"We adjusted for {with_and(used)}."
    if _entering(fit, "number"):
        yield (
            "Numeric covariates entered as lines, with any curves and interactions that a "
            "penalised search kept."
        )
    if categories := _entering(fit, *_AS_CATEGORIES):
        each = [f"{name} had {fit.adjustments_[name]}" for name in categories]
        yield f"Of the categories, {with_and(each)}."
    for name in _entering(fit, "spline"):
        yield _time_terms(name, _covariates(fit)[name])
    for name in _entering(fit, "nothing"):
        reason = fit.spec_.reason("covariates", name, "enters")
        yield f"We did not adjust for {name}, because {reason}."
    yield from _blanks(fit, covariates[used])


def _weighting(fit: RobustADRF) -> Iterator[str]:
    """What the dose model did. Only weights that it gave can make the estimate doubly robust."""
    dose_model = fit.model_.stages.dose
    seen, unseen = _entering(fit, *_IN_BOTH_MODELS), _entering(fit, "levels", "spline")
    if not dose_model.indices.size:
        causes = [f"showed no dependence on {with_and(seen)}"] if seen else []
        causes += [f"was not modelled on {with_and(unseen)}"] if unseen else []
        if causes:
            yield (
                f"No rows were weighted for balance, since the dose {', and '.join(causes)}. So "
                "the adjustment rests on the outcome model alone."
            )
        return
    power = balancing_power(len(dose_model.ratios))
    yield (
        "A model of the dose given the covariates gave stabilised inverse-probability weights, "
        f"which were capped and raised to the power {power:.2f}. That power tends to 1 as a sample "
        "grows, so the estimate is doubly robust only in the limit (compare Kennedy et al., 2017)."
    )
    if unseen:
        yield f"The outcome model alone adjusts for {with_and(unseen)}."


def _learners(fit: RobustADRF) -> Iterator[str]:
    """Any that joined the additive models: the user's, and those for nonadditive confounding."""
    for role, learner in (("outcome", fit.outcome_model), ("dose", fit.treatment_model)):
        if learner is not None:
            name = learner if isinstance(learner, str) else type(learner).__name__
            yield f"The {role} model was joined by {name}, cross-fitted in {fit.n_folds} folds."
    if fit.spec_["confounding"]["nonadditive"]:
        yield (
            "Cross-fitted predictions of boosted trees and a small neural network were added as "
            f"covariates, because {fit.spec_.reason('confounding', 'nonadditive')}."
        )


def sentences(analysis: Analysis) -> Iterator[str]:
    """The estimand, the outcome model, the covariates and the weights."""
    fit = analysis.fit
    model = fit.model_
    estimand = (
        "risk" if analysis.study.follow_up else "rate" if analysis.is_rate else "mean outcome"
    )
    names = with_and(analysis.study.doses.columns)
    doses = f"combination of {names}" if analysis.is_surface else f"value of {names}"
    yield (
        f"The {estimand} if everyone had each {doses} was estimated by "
        "RobustADRF, which averages the predictions of an additive outcome model over the rows."
    )
    yield from rates.method(analysis)
    yield (
        f"The outcome family was {model.family.name}, with the {model.family.link_name} link, "
        f"because {fit.spec_.reason('outcome', 'kind')}. The model had {model.basis.description}."
    )
    yield from _adjustment(fit, analysis.study.adjusted_for)
    yield from _learners(fit)
    yield from _weighting(fit)
