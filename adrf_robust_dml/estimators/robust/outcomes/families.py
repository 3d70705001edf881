"""Outcome families: each one's link, range, and way of telling an outlier from its own tail.

``link``, ``mean`` and ``variance`` are those of a generalised linear model (McCullagh and Nelder
1989). The rules for outliers and codes are our own. docs/robust-adrf.md has a table of both.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, logit

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.outcome import OutcomeFit, Verdicts
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.robust.errors import outliers
from adrf_robust_dml.estimators.robust.outcomes.normal_fit import fit_normal
from adrf_robust_dml.estimators.robust.outcomes.quasi_fit import fit_quasi_likelihood
from adrf_robust_dml.estimators.robust.spec.choices import Choices, Kind
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.smoothing.scales import robust_scale

# Guards for the arithmetic, far outside the range of real outcomes.
_WILD = 1e6  # A standardised outcome is clipped here, and a positive one at the square of this.
_LINK_LIMIT = 14.0  # Keeps a level with no events finite. Its mean is then about a millionth.
_NEAR_ZERO = 1e-12  # Of a large outcome. Anything smaller is a zero with rounding error.
_LARGE_QUANTILE = 0.9  # That large outcome: one that a few wild values cannot move.

# The other constants are our own choices, made on simulated designs.

# Positive outcomes.
_LEAST_POSITIVE_ROWS = 30  # With fewer above zero, their logarithms get no model.
_UNIT_QUANTILE = 0.6  # The unit is a mean winsorised here, so 40% of outliers cannot move it.
# Zeros are part of the outcome if there are so many, and such a share. Fewer may be errors.
_LEAST_ZEROS = 5
_LEAST_ZERO_SHARE = 0.01
_LEAST_WHOLE_SHARE = 0.6  # Of whole numbers, for a count. The rest may be errors.
_POISSON = 1.0  # The powers of the mean in the variance of these two distributions.
_GAMMA = 2.0

# Codes beside a binary outcome. Looser limits would take more counts and scores for binary.
_ANSWERS = ((0.0, 1.0), (1.0, 2.0))  # The usual codings of no and yes.
_CODE_DISTANCE = 4  # From the middle of the two. So 7, 9 and 99 are codes, and 2, 3 and 4 are not.
_RARE_CODE_SHARE = 0.05  # If codes are rarer, any value below "no" is one, such as -1.
_MOST_CODES = 5  # Distinct ones. More will do only if all together are rarer than either answer.
_MOST_CODE_SHARE = 0.4
_LEAST_ANSWER_ROWS = 3  # For any other pair of values, as one or two rows may be outliers.
# Of the rarer answer, for each level to get an effect. Fewer adjust more fully for the levels, and
# bias the logit more.
_LEAST_EVENTS_A_LEVEL = 15


class Family(Kind, ABC):
    """A model for the standardised outcome (y - level) / unit, whose mean is ``mean(linear)``.

    Parameters
    ----------
    y : ndarray of shape (n,)
        The outcome as recorded.
    robust : bool
        Whether rows may be outliers.

    Attributes
    ----------
    y : (n,) the standardised outcome.
    level, unit : what standardised it.
    bounds : the least and greatest standardised outcome that the family can give.
    is_possible : (n,) which outcomes lie within those. The others are outliers.
    link_name : "identity", "log" or "logit".
    effects : how effects combine, in a sentence.
    effect_scale : the scale on which the same effect in two groups is the same number.

    Raises
    ------
    InputError
        If most outcomes are impossible; or any, if the fit is not robust.
    """

    bounds: ClassVar[tuple[float, float]]
    link_name: ClassVar[str]
    effects: ClassVar[str]
    effect_scale: ClassVar[str] = "difference"
    level: float = 0.0
    unit: float = 1.0

    def __init__(self, y: Floats, robust: bool) -> None:
        self.robust = robust
        self.y = self._standardise(y)
        self.is_possible = (self.y >= self.bounds[0]) & (self.y <= self.bounds[1])
        if (~self.is_possible).sum() > (len(y) / 2 if robust else 0):
            raise InputError(
                f"family={self.name!r} cannot give {(~self.is_possible).sum():,} of the outcomes, "
                f"such as {y[~self.is_possible][0]:g}"
            )

    @classmethod
    def of(cls, sample: Sample, robust: bool, choices: Choices) -> Self:
        """The family for these rows' outcomes. ``choices`` is its section of the spec."""
        return cls(sample.y, robust)

    @classmethod
    def can_be_negative(cls) -> bool:
        """Whether a mean may be 0 or less. If not, the link keeps it so, and ratios make sense."""
        return cls.bounds[0] < 0

    @classmethod
    def is_chance(cls) -> bool:
        """Whether the standardised mean is a probability, however the outcome is coded."""
        return cls.bounds == (0, 1)

    @classmethod
    def outcome_range(cls, y: Floats) -> tuple[float, float]:
        """The least and the most that it allows of these outcomes, in their own units."""
        return cls.bounds

    @abstractmethod
    def _standardise(self, y: Floats) -> Floats:
        """Set ``level`` and ``unit``, and return the standardised outcome."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The link g of equation 5, from a mean to the linear predictor."""

    @abstractmethod
    def mean(self, linear: Floats) -> Floats:
        """The inverse of the link."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function. As the link is canonical, it is also the slope of ``mean``."""

    @abstractmethod
    def variance_slope(self, mean: Floats) -> Floats:
        """The derivative of ``variance`` by the mean."""

    @abstractmethod
    def fit(self, rows: Rows) -> OutcomeFit:
        """Judge the rows, and fit the outcome model to the inliers."""

    def can_absorb(self, levels: int) -> bool:
        """Whether so many levels can each have an effect without biasing the curve."""
        return True

    @property
    def information(self) -> float:
        """The number of rows, as it counts towards how many terms a model can bear."""
        return len(self.y)

    def to_outcome(self, linear: Floats) -> Floats:
        """From the linear predictor to a mean in the outcome's own units."""
        return self.level + self.unit * self.mean(linear)


