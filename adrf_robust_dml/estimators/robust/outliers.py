"""Which rows are outliers, and which only look so because the outcome is far from normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.smoothing.scales import robust_scale

STRICT_CUTOFF, CUTOFF = 2.5, 4.0
_NEGLIGIBLE = 0.01
_SHOULDER = (3.5, 8.0)
_SKEWED_CUTOFF = 8.0
_LOG_CUTOFF, _SKEWED_LOG_CUTOFF = 4.75, 6.5
_LEAST_LOG_GAP, _UNLIKELY_GAP, _TAIL_ROWS = np.log(2.5), 12, 15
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


def _crossing(z: Floats, sides: list[int]) -> float:
    """Where the normal density falls to that of the outliers that lie just outside the noise."""
    outliers = max(_count(side * z, *_SHOULDER) for side in sides)
    density = outliers / (_SHOULDER[1] - _SHOULDER[0]) / max(_count(z, -3, 3), 1)
    return float(np.sqrt(-2 * np.log(np.clip(density * np.sqrt(2 * np.pi), 1e-300, 0.1))))


def _end_of_tail(z: Floats, longest: float) -> float:
    """The valley between the upper tail and a separate group beyond it; at most ``longest``."""
    centres = np.arange(3.0, 2 * longest, 0.25)
    far = z[z > 2]
    counts = np.sum(np.abs(far - centres[:, None]) <= 0.5, axis=1)
    peaks = np.maximum.accumulate(counts[::-1])[::-1]
    is_valley = (peaks > counts + 3 + 3 * np.sqrt(counts)) & (centres <= longest)
    if not is_valley.any():
        return longest
    return float(np.median(centres[is_valley & (counts == counts[is_valley].min())]))


def _middle_of_gap(z: Floats, least: float) -> float:
    """The middle of the first gap that no tail would leave, if one is at ``least`` so wide.

    In an exponential tail, k times the gap below the k-th largest value is exponential too, with
    the tail's own mean (Renyi). On the log scale, that is the tail of a Pareto distribution.
    """
    ordered = np.sort(z)[::-1]
    gaps = -np.diff(ordered[: len(z) // 3])
    for k in np.flatnonzero(gaps > least)[::-1]:
        below = ordered[k + 1 : k + 2 + _TAIL_ROWS]
        mean_excess = np.mean(below[:-1] - below[-1])
        if (k + 1) * gaps[k] > _UNLIKELY_GAP * mean_excess and ordered[k] > STRICT_CUTOFF:
            return float(max(ordered[k] - gaps[k] / 2, STRICT_CUTOFF))
    return np.inf


def skewed_side(z: Floats, weights: Floats) -> int:
    """1 or -1 if the residuals on that side alone trail off steadily, with no gap; else 0."""
    for side in (1, -1):
        own, other = (np.histogram(s * z, _SKEW_BANDS, weights=weights)[0] for s in (side, -side))
        is_lopsided = own.sum() - other.sum() > 3.5 * np.sqrt(own.sum() + other.sum())
        near, middle, far = own
        if is_lopsided and near > middle and near - other[0] > 1.5 * far and 1.5 * middle >= far:
            return side
    return 0


class NormalRule:
    """Judges rows by their standardised residuals z (equation 7)."""

    starts_from_medians = True
    discounts_noisy_rows = True

    def __init__(self) -> None:
        self.cutoffs = Cutoffs(CUTOFF, CUTOFF)
        self.skew = 0

    def adapt(self, z: Floats, largest: float, scale: float) -> None:
        """Cut closer in, the more outliers lie just outside the noise. Leave a skewed side long."""
        cutoff = min(_crossing(z, [side for side in (-1, 1) if side != self.skew]), largest)
        long = _end_of_tail(self.skew * z, _SKEWED_CUTOFF)
        self.cutoffs = Cutoffs(*(long if side == self.skew else cutoff for side in (-1, 1)))

    def finds_skew(self, z: Floats, weights: Floats) -> bool:
        """Look for a side that trails off, and say whether one is newly found."""
        if self.skew:
            return False
        self.skew = skewed_side(z, weights)
        return bool(self.skew)

    def spared(self, y: Floats, fitted: Floats, scales: Floats) -> Bools:
        """The rows that are no outliers, however large their z."""
        return np.zeros(len(y), dtype=bool)

    def weights(self, z: Floats, y: Floats, fitted: Floats, scales: Floats) -> Floats:
        weights = np.maximum(self.cutoffs.weights(z), self.spared(y, fitted, scales))
        # Exactly zero, or a level that holds only outliers would take its effect from them.
        return np.where(weights < _NEGLIGIBLE, 0, weights)


class Fence(NormalRule):
    """Trusts every outcome from ``low`` to ``high``.

    Such a fit is one of means. Weighting by the noise would discount the very rows it trusts.
    """

    starts_from_medians = False
    discounts_noisy_rows = False

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self.low, self.high = low, high

    def adapt(self, z: Floats, largest: float, scale: float) -> None:
        """The residuals are far from normal, so their shape says nothing of outliers."""

    def finds_skew(self, z: Floats, weights: Floats) -> bool:
        return False

    def spared(self, y: Floats, fitted: Floats, scales: Floats) -> Bools:
        return (self.low <= y) & (y <= self.high)


class LogRule(NormalRule):
    """For log(outcome + ``one_count``), where that is one for a count and otherwise zero."""

    def __init__(self, one_count: float, has_zeros: bool) -> None:
        super().__init__()
        self.has_zeros = has_zeros
        self.one_count = one_count

    def adapt(self, z: Floats, largest: float, scale: float) -> None:
        """Much of the mean lies in the upper tail, so it is cut only where it ends."""
        super().adapt(z, largest, scale)
        if largest == CUTOFF:
            longest = _SKEWED_LOG_CUTOFF if self.skew > 0 else _LOG_CUTOFF
            above = min(_end_of_tail(z, longest), _middle_of_gap(z, _LEAST_LOG_GAP / scale))
            self.cutoffs = Cutoffs(self.cutoffs.below, above)

    def spared(self, y: Floats, fitted: Floats, scales: Floats) -> Bools:
        # Where zeros occur, or the noise is wide beside the mean, values near zero are ordinary.
        is_ordinary_low = (y < fitted) & (self.has_zeros | (scales > 1 / CUTOFF))
        if not self.one_count:
            return is_ordinary_low
        # The root of a Poisson count has a standard deviation of one half.
        roots = np.exp(np.clip([y, fitted], -200, 200) / 2) / np.sqrt(self.one_count)
        return is_ordinary_low | (2 * np.abs(roots[0] - roots[1]) < CUTOFF)


def far_above(logs: Floats, among: Bools) -> Bools:
    """For too few values to model: those beyond a lognormal tail, and 20 times the median."""
    reach = max(CUTOFF * robust_scale(logs[among]), np.log(20))
    return logs > np.median(logs[among]) + reach


def fenced_rows(y: Floats) -> Bools | None:
    """For an outcome that piles up on one value, the rows that are plausibly near it; else None.

    Censored and bounded outcomes are like that. Their residuals are nothing like normal,
    so only a value that is far out among those off the pile can be an outlier.
    """
    levels, counts = np.unique(y, return_counts=True)
    pile, share = levels[counts.argmax()], counts.max() / len(y)
    is_bound = min(np.mean(y < pile), np.mean(y > pile)) < 0.05
    if len(levels) == 1:
        return None
    # Zeros beside negative values are real, as they are in the positive family, which has none.
    is_spike = share >= 0.01 and counts.max() >= 5 * np.sort(counts)[-2]
    are_true_zeros = pile == 0 and is_spike and np.mean(y < 0) > 0.05
    if not (share >= 0.4 or (share >= 0.1 and is_bound and counts.max() > 4) or are_true_zeros):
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
