"""Doses, changes and lists as text, for the terminal, the report and the manuscript alike."""

from collections.abc import Iterable

import numpy as np

from adrf_robust_dml.analysis import doses, numerals
from adrf_robust_dml.analysis.capabilities import has_contrasts
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import level_text, with_limits
from adrf_robust_dml.core.types import Floats

_MOST_NAMES = 60


def listed(names: list[str]) -> str:
    """The names with commas between. Of a long list, the rest are counted."""
    more = f", and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def with_and(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{listed(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * bool(count != 1)}"


def dose_texts(analysis: Analysis, values: Iterable[float], treatment: int = 0) -> list[str]:
    """A column of doses: the arms' words, or numbers with the same decimals."""
    values = list(values)
    observed = analysis.study.doses.iloc[:, treatment].to_numpy()
    if arms := analysis.study.arms_of[analysis.study.doses.columns[treatment]]:
        return [arms[int(dose)] for dose in values]
    grid = analysis.curve.iloc[:, treatment]
    has_levels = doses.has_few_levels(observed)
    # Levels keep their digits, as do doses that the user chose. The rest are rounded alike.
    chosen = {analysis.answers.reference, *(grid if analysis.request.has_own_doses else ())}
    write = numerals.recorded if has_levels or chosen.issuperset(values) else numerals.trimmed
    if doses.spans_magnitudes(observed):  # The decimals of the least would swamp the greatest.
        return [write([dose], abs(dose) / 10)[0] for dose in values]
    span = np.diff(np.unique(observed)).min() if has_levels else np.ptp(grid) or np.ptp(observed)
    return write(values, span / 10)


def dose_text(analysis: Analysis, dose: float) -> str:
    """An arm's word, or the dose to the digits that the grid's span deserves."""
    return dose_texts(analysis, [dose])[0]


def method_text(analysis: Analysis) -> str:
    """The methods that gave the answers. With two arms, a learner gives only the rows' effects."""
    if analysis.study.has_two_doses and has_contrasts(analysis.fit):
        rows = f", with effects for single rows by {analysis.method}"
        return "robust_adrf" + rows * (analysis.effects is not None)
    return " and ".join(dict.fromkeys(each.method for each in analysis.fitted))


def subject(analysis: Analysis) -> str:
    """The report's title, such as "response against dose"."""
    return f"{analysis.study.outcome.name} against {with_and(analysis.study.doses.columns)}"


def outcome_text(analysis: Analysis) -> str:
    """What the curve gives, as the object of a sentence."""
    kind = "the rate of " if analysis.is_rate else f"the {analysis.chance} of " * analysis.is_chance
    return f"{kind}{analysis.study.outcome.name}"


def outcome_column(analysis: Analysis) -> str:
    """The name of the column as it was recorded, whatever the curve makes of it."""
    return analysis.study.table.find(analysis.request.outcome)


def ratio_scope(analysis: Analysis) -> str | None:
    """With two codes such as 1 and 2, a ratio is not that of the curve's values."""
    effect = analysis.answers.effect
    is_recoded = analysis.outcome_kind.is_chance() and not analysis.is_chance
    if effect is None or not effect.has_ratios or not is_recoded:
        return None
    event = f"{analysis.study.outcome.name} = {numerals.exact(analysis.outcome_range[1])}"
    return f"Ratios are of the chance that {event}."


def change_text(estimate: float, lower: float, upper: float, level: float) -> str:
    """Such as "+8.0 (95% interval 7.5 to 8.5)", with a doubt if the interval holds zero."""
    size, limits = with_limits(estimate, lower, upper)
    doubt = ", so perhaps not at all" * bool(lower <= 0 <= upper)
    sign = "+" * bool(estimate > 0 and size.strip("0."))  # What rounds to zero gets none.
    return f"{sign}{size} ({level_text(level)} interval {limits}{doubt})"


def point_text(analysis: Analysis, point: Iterable[float]) -> str:
    """Such as "a = 1 with b = 2"."""
    each = enumerate(zip(analysis.study.doses.columns, point, strict=True))
    first, *others = (f"{name} = {dose_texts(analysis, [t], j)[0]}" for j, (name, t) in each)
    return f"{first} with {with_and(others)}" if others else first


def going(analysis: Analysis, start: float | Floats, end: float | Floats) -> str:
    """Such as "from dose = 25 to 48.7"."""
    if np.ndim(start):
        return (
            f"from {point_text(analysis, np.ravel(start))} to {point_text(analysis, np.ravel(end))}"
        )
    name = analysis.study.doses.columns[0]
    return f"from {name} = {dose_text(analysis, float(start))} to {dose_text(analysis, float(end))}"