class Gaussian(Family):
    """Effects add. An outlier lies far from its fitted value on either side."""

    name = "gaussian"
    bounds = (-np.inf, np.inf)
    link_name = "identity"
    effects = "Effects add."

    def _standardise(self, y: Floats) -> Floats:
        # Rows that no residual can make outliers: all, if the fit is not robust. Usually None.
        trusted = outliers.fenced_rows(y) if self.robust else np.ones(len(y), dtype=bool)
        self.level = float(np.median(y))
        self.unit = robust_scale(y)
        if trusted is not None and (reach := np.abs(y[trusted] - self.level).max()):
            # Their standard deviation. Dividing by the reach keeps the squares from overflowing.
            self.unit = float(reach * np.std((y[trusted] - self.level) / reach)) or self.unit
        y = np.clip(y - self.level, -_WILD * self.unit, _WILD * self.unit) / self.unit
        self._fence = None if trusted is None else (y[trusted].min(), y[trusted].max())
        return y

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, linear: Floats) -> Floats:
        return linear

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def variance_slope(self, mean: Floats) -> Floats:
        return np.zeros_like(mean)

    def fit(self, rows: Rows) -> OutcomeFit:
        rule = outliers.NormalRule() if self._fence is None else outliers.Fence(*self._fence)
        return fit_normal(rows, self.y, rule)


def without_near_zeros(y: Floats) -> Floats:
    """The outcome with exact zeros for values such as 5e-79 or -1e-17, as exports write them."""
    large = np.quantile(np.abs(y), _LARGE_QUANTILE, method="higher")
    return np.where(np.abs(y) < _NEAR_ZERO * large, 0, y)


def has_true_zeros(y: Floats) -> bool:
    """Whether zeros are common enough to be part of the outcome's distribution."""
    return bool((y == 0).sum() >= max(_LEAST_ZEROS, _LEAST_ZERO_SHARE * len(y)))


def are_counts(y: Floats) -> bool:
    """Whether most outcomes are whole numbers, and most of those above zero too."""
    is_whole = y == np.round(y)
    return bool(
        is_whole.mean() > _LEAST_WHOLE_SHARE and is_whole[y > 0].mean() > _LEAST_WHOLE_SHARE
    )


