"""Rates as they are read: per 1,000 or 100,000, where those per unit are too small.

Words and figures are made from a rescaled copy of the analysis. The fit, the tables' files and the
numbers of summary.json keep the rate per unit.
"""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis.answers import Answers
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.second_opinion import SecondOpinion

_IN_OUTCOME_UNITS = r"^(?!ratio).*(?:estimate|lower|upper)$|^slope"  # Of a table's columns.


def denominator(rate: float) -> int:
    """The customary one that gives this rate a whole part, unless it is a tenth or more."""
    if rate >= 0.1:
        return 1
    if rate >= 1e-6:
        return 1_000 if rate >= 1e-3 else 100_000
    return int(1_000 ** int(np.ceil(-np.log10(rate) / 3)))


def _table(table: Any, per: int) -> Any:
    """A frame of estimates, or one estimate as a series."""
    if table is None:
        return None
    names = table.keys()
    table = table.copy()
    for name in names[names.str.contains(_IN_OUTCOME_UNITS)]:
        table[name] = per * table[name]
    return table


def _fields(record: Any, per: int, *names: str) -> Any:
    """A copy of a dataclass, with these fields scaled."""
    return record and replace(record, **{name: per * getattr(record, name) for name in names})


def _fit(fit: Any, per: int) -> Any:
    """Everything that a fit says is a multiple of its family's unit."""
    if fit is None:
        return None
    scaled, family = copy(fit), copy(fit.model_.family)
    family.unit *= per
    scaled.model_ = copy(fit.model_)  # Unlike ``replace``, this keeps what it has worked out.
    object.__setattr__(scaled.model_, "family", family)
    scaled.curve_, scaled.slope_ = per * fit.curve_, per * fit.slope_
    if doubt := fit.doubt_:
        both = {"if_errors": _fit(doubt.if_errors, per), "if_real": _fit(doubt.if_real, per)}
        scaled.doubt_ = replace(doubt, **both)
    return scaled


def _opinion(opinion: SecondOpinion | None, per: int) -> SecondOpinion | None:
    return opinion and replace(
        opinion,
        curve=_table(opinion.curve, per),
        change=_fields(opinion.change, per, "estimate", "lower", "upper"),
        comparison=_fields(opinion.comparison, per, "curve_change", "regression_change"),
        every_row=_opinion(opinion.every_row, per),
    )


def _answers(answers: Answers, per: int) -> Answers:
    effect, slope, groups = answers.effect, answers.average_slope, answers.subgroups
    return replace(
        answers,
        effect=effect
        and replace(effect, table=_table(effect.table, per), example=_table(effect.example, per)),
        average_slope=slope and replace(slope, answer=_table(slope.answer, per)),
        sensitivity=answers.sensitivity and answers.sensitivity._times(per),
        policy=_table(answers.policy, per),
        subgroups=groups
        and replace(
            groups,
            curves=_table(groups.curves, per),
            fits={group: _fit(fit, per) for group, fit in groups.fits.items()},
        ),
    )


def as_printed(analysis: Analysis, per: int | None = None) -> Analysis:
    """The analysis as the report shows it. Only that of a rate differs.

    Its outcome is still the count, under a name such as "deaths per 1,000 years", and its
    person-time is in those thousands.
    """
    study = analysis.study
    if study.person_time is None:
        return analysis
    per = per or denominator(analysis.fit.model_.family.unit)  # That is the crude rate.
    unit = "unit of" if per == 1 else f"{per:,}"
    outcome: pd.Series = study.outcome.rename(
        f"{study.outcome.name} per {unit} {study.person_time.name}"
    )
    fit = _fit(analysis.fit, per)
    return replace(
        analysis,
        study=replace(study, outcome=outcome, person_time=study.person_time / per),
        fit=fit,
        doubt=fit.doubt_,
        mean_fit=_fit(analysis.mean_fit, per),
        curve=_table(analysis.curve, per),
        opinion=_opinion(analysis.opinion, per),
        answers=_answers(analysis.answers, per),
        parts=[as_printed(part, per) for part in analysis.parts],
    )
