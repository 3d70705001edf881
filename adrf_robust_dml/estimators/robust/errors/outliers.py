"""Which rows are outliers, and which only look so because the outcome is far from normal.

A rule turns standardised residuals z into inlier weights, by equation 7 of docs/robust-adrf.md.
``NormalRule`` is the usual one, ``Fence`` is for an outcome that piles up on one value, and
``LogRule`` is for the logarithms of a positive outcome. Arrays have one value for each row.

The rules and their constants are our own, chosen on simulated designs. Nearly all set the same
trade-off: cutting closer in removes more outliers, and also more of a real tail, which biases the
mean. Distances are in noise scales, unless a comment says otherwise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.smoothing.scales import robust_scale

# The cutoff c, at which a row's weight is one half.
CUTOFF = 4.0  # At most, as a rule. One normal row in 16,000 lies beyond it.
STRICT_CUTOFF = 2.5  # In the first rounds, while outliers may still inflate the scale.
_SKEWED_CUTOFF = 8.0  # At most, on a side that trails off.
_LOG_CUTOFF = 4.75  # At most, above the fit of a positive outcome's logarithms.
_SKEWED_LOG_CUTOFF = 6.5  # The same, if even the logarithms trail off.
_NEGLIGIBLE = 0.01  # A smaller weight becomes zero.

# Where the densities of the noise and of the outliers cross.
_CORE = (-3, 3)  # The rows here count as the inliers.
_SHOULDER = (3.5, 8.0)  # The rows here count as the outliers that could be taken for noise.
_MOST_DENSITY_RATIO = 0.1  # To the normal's peak. It keeps the cutoff at 2.15 or more.

# A valley between a tail and a group beyond it, in the counts of a sliding window.
_FIRST_WINDOW = 3.0  # Its centre.
_WINDOW_STEP = 0.25
_WINDOW_REACH = 0.5  # On either side of its centre.
_VALLEY_ROWS = 3  # A later window must hold so many more rows,
_VALLEY_ERRORS = 3  # and so many of the valley's Poisson standard errors more again.

# A gap in the upper tail of the logarithms.
_LEAST_LOG_GAP = np.log(2.5)  # The values on its two sides differ by at least this factor.
_UNLIKELY_GAP = 12  # In mean spacings. An exponential spacing exceeds it with chance exp(-12).
_TAIL_ROWS = 15  # Those below the gap that give the tail's mean. More are steadier, and less local.
_ROWS_PER_GAP = 3  # Only the top third of the rows is searched.

# A side that trails off.
_SKEW_BANDS = (2.0, 3.25, 4.5, 5.75)  # The edges of a near, a middle and a far band.
_LOPSIDED_Z = 3.5  # A sign test's statistic, for more rows on this side than on the other.
_THINNING = 1.5  # The margin in comparing the far band with the two others.

# Too few positive values for a model.
_FAR_MULTIPLE = 20  # Of their median. Nothing below that is an outlier.

# An outcome that piles up on one value. Shares are of all rows.
_LARGE_PILE = 0.4  # It counts wherever it lies.
_PILE_AT_BOUND = 0.1  # It counts at an extreme,
_LEAST_PILE_ROWS = 5  # if it has so many rows.
_BEYOND_BOUND = 0.05  # A pile is at an extreme if a smaller share lies on one side of it.
_SPIKE_SHARE = 0.01  # It counts at zero,
_SPIKE_RATIO = 5  # if zero is so many times as common as any other value.
_BULK = (0.05, 0.95)  # The quantiles that span the values off the pile.
# The fence, from the distances to the pile: the farther of two limits.
_FENCE_SPREADS = 8  # Beyond their median, in steps from the median to the upper quartile.
_FENCE_MEDIANS = 5

# A rating scale has at most so many points, as from 0 to 10, and they hold this share of the rows.
_MOST_SCALE_POINTS = 11
_LEAST_SCALE_SHARE = 0.6
_COMMON_END = 0.1  # The share of them at each end point, for the scale to overrule a pile.

# Flagged rows that look like a tail. These decide a warning, and no weight.
_LEAST_TAIL_ROWS = 5
_ROWS_PER_TAIL_ROW = 500  # A smaller share of flagged rows is not worth the warning.
_ONE_SIDED_SHARE = 0.85
_EDGE_QUANTILE = 0.25  # Of the flagged residuals: where they begin.
_OCTAVE_STARTS = (0.45, 0.9)  # As shares of that edge: the doublings just inside and outside it.


def _count(values: Floats, low: float, high: float) -> int:
    """How many of the values lie in (low, high]."""
    return int(np.count_nonzero((values > low) & (values <= high)))


@dataclass(frozen=True)
class Cutoffs:
    """The sizes of z, below and above zero, at which a row's weight is one half."""

    below: float
    above: float

    def weights(self, z: Floats) -> Floats:
        """The chance of being an inlier, if inliers are normal and outliers are spread evenly.

        The two densities are equal at the cutoff c, so the odds are exp((c² - z²) / 2).
        """
        return expit((np.where(z < 0, self.below, self.above) ** 2 - z**2) / 2)