class Positive(Family):
    """Effects multiply. A zero is never an outlier, and other values are judged as logarithms."""

    name = "positive"
    bounds = (0.0, np.inf)
    link_name = "log"
    effects = "Effects multiply, and the curve cannot go below zero."
    effect_scale = "ratio"

    def _standardise(self, y: Floats) -> Floats:
        y = without_near_zeros(y)
        if not (y > 0).any():
            raise InputError("family='positive' needs some outcomes above zero")
        self._are_counts = are_counts(y)
        # The unit is a winsorised mean. Dividing by its limit keeps the sum from overflowing.
        largest = np.quantile(y[y > 0], _UNIT_QUANTILE) if self.robust else y.max()
        self.unit = float(largest * np.mean(np.clip(y, 0, largest) / largest))
        return np.clip(y, -self.unit, _WILD**2 * self.unit) / self.unit

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, linear: Floats) -> Floats:
        # The upper limit is just above the largest standardised outcome.
        return np.exp(np.clip(linear, -_LINK_LIMIT, 2 * _LINK_LIMIT))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def variance_slope(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def _judge(self, rows: Rows) -> Verdicts:
        """Reject the negative values, and judge those above zero by a normal fit to their logs."""
        weights = self.is_possible.astype(float)
        if not self.robust:
            return Verdicts(weights)
        is_positive = self.y > 0
        one_count = 1 / self.unit if self._are_counts else 0.0  # Counts are judged as log(y + 1).
        logs = np.log(np.where(is_positive, self.y, 1) + one_count)
        if is_positive[rows.pilot].sum() < _LEAST_POSITIVE_ROWS:
            return Verdicts(weights * ~(is_positive & outliers.far_above(logs, is_positive)))
        rule = outliers.LogRule(one_count, has_true_zeros(self.y))
        # A heavy sampling weight would let an outlier vouch for its neighbours.
        unweighted = replace(rows, weights=(rows.weights > 0).astype(float))
        judged = fit_normal(unweighted.only(is_positive), logs, rule).verdicts
        return Verdicts(np.where(is_positive, judged.weights, weights), judged.is_tail)

    def fit(self, rows: Rows) -> OutcomeFit:
        # Only Poisson's weights leave a level of few rows unbiased.
        powers = (_POISSON, _POISSON if rows.levels.count else _GAMMA)
        return fit_quasi_likelihood(rows, self, self._judge(rows), powers)


def two_values(y: Floats) -> tuple[float, float] | None:
    """The values that mean no and yes, if the outcome is binary; else None.

    Beside 0 and 1, or 1 and 2, there may be codes: a minority of values that lie far from both.
    Any other pair must be the only two values.
    """
    values, counts = np.unique(without_near_zeros(y), return_counts=True)
    for no, yes in _ANSWERS:
        is_answer = (values == no) | (values == yes)
        if is_answer.sum() < 2:
            continue
        codes = values[~is_answer]
        coded_rows = counts[~is_answer].sum()
        is_far = np.abs(codes - (no + yes) / 2) > _CODE_DISTANCE
        is_rare_and_low = (codes < no) & (coded_rows / len(y) < _RARE_CODE_SHARE)
        are_few = len(codes) <= _MOST_CODES or coded_rows < counts[is_answer].min()
        if (is_far | is_rare_and_low).all() and are_few and coded_rows < _MOST_CODE_SHARE * len(y):
            return no, yes
    if len(values) == 2 and counts.min() >= _LEAST_ANSWER_ROWS:
        return values[0], values[1]
    return None


class Binary(Family):
    """Effects multiply the odds. Only a value outside the outcome's range is an outlier."""

    name = "binary"
    bounds = (0.0, 1.0)
    link_name = "logit"
    effects = "Effects multiply the odds, and the curve stays between the two values."

    @classmethod
    def outcome_range(cls, y: Floats) -> tuple[float, float]:
        return two_values(y) or cls.bounds

    def _standardise(self, y: Floats) -> Floats:
        no, yes = self.outcome_range(y)
        self.level = no
        self.unit = yes - no
        return np.clip((without_near_zeros(y) - no) / self.unit, -_WILD, _WILD)

    def link(self, mean: Floats) -> Floats:
        return logit(mean)

    def mean(self, linear: Floats) -> Floats:
        return expit(np.clip(linear, -_LINK_LIMIT, _LINK_LIMIT))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def variance_slope(self, mean: Floats) -> Floats:
        return 1 - 2 * mean

    @property
    def information(self) -> float:
        """The size of an evenly split sample with as many of the rarer answer."""
        answers = self.y[self.is_possible]
        return 2 * min(answers.sum(), (1 - answers).sum())

    def can_absorb(self, levels: int) -> bool:
        """With few events in each level, a logit is biased: the incidental parameter problem."""
        return self.information > 2 * _LEAST_EVENTS_A_LEVEL * levels

    def fit(self, rows: Rows) -> OutcomeFit:
        verdicts = Verdicts(self.is_possible.astype(float))
        return fit_quasi_likelihood(rows, self, verdicts, (1.0, 1.0))  # V(mean) has no free power.


FAMILIES: dict[str, type[Family]] = {each.name: each for each in (Gaussian, Positive, Binary)}
