"""Which rows are outliers, and which only look so because the outcome is far from normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.types import Bools, Floats

STRICT_CUTOFF, CUTOFF = 2.5, 4.0
_SHOULDER = (3.5, 8.0)
_SKEWED_CUTOFF = 8.0
_SKEW_BANDS = (2.0, 3.25, 4.5, 5.75)


def _count(values: Floats, low: float, high: float) -> int:
    return int(np.count_nonzero((values > low) & (values <= high)))


@dataclass(frozen=True)
class Cutoffs:
    """The standardised residuals, below and above zero, at which a row's weight is one half."""

    below: float
    above: float

    def weights(self, z: Floats) -> Floats:
        """The chance of being an inlier, if inliers are normal and outliers are spread evenly."""
        return expit((np.where(z < 0, self.below, self.above) ** 2 - z**2) / 2)


def choose_cutoffs(z: Floats, largest: float, skew: int = 0) -> Cutoffs:
    """Cut closer in, the more outliers lie just outside the noise; but leave a skewed side long."""
    outliers = max(_count(side * z, *_SHOULDER) for side in (-1, 1) if side != skew)
    density = outliers / (_SHOULDER[1] - _SHOULDER[0]) / max(_count(z, -3, 3), 1)
    crossing = np.sqrt(-2 * np.log(np.clip(density * np.sqrt(2 * np.pi), 1e-300, 0.1)))
    cutoff = min(float(crossing), largest)
    return Cutoffs(*(_SKEWED_CUTOFF if side == skew else cutoff for side in (-1, 1)))


def skewed_side(z: Floats) -> int:
    """1 or -1 if the residuals on that side alone trail off steadily, with no gap; else 0."""
    for side in (1, -1):
        own, other = (np.histogram(sign * z, _SKEW_BANDS)[0] for sign in (side, -side))
        is_lopsided = own.sum() - other.sum() > 3.5 * np.sqrt(own.sum() + other.sum())
        near, middle, far = own
        if is_lopsided and near > middle and near - other[0] > 1.5 * far and 1.5 * middle >= far:
            return side
    return 0


def fenced_rows(y: Floats) -> Bools | None:
    """For an outcome that piles up on one value, the rows that are plausibly near it; else None.

    Binary, zero-heavy and bounded outcomes are like that. Their residuals are nothing like normal,
    so only a value that is far out among those off the pile can be an outlier.
    """
    levels, counts = np.unique(y, return_counts=True)
    pile, share = levels[counts.argmax()], counts.max() / len(y)
    is_bound = min(np.mean(y < pile), np.mean(y > pile)) < 0.05
    if len(levels) == 1 or not (share >= 0.4 or (share >= 0.1 and is_bound and counts.max() > 4)):
        return None
    rest = y[y != pile]
    low, high = np.quantile(rest, [0.05, 0.95])
    if share < 0.4 and pile != 0 and max(low - pile, pile - high) > (high - low) / 2:
        return None  # A pile that stands well apart is a code, such as -999, and no bound.
    median, quartile = np.quantile(np.abs(rest - pile), [0.5, 0.75])
    return np.abs(y - pile) <= max(median + 8 * (quartile - median), 5 * median)


def look_like_a_tail(residuals: Floats, flagged: Bools) -> bool:
    """Whether the flagged rows lie on one side and carry on from the rest, thinning as they go."""
    if flagged.sum() < max(5, len(flagged) / 500):
        return False
    sizes = residuals * np.sign(np.median(residuals[flagged]))
    if np.mean(sizes[flagged] > 0) < 0.85:
        return False
    edge = np.quantile(sizes[flagged], 0.25)
    inside, outside = (_count(sizes, low * edge, 2 * low * edge) for low in (0.45, 0.9))
    return inside >= outside > 0
