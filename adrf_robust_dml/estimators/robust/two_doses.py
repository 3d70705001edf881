"""RobustADRF for a binary treatment, where the curve is two means."""

from typing import ClassVar

from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.robust.estimator import RobustADRF


@settings
class TwoDoseADRF(RobustADRF):
    """``grid`` holds the two values. The density ratios become inverse propensity weights.

    It gives ``adrf fit`` an average effect with an interval, which the X-learner lacks.
    """

    _least_doses: ClassVar[int] = 2
