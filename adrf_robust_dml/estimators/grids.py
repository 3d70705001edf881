"""The doses at which a curve is reported, and checks that the observed doses can carry one."""

from typing import Any

import numpy as np

from adrf_robust_dml.core.errors import InputError, SupportWarning, warn
from adrf_robust_dml.core.types import Bools, Floats

# The default grid of a curve is Uehara's (Section 5.2): 40 points, between these two quantiles.
# The counts along each axis of a surface are our choice.
DEFAULT_POINTS = {1: 40, 2: 15, 3: 9}
_LOW_SHARE, _HIGH_SHARE = 0.05, 0.95

# The rest are our choice.
MAX_GRID_POINTS = 10_000  # More than any plot needs, so more is taken for a mistake.
_MIN_DISTINCT_DOSES = 5  # With fewer, a smooth curve says little that the doses' means do not.
_MASS_POINT_SHARE = 0.2
# A gap is wide both for the curve and for the sample, so a coarse but even dose has none.
_GAP_PARTS_OF_RANGE = 10  # Wider than a tenth of the grid's span.
_GAP_IN_MEDIAN_STEPS = 10
_GAP_EDGE_PARTS = 20  # A point in the first or last twentieth of a gap still has data beside it.


def check_doses(
    doses: Floats, names: list[str], most_treatments: int, least_distinct: int = _MIN_DISTINCT_DOSES
) -> None:
    """Refuse too many treatments, or one with too few distinct values for a curve."""
    if doses.shape[1] > most_treatments:
        raise InputError(
            f"treatment has {doses.shape[1]} columns, and this method takes {most_treatments}. "
            "analyse and SHIFT fit a surface of two or three."
        )
    for column, name in zip(doses.T, names, strict=True):
        levels = np.unique(column)
        if len(levels) == 1:
            raise InputError(f"the dose is constant: {name!r} is {levels[0]:g} in every row")
        if len(levels) < least_distinct:
            advice = "RXLearner (rx_learner)" if len(levels) == 2 else "RobustADRF (robust_adrf)"
            raise InputError(
                f"the dose is discrete: {name!r} takes {len(levels)} values, and a curve needs "
                f"{least_distinct}. For so few, use {advice}."
            )


def warn_of_mass_points(doses: Floats, names: list[str]) -> None:
    """Warn of a dose with over a fifth of the rows, and over twice an even share of them."""
    for column, name in zip(doses.T, names, strict=True):
        levels, counts = np.unique(column, return_counts=True)
        share = counts.max() / len(column)
        if share > max(_MASS_POINT_SHARE, 2 / len(levels)):
            warn(
                f"The dose has a mass point: {share:.0%} of {name!r} is exactly "
                f"{levels[counts.argmax()]:g}. A smooth curve would hide a jump there.",
                SupportWarning,
            )


def _quantile(ordered: Floats, share: float) -> float:
    """As ``np.quantile``, for sorted values, in a fraction of the time."""
    position = share * (len(ordered) - 1)
    below = int(position)
    fraction = position - below
    left = ordered[below]
    right = ordered[min(below + 1, len(ordered) - 1)]
    # From the nearer neighbour, as NumPy does, so that the two agree to the last digit.
    if fraction < 0.5:
        return left + (right - left) * fraction
    return right - (right - left) * (1 - fraction)


def _central_range(column: Floats) -> tuple[float, float]:
    """The 5th to 95th percentile; of the distinct doses, if a mass point fills that range."""
    ordered = np.sort(column)
    low, high = _quantile(ordered, _LOW_SHARE), _quantile(ordered, _HIGH_SHARE)
    return (low, high) if low < high else (ordered[0], _quantile(np.unique(ordered), _HIGH_SHARE))


def check_grid_size(size: int) -> None:
    if not 0 < size <= MAX_GRID_POINTS:
        raise InputError(f"the grid has {size:,} points; it may have 1 to {MAX_GRID_POINTS:,}")


def make_grid(grid: Any, doses: Floats) -> Floats:
    """The points, shaped (points, treatments), for a count along each axis or for given doses."""
    d = doses.shape[1]
    grid = DEFAULT_POINTS[d] if grid is None else grid
    is_count = isinstance(grid, int | np.integer)
    if np.ndim(grid) == 0 and not (is_count and grid >= 2):
        raise InputError(f"grid={grid!r}: it should be a count from 2, or an array of doses")
    size = int(grid) ** d if is_count else len(grid)
    check_grid_size(size)
    if not is_count:
        return as_points(grid, d, "grid")
    axes = [np.linspace(*_central_range(column), grid) for column in doses.T]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)


def in_a_gap(points: Floats, doses: Floats) -> Bools:
    """Points between two neighbouring doses that lie far apart, for this sample."""
    inside = np.zeros(len(points), dtype=bool)
    for column, wanted in zip(doses.T, points.T, strict=True):
        levels = np.unique(column)
        steps = np.diff(levels)
        low, high = _central_range(column)
        wide = steps > (high - low) / _GAP_PARTS_OF_RANGE
        if not wide.any():
            continue
        wide &= steps > _GAP_IN_MEDIAN_STEPS * np.median(steps)
        # The step that each point lies in, and the point's distance from that step's nearer end.
        left = np.clip(np.searchsorted(levels, wanted) - 1, 0, len(steps) - 1)
        margin = np.minimum(wanted - levels[left], levels[left + 1] - wanted)
        inside |= wide[left] & (margin > steps[left] / _GAP_EDGE_PARTS)
    return inside


def as_points(values: Any, d: int, argument: str) -> Floats:
    """A user's doses as finite numbers, shaped (points, d)."""
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} should hold numbers") from None
    if (d > 1 or points.ndim > 1) and points.shape[-1:] != (d,):
        raise InputError(f"{argument} should have {d} column(s), but its shape is {points.shape}")
    if not np.isfinite(points).all():
        raise InputError(f"{argument} should hold no blank or infinite values")
    return points.reshape(-1, d)
