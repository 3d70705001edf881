"""What kind of dose a study has. The regression, the figures and the words all ask here."""

import numpy as np

from adrf_robust_dml.core.types import Floats

MOST_LEVELS = 4  # The estimators draw a curve from five distinct doses.
_WIDE_RATIO = 100  # Our choice: two orders of magnitude.
_MASS_SHARE = 0.05  # Our choice, as is the next: enough rows for a mean of their own.
_MASS_ROWS = 10


def has_few_levels(doses: Floats) -> bool:
    """Whether the answer is a mean at each dose, and no curve."""
    return len(np.unique(doses)) <= MOST_LEVELS


def spans_magnitudes(doses: Floats) -> bool:
    """Whether no dose is negative, and the middle 90% of those above zero span a factor of 100."""
    positive = doses[doses > 0]
    if doses.min() < 0 or len(positive) == 0:
        return False
    low, high = np.quantile(positive, [0.05, 0.95], method="nearest")
    return bool(high >= _WIDE_RATIO * low)


def has_mass_at_lowest(doses: Floats) -> bool:
    """Whether the lowest dose, such as none at all, is common, and far more so than the next."""
    counts = np.unique(doses, return_counts=True)[1]
    if len(counts) < 2:
        return False
    return bool(counts[0] >= max(_MASS_SHARE * len(doses), _MASS_ROWS, 3 * counts[1]))


def middle_half(doses: Floats) -> tuple[float, float] | None:
    """The quartiles, unless they coincide or the dose has only a few levels."""
    low, high = map(float, np.quantile(doses, [0.25, 0.75], method="nearest"))
    return None if low == high or has_few_levels(doses) else (low, high)


def headline_doses(
    doses: Floats, grid: Floats, reference: float | None = None
) -> tuple[float, float]:
    """The two doses that the report's first sentence compares. Levels start at the reference."""
    ends = grid if np.ptp(grid) > 0 else doses
    low, high = middle_half(doses) or (float(ends.min()), float(ends.max()))
    return (high, low) if has_few_levels(doses) and reference == high else (low, high)


def doses_to_follow(doses: Floats) -> Floats:
    """Those at which the risk over time is shown: each of a few levels, or else the quartiles."""
    if has_few_levels(doses):
        return np.unique(doses)
    if middle_half(doses):
        return np.unique(np.quantile(doses, [0.25, 0.5, 0.75], method="nearest"))
    common = np.median(doses)  # Most rows have one dose, so add a typical one of the others.
    return np.unique([common, np.quantile(doses[doses != common], 0.5, method="nearest")])
