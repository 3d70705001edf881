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

# All three are our choice.
_KNOTS = 40  # The dose's marginal density is smooth, so it is interpolated between this many.
_LARGEST_RATIO = 20  # So that a row with an unlikely dose cannot carry a window alone.
_LEAST_SPREAD = 1e-6  # In standard deviations of the dose, for one that the covariates determine.


@settings
class KennedyDR(StandardDML):
    """Local linear regression of a doubly robust pseudo-outcome on the dose.

    With m(t, x) = E[Y | T = t, X = x] and f the dose's density, row i's pseudo-outcome is::

        (Y_i - m(T_i, X_i)) f(T_i) / f(T_i | X_i) + mean_j m(T_i, X_j)

    ``outcome_model`` learns m. The dose is taken to be normal around E[T | X], and the density
    ratio is capped at 20. Nothing in it resists outliers. It takes one treatment.

    The parameters and attributes are those of ``StandardDML``.

    References
    ----------
    Uehara, Appendix F.4. Kennedy, Ma, McHugh and Small (2017), "Non-parametric Methods for Doubly
    Robust Estimation of Continuous Treatment Effects".
    """

    _most_treatments: ClassVar[int] = 1

    def _density_ratio(self, sample: Sample) -> Floats:
        """f(T) / f(T | X) for each row, where f(t) is the mean of f(t | X) over the rows."""
        t = sample.doses[:, 0]
        expected = self._expected_doses(sample)[:, 0]
        spread = max(np.std(t - expected), _LEAST_SPREAD * t.std())
        conditional = np.maximum(norm.pdf(t, expected, spread), 1e-300)
        knots = np.linspace(t.min(), t.max(), _KNOTS)
        marginal = [
            np.average(norm.pdf(k, expected, spread), weights=sample.weights) for k in knots
        ]
        return np.minimum(np.interp(t, knots, marginal) / conditional, _LARGEST_RATIO)

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        t = sample.doses[:, 0]
        weights = sample.weights
        ratio = self._density_ratio(sample)
        folds = self._folds(sample)

        def response(model: Any) -> tuple[Floats, Floats]:
            return cross_fit_response(model, t, sample.X, sample.y, weights, folds)

        own, averaged = with_learner(
            self.outcome_model, self._seed, sample, response, with_dose=True
        )
        pseudo = (sample.y - own) * ratio + averaged
        return sample.doses, pseudo, np.zeros(len(t))


@settings
class OverlapTrimmedDML(StandardDML):
    """``StandardDML`` without the rows of the highest and the lowest propensity scores.

    The score is the normal density of a row's dose around E[T | X]. It takes one treatment.

    The attributes and the other parameters are those of ``StandardDML``.

    Parameters
    ----------
    trim : float, default=0.05
        The share of rows to drop at each end, below 1/2.

    References
    ----------
    Uehara, Appendix F.5, names the method but gives no recipe. This one is our own.
    """

    trim: Trim = 0.05

    _most_treatments: ClassVar[int] = 1

    def _rows_to_smooth(self) -> Bools:
        # A Gaussian score falls with the distance from the expected dose, so ranks are enough.
        distance = np.abs(self._sample.doses - self._expected_doses(self._sample))[:, 0]
        low, high = np.quantile(distance, [self.trim, 1 - self.trim])
        return (distance >= low) & (distance <= high)
