"""The paper's two baselines that use a Gaussian generalised propensity score."""

from typing import Any, ClassVar

import numpy as np
from scipy.stats import norm

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.learner_inputs import with_learner
from adrf_robust_dml.estimators.paper.alternatives import Trim
from adrf_robust_dml.estimators.paper.dml import StandardDML
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.response import cross_fit_response

_KNOTS = 40
_LARGEST_RATIO = 20


@settings
class KennedyDR(StandardDML):
    """Local linear regression of the doubly robust pseudo-outcome of Kennedy et al. (2017).

    ``outcome_model`` learns E[Y | T, X] here. The dose is taken to be normal around E[T | X], and
    density ratios are capped at 20. Nothing in it resists outliers.
    """

    _most_treatments: ClassVar[int] = 1

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        t, weights = sample.doses[:, 0], sample.weights
        knots, expected = np.linspace(t.min(), t.max(), _KNOTS), self._expected_doses(sample)[:, 0]
        spread = max(np.std(t - expected), 1e-6 * t.std())
        marginal = [np.average(norm.pdf(k, expected, spread), weights=weights) for k in knots]
        ratio = np.interp(t, knots, marginal) / np.maximum(norm.pdf(t, expected, spread), 1e-300)

        folds = self._folds(sample)

        def response(model: Any) -> tuple[Floats, Floats]:
            return cross_fit_response(model, t, sample.X, sample.y, weights, folds)

        own, averaged = with_learner(
            self.outcome_model, self._seed, sample, response, with_dose=True
        )
        pseudo = (sample.y - own) * np.minimum(ratio, _LARGEST_RATIO) + averaged
        return sample.doses, pseudo, np.zeros(len(t))


@settings
class OverlapTrimmedDML(StandardDML):
    """``StandardDML`` without the rows in the top and bottom ``trim`` of the propensity score."""

    trim: Trim = 0.05

    _most_treatments: ClassVar[int] = 1

    def _rows_to_smooth(self) -> Bools:
        # A Gaussian score falls with the distance from the expected dose, so ranks are enough.
        distance = np.abs(self._sample.doses - self._expected_doses(self._sample))[:, 0]
        low, high = np.quantile(distance, [self.trim, 1 - self.trim])
        return (distance >= low) & (distance <= high)
