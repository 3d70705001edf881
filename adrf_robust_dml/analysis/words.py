"""Numbers, doses and intervals as text, for the terminal, the report and the manuscript alike."""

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
    return f"{share:.0%}" if share >= 0.0995 or share == 0 else f"{max(share, 0):.1%}"


def p_number(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def p_text(p_value: float) -> str:
    return f"p {'= ' * bool(p_value >= 0.001)}{p_number(p_value)}"


def level_text(level: float) -> str:
    return f"{100 * level:g}%"


def listed(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def dose_text(analysis: Analysis, dose: float) -> str:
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
    return f"{analysis.study.outcome.name} against {' and '.join(analysis.study.doses.columns)}"


def outcome_text(analysis: Analysis) -> str:
    """What the curve gives, as the object of a sentence."""
    return f"{'the chance of ' * analysis.is_chance}{analysis.study.outcome.name}"


def with_limits(estimate: float, lower: float, upper: float) -> tuple[str, str]:
    """The estimate and its interval, to the digits that the interval's width deserves."""
    size, low, high = (number(each, upper - lower) for each in (estimate, lower, upper))
    return size, f"{low} to {high}"


def change_text(estimate: float, lower: float, upper: float, level: float) -> str:
    size, limits = with_limits(estimate, lower, upper)
    doubt = ", so perhaps not at all" * bool(lower <= 0 <= upper)
    return f"{'+' * bool(estimate > 0)}{size} ({level_text(level)} interval {limits}{doubt})"


def going(analysis: Analysis, start: float, end: float) -> str:
    name = analysis.study.doses.columns[0]
    return f"from {name} = {dose_text(analysis, start)} to {dose_text(analysis, end)}"
