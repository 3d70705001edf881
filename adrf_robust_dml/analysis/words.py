"""Numbers, doses and intervals as text, for the terminal, the report and the manuscript alike."""

from collections.abc import Iterable
from math import floor, log10

import numpy as np

from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.fitting import Analysis

_MOST_NAMES = 60


def number(value: float, precision: float | None = None) -> str:
    """To three figures, or to two figures of ``precision``, such as an interval's width."""
    size = abs(value) / 10 if precision is None else precision
    if not (np.isfinite(size) and 1e-7 < size < 1e12):
        return f"{value:.3g}"
    text = f"{value:,.{max(1 - floor(log10(size)), 0)}f}"
    text = text.rstrip("0").rstrip(".") if precision is None and "." in text else text
    return text.lstrip("-") if not text.strip("-0.") else text


def percent(share: float) -> str:
    """Whole from 10% up, and with one decimal below."""
    return f"{share:.0%}" if share >= 0.0995 or share == 0 else f"{max(share, 0):.1%}"


def p_number(p_value: float) -> str:
    """Such as "0.39", "0.024" or "< 0.001"."""
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def p_text(p_value: float) -> str:
    """Such as "p = 0.39" or "p < 0.001"."""
    return f"p {'= ' * bool(p_value >= 0.001)}{p_number(p_value)}"


def level_text(level: float) -> str:
    """Such as "95%"."""
    return f"{100 * level:g}%"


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


def dose_text(analysis: Analysis, dose: float) -> str:
    """An arm's word, or the dose to the digits that the grid's span deserves."""
    if analysis.study.arms:
        return analysis.study.arms[int(dose)]
    if float(f"{dose:.4g}") == dose or doses.has_few_levels(analysis.doses):
        return f"{dose + 0:,.10g}"  # A level or a chosen dose keeps all its digits.
    if not analysis.is_surface and doses.spans_magnitudes(analysis.doses):
        return number(dose)
    span = float(np.ptp(analysis.fit.grid_))
    text = number(dose, span / 10 or None)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def subject(analysis: Analysis) -> str:
    """The report's title, such as "response against dose"."""
    return f"{analysis.study.outcome.name} against {with_and(analysis.study.doses.columns)}"


def outcome_text(analysis: Analysis) -> str:
    """What the curve gives, as the object of a sentence."""
    return f"{'the chance of ' * analysis.is_chance}{analysis.study.outcome.name}"


def ratio_scope(analysis: Analysis) -> str | None:
    """With two codes such as 1 and 2, a ratio is not that of the curve's values."""
    effect = analysis.answers.effect
    if effect is None or not effect.has_ratios or analysis.family != "binary" or analysis.is_chance:
        return None
    event = f"{analysis.study.outcome.name} = {analysis.outcome_range[1]:g}"
    return f"Ratios are of the chance that {event}."


def with_limits(estimate: float, lower: float, upper: float) -> tuple[str, str]:
    """The estimate and its interval, to the digits that the interval's width deserves."""
    size, low, high = (number(each, upper - lower) for each in (estimate, lower, upper))
    return size, f"{low} to {high}"


def change_text(estimate: float, lower: float, upper: float, level: float) -> str:
    """Such as "+8.0 (95% interval 7.5 to 8.5)", with a doubt if the interval holds zero."""
    size, limits = with_limits(estimate, lower, upper)
    doubt = ", so perhaps not at all" * bool(lower <= 0 <= upper)
    return f"{'+' * bool(estimate > 0)}{size} ({level_text(level)} interval {limits}{doubt})"


def going(analysis: Analysis, start: float, end: float) -> str:
    """Such as "from dose = 25 to 48.7"."""
    name = analysis.study.doses.columns[0]
    return f"from {name} = {dose_text(analysis, start)} to {dose_text(analysis, end)}"
