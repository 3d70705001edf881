"""Numbers as text. Every sentence, table and tick of a report gets its digits here."""

from collections.abc import Iterable
from contextlib import suppress
from math import floor, log10

import numpy as np

_GROUPED_FROM = 10_000  # Four digits need no comma, and so a year gets none.
_PLAIN_RANGE = (1e-7, 1e12)  # Of a precision. Beyond it, plain digits are too many to read.
_TYPED_FIGURES = 7  # A number with more was computed, and its last digits tell a reader nothing.


def _decimals_for(precision: float) -> int:
    """Enough to show two figures of ``precision``."""
    return max(1 - floor(log10(precision)), 0)


def _with_decimals(values: list[float], decimals: int) -> list[str]:
    """Either all have commas or none does, and zero has no sign."""
    comma = "," * any(abs(round(value, decimals)) >= _GROUPED_FROM for value in values)
    return [f"{value:z{comma}.{decimals}f}" for value in values]


def column(values: Iterable[float], precision: float) -> list[str]:
    """With the same decimals: two figures of ``precision``, such as an interval's width."""
    values = list(map(float, values))
    if not _PLAIN_RANGE[0] < precision < _PLAIN_RANGE[1]:
        return [f"{value:z.3g}" for value in values]
    return _with_decimals(values, _decimals_for(precision))


def trimmed(values: Iterable[float], precision: float) -> list[str]:
    """As ``column``, less the decimals that are zero in all of them."""
    texts = column(values, precision)
    while texts and all("." in text and "e" not in text and text[-1] in "0." for text in texts):
        texts = [text[:-1] for text in texts]
    return texts


def number(value: float, precision: float | None = None) -> str:
    """To two figures of ``precision``, or else to three of its own."""
    if precision is None:
        return trimmed([value], abs(value) / 10)[0]
    return column([value], precision)[0]


def _has_figures(value: float, figures: int) -> bool:
    """Whether so many significant figures give the value exactly."""
    return float(f"{value:.{figures}g}") == value


def recorded(values: Iterable[float], precision: float) -> list[str]:
    """Numbers that somebody chose or wrote down keep their digits.

    Others, such as 85 / 3, are rounded by ``precision``.
    """
    values = list(map(float, values))
    if not all(_has_figures(value, _TYPED_FIGURES) for value in values):
        return trimmed(values, precision)
    if not all(_PLAIN_RANGE[0] < abs(value) < _PLAIN_RANGE[1] for value in values if value):
        return [f"{value:z.{_TYPED_FIGURES}g}" for value in values]
    fractions = (np.format_float_positional(value).partition(".")[2] for value in values)
    return _with_decimals(values, max(map(len, fractions), default=0))


def exact(value: float) -> str:
    """One ``recorded`` number, or four figures of it."""
    return recorded([value], abs(value) / 100)[0]


def label(given: object) -> str:
    """A group's name or a cell, as it is, unless it is a fraction with too many figures."""
    text = str(given)
    with suppress(ValueError):
        if "." in text and (value := float(text)) % 1 and not _has_figures(value, 12):
            return exact(value)
    return text


def intervals(rows: Iterable[Iterable[float]]) -> list[tuple[str, str]]:
    """Each row's estimate, and its two limits, to the digits that the narrowest one deserves."""
    table = np.array([list(row) for row in rows], dtype=float).reshape(-1, 3)
    texts = column(table.ravel(), narrowest(table[:, 1], table[:, 2]))
    return [(texts[k], f"{texts[k + 1]} to {texts[k + 2]}") for k in range(0, len(texts), 3)]


def narrowest(lower: Iterable[float], upper: Iterable[float]) -> float:
    """The least width among the intervals that have any."""
    widths = (high - low for low, high in zip(lower, upper, strict=True))
    return min((width for width in widths if width > 0), default=0.0)


def with_limits(estimate: float, lower: float, upper: float) -> tuple[str, str]:
    """The estimate and its interval, to the digits that the interval's width deserves."""
    return intervals([(estimate, lower, upper)])[0]


def percent(share: float) -> str:
    """Whole from 10% up, and with one decimal below. A share above zero never reads as none."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share:.0%}" if share >= 0.0995 or share == 0 else f"{max(share, 0):.1%}"


def p_number(p_value: float) -> str:
    """Such as "0.39", "0.024", "< 0.001" or "> 0.99"."""
    if p_value < 0.001 or p_value > 0.99:
        return "< 0.001" if p_value < 0.001 else "> 0.99"
    return f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def p_text(p_value: float) -> str:
    """Such as "p = 0.39" or "p < 0.001"."""
    text = p_number(p_value)
    return f"p {'= ' * text[0].isdigit()}{text}"


def level_text(level: float) -> str:
    """Such as "95%"."""
    return f"{100 * level:g}%"
