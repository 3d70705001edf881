"""What the report says only of a rate. The other sections place these sentences."""

from collections.abc import Iterator

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import number, with_limits
from adrf_robust_dml.analysis.words import outcome_column
from adrf_robust_dml.estimators.robust.functionals import MeansToContrast


def ratio(analysis: Analysis) -> str | None:
    """The rate ratio over the headline's doses."""
    if not analysis.is_rate:
        return None
    start, end = analysis.headline_doses
    means = MeansToContrast(np.array([end, start]), "link")
    found = analysis.fit.model_.evaluate(means).against_the_last()
    size, limits = with_limits(*np.exp([found.values, *found.limits(analysis.request.level)])[:, 0])
    return f"The rate ratio is {size} ({limits})."


def totals(analysis: Analysis) -> Iterator[str]:
    """The events, the crude rate, and the unit of the files."""
    study, kept = analysis.study, ~analysis.fit.outliers_
    if (times := study.person_time) is None:
        return
    events = study.outcome[kept].sum()
    yield (
        f"The {'' if kept.all() else 'unflagged '}rows hold {events:,.10g} events, a crude rate of "
        f"{number(events / times[kept].sum())} {study.outcome.name}"
        f"{', without the weights' * (study.weights is not None)}. The CSV files and summary.json "
        f"give rates per unit of {times.name}."
    )


def method(analysis: Analysis) -> Iterator[str]:
    """The offset, the standard population and the overdispersion."""
    if (times := analysis.study.person_time) is None:
        return
    is_fixed = analysis.fit.model_.family.has_fixed_standard
    yield (
        f"That model was a Poisson regression of {outcome_column(analysis)} with the logarithm of "
        f"{times.name} as its offset, and its variance allowed for overdispersion. Each row "
        "counted by its person-time, so the rates are directly standardised to the observed "
        f"person-time{', which the intervals take as fixed' * is_fixed}."
    )
