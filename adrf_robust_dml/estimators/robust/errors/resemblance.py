"""Whether the rows that hold a value are the rows that should.

A real high value comes to rows whose dose and covariates foretell a high outcome. An error comes
to any row. The index is that forecast, standardised among the clean rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.errors import priors
from adrf_robust_dml.estimators.robust.errors.priors import Normal, either

NEAREST_ROWS = 20  # At least so many stand for a value's neighbours.


@dataclass(frozen=True)
class Resemblance:
    """The log density of some rows' mean index, under each account of them. Arrays are (n,)."""

    y: Floats
    index: Floats
    is_clean: Bools

    @cached_property
    def _strength(self) -> float:
        """The correlation of the index with the clean outcomes' normal scores."""
        scores = normal_scores(self.y[self.is_clean])
        return max(float(np.mean(self.index[self.is_clean] * scores)), 0)

    def _log_density(self, rows: Bools, prior: Normal) -> float:
        """With the sampling error of the mean, and the misfit of the index."""
        sd = np.sqrt(prior.sd**2 + 1 / rows.sum() + priors.ROUGH_INDEX**2)
        return Normal(prior.mean, sd).log_density(self.index[rows].mean())

    def as_errors(self, rows: Bools) -> float:
        """If they are any rows, or by exception rows of some kind."""
        following = self._log_density(rows, priors.FOLLOWING)
        return either(priors.EXCEPTION, following, self._log_density(rows, Normal(0, 0)))

    def as_copies(self, rows: Bools, sources: Bools) -> float:
        """If they were once among the ``sources``."""
        alike = Normal(self.index[sources].mean(), 1 / np.sqrt(sources.sum()))
        return either(priors.EXCEPTION, self.as_errors(rows), self._log_density(rows, alike))

    def as_neighbours(self, rows: Bools) -> float:
        """If they are like the clean rows of the nearest values, and further out if those are."""
        value, others = np.median(self.y[rows]), self.is_clean & ~rows
        distances = np.abs(self.y[others] - value)
        count = min(max(rows.sum(), NEAREST_ROWS), len(distances))
        is_near = distances <= np.partition(distances, count - 1)[count - 1]
        side = np.mean(np.sign(value - self.y[others][is_near]))  # 1 above all, and -1 below.
        # What a step further out in the outcome foretells of the index, give or take as much.
        further = self._strength * priors.NEXT_VALUE
        mean = self.index[others][is_near].mean() + side * further
        if side * (self.index[rows].mean() - mean) > 0:  # To lie further still is no surprise.
            mean += abs(side) * (self.index[rows].mean() - mean)
        return self._log_density(rows, Normal(mean, np.sqrt(further**2 + 1 / is_near.sum())))

    def as_real(self, rows: Bools, exception: float = priors.EXCEPTION) -> float:
        """If they are like their neighbours, or by exception like any rows."""
        return either(exception, self.as_errors(rows), self.as_neighbours(rows))
