"""RobustADRF for a binary treatment, where the curve is two means."""

from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.sample import Sample


@settings
class TwoDoseADRF(RobustADRF):
    """``grid`` holds the two values. The density ratios become inverse propensity weights.

    It gives ``adrf fit`` an average effect with an interval, which the X-learner lacks.
    """

    def _check_doses(self, sample: Sample) -> None:
        """The X-learner has already checked them."""
