"""A generalised linear model with absorbed categories, and its mean over the rows at any dose."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adrf_robust_dml.analysis.regression.links import LEAST_SQUARES, LOGISTIC, Model
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.designs.dependence import Design
from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels

_MOST_STEPS = 50  # These five are our choices. A fit that settles needs far fewer steps.
_TOLERANCE = 1e-6  # Of the relative change in the deviance.
_COLLINEAR = 1e-9  # An eigenvalue of X'WX below this, per row, counts as zero.
_LEAST_VARIANCE = 1e-7  # As a share of the mean variance.
_CELLS_AT_ONCE = 4_000_000  # 32 MB.


class NoRegression(Exception):
    """The regression cannot be fitted. The message is a clause that says why."""


@dataclass(frozen=True)
class Estimate:
    """A number, and each cluster's influence on it. Without a ``design``, those are independent."""

    value: float
    influence: Floats
    design: Design | None = None

    @property
    def error(self) -> float:
        size = float(np.linalg.norm(self.influence))
        if self.design is None or size == 0:
            return size
        part = np.arange(len(self.influence)), self.influence[None] / size
        return size * float(np.sqrt(self.design.covariance([part]).clip(0).item()))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(
            self, value=self.value - other.value, influence=self.influence - other.influence
        )


def _slices(length: int, other_side: int) -> list[slice]:
    """Pieces of one axis of the design, small enough that copying one costs little memory."""
    step = max(_CELLS_AT_ONCE // other_side, 1)
    return [slice(start, start + step) for start in range(0, length, step)]


class Regression:
    """link(E[y]) = dose terms + covariate terms + an effect for each level of each category.

    It is fitted by iteratively reweighted least squares. Each step takes the level effects out of
    the terms and the working outcome (Frisch, Waugh and Lovell), so no indicator is ever built.

    Parameters
    ----------
    design
        (terms, rows), the dose's terms first. It is overwritten, to spare a copy.
    dose_terms
        Gives the dose's terms, shaped (terms, doses), for any doses.
    categories
        The codes of each category, numbered from 0. There is at least one.
    weights
        Sampling weights.
    clusters
        Codes numbered from 0; each row's own number for independent rows.
    origin, unit
        The model is of (y - origin) / unit. Results are in the outcome's own terms.
    sampling
        The strata or two-way design, if there is one. The ``clusters`` are then its units.
    """

    def __init__(
        self,
        model: Model,
        y: Floats,
        design: Floats,
        dose_terms: Callable[[Floats], Floats],
        categories: list[Ints],
        weights: Floats,
        clusters: Ints,
        origin: float = 0.0,
        unit: float = 1.0,
        sampling: Design | None = None,
    ) -> None:
        self.model = model
        self._dose_terms = dose_terms
        self._levels = Levels(categories)
        self._shares = weights / weights.sum()
        self._clusters = clusters
        self._sampling = sampling
        self._origin = origin
        self._unit = unit
        self._y = (y - origin) / unit

        # With one spread for all terms, one threshold tells which of them are collinear.
        self._own_terms = design[: len(dose_terms(np.zeros(1)))].copy()
        self._spreads = np.array([term.std() or 1.0 for term in design])
        for term, spread in zip(design, self._spreads, strict=True):
            term -= term.mean()
            term /= spread
        self._design = design

        self._count_freedom(categories)
        self._iterate()

    def _count_freedom(self, categories: list[Ints]) -> None:
        """The usual small-sample factor, G / (G - 1) * (n - 1) / (n - k)."""
        terms, rows = self._design.shape
        groups = int(self._clusters.max()) + 1
        effects = [int(codes.max()) for codes in categories]
        if rows < terms + sum(effects) + 10 or groups < 2:
            raise NoRegression("there are too few rows for its terms")
        # A level within one cluster costs nothing: that cluster's residuals count as one anyway.
        ways = (self._sampling and self._sampling.ways) or [self._clusters]
        costly = ~np.any([self._levels.nested_in(way) for way in ways], axis=0)
        spent = 1 + terms + int(np.dot(effects, costly))
        count, left = float(groups), groups - 1.0
        if self._sampling:
            count, left = self._sampling.count_and_residual_df(self._shares, model_df=1)
        self._inflation = np.sqrt(count / left * (rows - 1) / (rows - spent))
        self.freedom = min(left, rows - spent)

    def _absorb(self, values: Floats) -> Floats:
        return self._levels.within(np.atleast_2d(values), self._working_weights)

    def _invert_information(self, check_doses: bool) -> None:
        """Take the level effects out of the terms, and invert X'WX where it has an inverse."""
        design = self._design
        terms, rows = design.shape
        # What an earlier step took out was level effects too, so its result can be overwritten.
        for some in _slices(terms, rows):
            design[some] = self._absorb(design[some])
        information = sum(
            (design[:, some] * self._working_weights[some]) @ design[:, some].T
            for some in _slices(rows, terms)
        )
        sizes, axes = np.linalg.eigh(information)
        is_known = sizes > _COLLINEAR * self._working_weights.sum()
        if check_doses and np.abs(axes[: len(self._own_terms), ~is_known]).max(initial=0) > 1e-3:
            raise NoRegression("the covariates leave too little of the dose's variation")
        self._inverse = axes[:, is_known] / sizes[is_known] @ axes[:, is_known].T

    def _iterate(self) -> None:
        model = self.model
        y = self._y
        start = y.clip(0, 1) if model is LOGISTIC else y  # A pseudo-outcome may lie beyond those.
        eta = model.link((start + self._shares @ start) / 2)
        deviance = np.inf
        for step in range(_MOST_STEPS):
            mean = model.mean(eta)
            variance = model.variance(mean)
            # A level with no events must keep some weight. The solution does not depend on it.
            variance = np.maximum(variance, _LEAST_VARIANCE * variance.mean())
            self._working_weights = self._shares * len(y) * variance
            self._invert_information(check_doses=step == 0)
            working = eta + (y - mean) / variance
            (absorbed,) = self._absorb(working - self._shares @ working)
            coefficients = self._inverse @ (self._design @ (self._working_weights * absorbed))
            # Taking the residual from the working outcome puts the level effects back in.
            eta = working - (absorbed - coefficients @ self._design)

            previous = deviance
            deviance = self._shares @ model.deviance(y, model.mean(eta))
            if model is LEAST_SQUARES or abs(previous - deviance) < _TOLERANCE * (deviance + 0.1):
                break
        else:
            raise NoRegression("its iterations did not settle")
        of_dose = slice(len(self._own_terms))
        self._dose_coefficients = coefficients[of_dose] / self._spreads[of_dose]
        self._without_dose = eta - self._dose_coefficients @ self._own_terms
        self._scores = self._shares * len(y) * (y - model.mean(eta))

    def mean_at(self, dose: float) -> Estimate:
        """The weighted mean of the fitted outcomes, had every row got ``dose``.

        A row's influence is the delta method's, through the level effects and the coefficients,
        plus its own pull on the average over covariates.
        """
        terms = self._dose_terms(np.array([dose], dtype=float))[:, 0]
        means = self.model.mean(self._without_dose + self._dose_coefficients @ terms)
        value = float(self._shares @ means)
        # The derivative of the value in each row's linear predictor.
        slopes = self._shares * self.model.variance(means)

        # Through the level effects: the weighted projection of slopes / W on the levels.
        ratios = slopes / self._working_weights
        through_levels = ratios - self._absorb(ratios)[0]

        # Through the coefficients: the absorbed terms, moved from each row's dose to this one.
        gradient = self._design @ slopes
        moved = terms * slopes.sum() - self._own_terms @ slopes
        gradient[: len(terms)] += moved / self._spreads[: len(terms)]
        through_coefficients = (self._inverse @ gradient) @ self._design

        influence = self._inflation * self._scores * (through_levels + through_coefficients)
        influence += self._shares * (means - value)
        by_cluster = np.bincount(self._clusters, self._unit * influence).astype(float)
        return Estimate(self._origin + self._unit * value, by_cluster, self._sampling)

    def interval(self, means: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Limits that are symmetric on the link's scale, which keeps them in the model's range."""
        model = self.model
        means = (means - self._origin) / self._unit
        steps = margins / self._unit / model.variance(means)
        lower, upper = (model.mean(model.link(means) + sign * steps) for sign in (-1, 1))
        return self._origin + self._unit * lower, self._origin + self._unit * upper
