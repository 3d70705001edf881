"""Formulas for what a hidden confounder can do.

The bound is that of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis, "Long Story Short". The
robustness value is Cinelli and Hazlett's (2020), and the E-value VanderWeele and Ding's (2017).
"""

import numpy as np

from adrf_robust_dml.core.types import Floats


def bias_factor(c_y: Floats | float, c_d: Floats | float) -> Floats:
    """k = sqrt(c_y c_d / (1 - c_d)), so that the bias is at most k S (equation 22)."""
    return np.sqrt(c_y * c_d / (1 - np.asarray(c_d)))


def robustness_value(f: float) -> float:
    """The c_y = c_d at which k = f: the root of c² = f² (1 - c) (equation 23)."""
    # This is (sqrt(f⁴ + 4f²) - f²) / 2, in a form that loses no digits for a large f.
    return float(2 * f / (f + np.sqrt(f**2 + 4))) if f > 0 else 0.0


def e_value(ratio: Floats) -> Floats:
    """The risk ratio that a confounder needs, with both dose and outcome, to explain ``ratio``."""
    ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio * (ratio - 1))


def e_value_of_limit(lower: Floats, upper: Floats) -> Floats:
    """For the limit nearer 1. It is 1 if the interval holds 1."""
    return e_value(np.clip(1, lower, upper))