def _density_crossing(z: Floats, sides: list[int]) -> float:
    """Where the normal density falls to that of the outliers that lie just outside the noise.

    Of the ``sides``, -1 and 1, that with more outliers decides.
    """
    outliers = max(_count(side * z, *_SHOULDER) for side in sides)
    inliers = max(_count(z, *_CORE), 1)
    density = outliers / (_SHOULDER[1] - _SHOULDER[0]) / inliers
    # Solve exp(-c² / 2) / sqrt(2 pi) = density for c.
    ratio_to_peak = np.clip(density * np.sqrt(2 * np.pi), 1e-300, _MOST_DENSITY_RATIO)
    return float(np.sqrt(-2 * np.log(ratio_to_peak)))


def _end_of_tail(z: Floats, longest: float) -> float:
    """The valley between the upper tail and a separate group beyond it; at most ``longest``."""
    centres = np.arange(_FIRST_WINDOW, 2 * longest, _WINDOW_STEP)
    far = z[z > _FIRST_WINDOW - 2 * _WINDOW_REACH]  # No window reaches the others.
    counts = np.sum(np.abs(far - centres[:, None]) <= _WINDOW_REACH, axis=1)
    peaks_beyond = np.maximum.accumulate(counts[::-1])[::-1]
    rises_again = peaks_beyond > counts + _VALLEY_ROWS + _VALLEY_ERRORS * np.sqrt(counts)
    is_valley = rises_again & (centres <= longest)
    if not is_valley.any():
        return longest
    is_deepest = is_valley & (counts == counts[is_valley].min())
    return float(np.median(centres[is_deepest]))


