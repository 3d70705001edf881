"""RobustADRF for a binary treatment, where the curve is two means."""

from typing import ClassVar

from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.robust.estimator import RobustADRF


@settings
class TwoDoseADRF(RobustADRF):
    """``RobustADRF`` for a treatment of two values, with the same parameters and attributes.

    The grid holds the two values, and ``contrast`` between them is the average effect. The density
    ratios of equation 4 become stabilised inverse propensity weights. It gives ``adrf fit`` an
    average effect with an interval, which the X-learner lacks.
    """

    _least_doses: ClassVar[int] = 2
