"""Outcome families: each one's link, range, and way of telling an outlier from its own tail."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust import outliers
from adrf_robust_dml.estimators.robust.normal_fit import fit_normal
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit, Verdicts
from adrf_robust_dml.estimators.robust.quasi_fit import fit_quasi_likelihood
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.smoothing.scales import robust_scale

_WILD = 1e6
_LINK_LIMIT = 14.0  # Keeps a level with no events, whose estimate is minus infinity, finite.
_LEAST_POSITIVE_ROWS = 30
_CODE_DISTANCE = 4
_LEAST_ZEROS, _LEAST_ZERO_SHARE = 5, 0.01


class Family(ABC):
    """A model for the standardised outcome (y - level) / unit, whose mean is ``mean(linear)``."""

    name: ClassVar[str]
    bounds: ClassVar[tuple[float, float]]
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

    @abstractmethod
    def _standardise(self, y: Floats) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, linear: Floats) -> Floats:
        """The inverse of the link."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function. As the link is canonical, it is also the slope of ``mean``."""

    @abstractmethod
    def variance_slope(self, mean: Floats) -> Floats: ...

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
        return self.level + self.unit * self.mean(linear)


class Gaussian(Family):
    """Effects add. An outlier lies far from its fitted value on either side."""

    name = "gaussian"
    bounds = (-np.inf, np.inf)

    def _standardise(self, y: Floats) -> Floats:
        trusted = outliers.fenced_rows(y) if self.robust else np.ones(len(y), dtype=bool)
        self.level, self.unit = float(np.median(y)), robust_scale(y)
        if trusted is not None and (reach := np.abs(y[trusted] - self.level).max()):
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
    """Exports write zero as 5e-79 or -1e-17."""
    return np.where(np.abs(y) < 1e-12 * np.quantile(np.abs(y), 0.9, method="higher"), 0, y)


def has_true_zeros(y: Floats) -> bool:
    return bool((y == 0).sum() >= max(_LEAST_ZEROS, _LEAST_ZERO_SHARE * len(y)))


def are_counts(y: Floats) -> bool:
    return bool(np.mean(y == np.round(y)) > 0.6 and np.mean(y[y > 0] % 1 == 0) > 0.6)


class Positive(Family):
    """Effects multiply. A zero is never an outlier, and other values are judged as logarithms."""

    name = "positive"
    bounds = (0.0, np.inf)

    def _standardise(self, y: Floats) -> Floats:
        y = without_near_zeros(y)
        if not (y > 0).any():
            raise InputError("family='positive' needs some outcomes above zero")
        self._are_counts = are_counts(y)
        largest = np.quantile(y[y > 0], 0.6) if self.robust else y.max()
        self.unit = float(largest * np.mean(np.clip(y, 0, largest) / largest))
        return np.clip(y, -self.unit, _WILD**2 * self.unit) / self.unit

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.clip(linear, -_LINK_LIMIT, 2 * _LINK_LIMIT))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def variance_slope(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def _judge(self, rows: Rows) -> Verdicts:
        weights, is_positive = self.is_possible.astype(float), self.y > 0
        if not self.robust:
            return Verdicts(weights)
        one_count = 1 / self.unit if self._are_counts else 0.0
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
        powers = (1.0, 1.0) if rows.levels.count else (1.0, 2.0)
        return fit_quasi_likelihood(rows, self, self._judge(rows), powers)


def two_values(y: Floats) -> tuple[float, float] | None:
    """The values that mean no and yes, if every other is a code that lies far from both."""
    values, counts = np.unique(without_near_zeros(y), return_counts=True)
    for no, yes in ((0.0, 1.0), (1.0, 2.0)):
        is_answer = (values == no) | (values == yes)
        if is_answer.sum() < 2:
            continue
        codes, coded = values[~is_answer], counts[~is_answer].sum()
        are_far = (codes < no) & (coded < len(y) / 20) | (np.abs(codes - no - 0.5) > _CODE_DISTANCE)
        are_few = len(codes) <= 5 or coded < counts[is_answer].min()
        if are_far.all() and are_few and coded < 0.4 * len(y):
            return no, yes
    return (values[0], values[1]) if len(values) == 2 and counts.min() > 2 else None


class Binary(Family):
    """Effects multiply the odds. Only a value outside the outcome's range is an outlier."""

    name = "binary"
    bounds = (0.0, 1.0)

    def _standardise(self, y: Floats) -> Floats:
        no, yes = two_values(y) or (0.0, 1.0)
        self.level, self.unit = no, yes - no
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
        answers = self.y[self.is_possible]
        return 2 * min(answers.sum(), (1 - answers).sum())

    def can_absorb(self, levels: int) -> bool:
        """With few events in each level, a logit is biased: the incidental parameter problem."""
        return self.information > 30 * levels

    def fit(self, rows: Rows) -> OutcomeFit:
        return fit_quasi_likelihood(
            rows, self, Verdicts(self.is_possible.astype(float)), (1.0, 1.0)
        )


FAMILIES: dict[str, type[Family]] = {each.name: each for each in (Gaussian, Positive, Binary)}