def _middle_of_gap(z: Floats, least: float) -> float:
    """The middle of the lowest gap, wider than ``least``, that no tail would leave; or infinity.

    In an exponential tail, k times the gap below the k-th largest value is exponential too, with
    the tail's own mean (Renyi 1953). On the log scale, that is the tail of a Pareto distribution.
    """
    ordered = np.sort(z)[::-1]
    gaps = -np.diff(ordered[: len(z) // _ROWS_PER_GAP])  # gaps[k] has k + 1 values above it.
    for k in np.flatnonzero(gaps > least)[::-1]:
        below = ordered[k + 1 : k + 2 + _TAIL_ROWS]
        mean_excess = np.mean(below[:-1] - below[-1])  # For logarithms, Hill's estimator.
        if (k + 1) * gaps[k] > _UNLIKELY_GAP * mean_excess and ordered[k] > STRICT_CUTOFF:
            return float(max(ordered[k] - gaps[k] / 2, STRICT_CUTOFF))
    return np.inf


def skewed_side(z: Floats, weights: Floats) -> int:
    """1 or -1 if the residuals on that side alone trail off steadily, with no gap; else 0."""
    for side in (1, -1):
        own = np.histogram(side * z, _SKEW_BANDS, weights=weights)[0]
        other = np.histogram(-side * z, _SKEW_BANDS, weights=weights)[0]
        is_lopsided = own.sum() - other.sum() > _LOPSIDED_Z * np.sqrt(own.sum() + other.sum())
        # A tail has most of its excess close in. A group of outliers has it farther out.
        near, middle, far = own
        near_excess = near - other[0]
        thins_out = near > middle and near_excess > _THINNING * far and _THINNING * middle >= far
        if is_lopsided and thins_out:
            return side
    return 0


class NormalRule:
    """Judges rows by their standardised residuals z (equation 7).

    Attributes
    ----------
    cutoffs : those in force, which ``adapt`` sets.
    skew : the side that trails off, 1 or -1; or 0 while none is found.
    starts_from_medians : whether the fit starts from least absolute error, or least squares.
    discounts_noisy_rows : whether the fit weights a row by the inverse of its noise's variance.
    """

    starts_from_medians = True
    discounts_noisy_rows = True

    def __init__(self) -> None:
        self.cutoffs = Cutoffs(CUTOFF, CUTOFF)
        self.skew = 0

    def adapt(self, z: Floats, largest: float, scale: float) -> None:
        """Cut closer in, the more outliers lie just outside the noise. Leave a skewed side long.

        ``largest`` caps the cutoff of a side that is not skewed. ``scale`` is the noise's level.
        """
        plain_sides = [side for side in (-1, 1) if side != self.skew]
        cutoff = min(_density_crossing(z, plain_sides), largest)
        tail_end = _end_of_tail(self.skew * z, _SKEWED_CUTOFF)
        self.cutoffs = Cutoffs(
            below=tail_end if self.skew < 0 else cutoff,
            above=tail_end if self.skew > 0 else cutoff,
        )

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
        """The inlier weights w of equation 7; one for a row that is spared."""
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
    """For y = log(outcome + ``one_count``), where the outcome is standardised and above zero.

    ``one_count`` is a count of one on that scale, or zero if the outcomes are not counts.
    ``has_zeros`` says whether other rows, which this rule does not see, are zero.
    """

    def __init__(self, one_count: float, has_zeros: bool) -> None:
        super().__init__()
        self.has_zeros = has_zeros
        self.one_count = one_count

    def adapt(self, z: Floats, largest: float, scale: float) -> None:
        """Much of the mean lies in the upper tail, so it is cut only where it ends."""
        super().adapt(z, largest, scale)
        if largest == CUTOFF:  # The strict rounds are over.
            longest = _SKEWED_LOG_CUTOFF if self.skew > 0 else _LOG_CUTOFF
            above = min(_end_of_tail(z, longest), _middle_of_gap(z, _LEAST_LOG_GAP / scale))
            self.cutoffs = Cutoffs(self.cutoffs.below, above)

    def spared(self, y: Floats, fitted: Floats, scales: Floats) -> Bools:
        # Where zeros occur, or the noise is wide beside the mean, values near zero are ordinary.
        # A logarithm's scale is about the noise over the mean, so zero is 1 / scales below.
        is_ordinary_low = (y < fitted) & (self.has_zeros | (scales > 1 / CUTOFF))
        if not self.one_count:
            return is_ordinary_low
        # The root of a Poisson count has a standard deviation of one half.
        logs = np.clip([y, fitted], -200, 200)  # Or exp could overflow.
        root, fitted_root = np.exp(logs / 2) / np.sqrt(self.one_count)
        return is_ordinary_low | (2 * np.abs(root - fitted_root) < CUTOFF)


def far_above(logs: Floats, among: Bools) -> Bools:
    """For too few values to model: those beyond a lognormal tail, and far above the median.

    The median and the scale are those of the rows ``among``.
    """
    reach = max(CUTOFF * robust_scale(logs[among]), np.log(_FAR_MULTIPLE))
    return logs > np.median(logs[among]) + reach


def _pile(y: Floats) -> float | None:
    """The value on which the outcome piles up, unless there is none or it looks like a code."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        return None
    mode = values[counts.argmax()]
    share = counts.max() / len(y)
    if share >= _LARGE_PILE:
        return float(mode)

    is_extreme = min(np.mean(y < mode), np.mean(y > mode)) < _BEYOND_BOUND
    is_bound = is_extreme and share >= _PILE_AT_BOUND and counts.max() >= _LEAST_PILE_ROWS
    if mode == 0:
        # Zeros beside negative values are real, as they are in the positive family.
        is_spike = share >= _SPIKE_SHARE and counts.max() >= _SPIKE_RATIO * np.sort(counts)[-2]
        has_negatives = np.mean(y < 0) > _BEYOND_BOUND
        return 0.0 if is_bound or (is_spike and has_negatives) else None
    if not is_bound:
        return None

    # A pile that stands well apart is a code, such as -999, and no bound.
    low, high = np.quantile(y[y != mode], _BULK)
    stands_apart = max(low - mode, mode - high) > (high - low) / 2
    return None if stands_apart else float(mode)


def _on_a_rating_scale(y: Floats) -> Bools | None:
    """The rows in a short, unbroken run of whole numbers that holds most of them; or None.

    A code such as 9 beside scores of 1 to 5 lies outside the run.
    """
    values, counts = np.unique(y[y == np.round(y)], return_counts=True)
    runs = np.cumsum(np.diff(values, prepend=values[:1]) > 1)
    for run in np.flatnonzero(np.bincount(runs, counts) >= _LEAST_SCALE_SHARE * len(y)):
        if 1 < len(points := values[runs == run]) <= _MOST_SCALE_POINTS:
            return np.isin(y, points)
    return None


def _ends_abruptly(scores: Floats) -> bool:
    """Whether three or more points end in common ones, unlike a count's tail, which may go on."""
    shares = np.unique(scores, return_counts=True)[1] / len(scores)
    return len(shares) > 2 and bool(min(shares[0], shares[-1]) >= _COMMON_END)


def fenced_rows(y: Floats) -> Bools | None:
    """For an outcome that piles up on one value, the rows that are plausibly near it; else None.

    Censored and bounded outcomes are like that. Their residuals are nothing like normal,
    so only a value that is far out among those off the pile can be an outlier. On a rating scale,
    each point is a real answer, and is trusted.
    """
    pile = _pile(y)
    on_scale = _on_a_rating_scale(y)
    if pile is None or (on_scale is not None and _ends_abruptly(y[on_scale])):
        return on_scale
    distances = np.abs(y - pile)
    median, quartile = np.quantile(distances[y != pile], [0.5, 0.75])
    return distances <= max(median + _FENCE_SPREADS * (quartile - median), _FENCE_MEDIANS * median)


def look_like_a_tail(residuals: Floats, flagged: Bools) -> bool:
    """Whether the flagged rows lie on one side and carry on from the rest, thinning as they go."""
    if flagged.sum() < max(_LEAST_TAIL_ROWS, len(flagged) / _ROWS_PER_TAIL_ROW):
        return False
    sizes = residuals * np.sign(np.median(residuals[flagged]))  # Their side is now above zero.
    if np.mean(sizes[flagged] > 0) < _ONE_SIDED_SHARE:
        return False
    edge = np.quantile(sizes[flagged], _EDGE_QUANTILE)
    inside, outside = (_count(sizes, start * edge, 2 * start * edge) for start in _OCTAVE_STARTS)
    return inside >= outside > 0
