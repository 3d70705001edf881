"""Rules of thumb for the width of the Gaussian kernel."""

from typing import Literal

import numpy as np

from adrf_robust_dml.core.types import Floats

Rule = Literal["silverman", "shared", "anisotropic"]


def choose_bandwidths(doses: Floats, rule: Rule | float) -> Floats:
    """One bandwidth for each column of ``doses``. With one column the three rules agree.

    ``silverman`` is 1.06 sd n^(-1/5) on each axis, ``shared`` is the mean of those on every axis,
    and ``anisotropic`` is Wand and Jones's 1.06 sd n^(-1/(d+4)).
    """
    n, d = doses.shape
    if not isinstance(rule, str):
        return np.full(d, float(rule))
    widths = 1.06 * doses.std(axis=0) * n ** (-1 / (d + 4 if rule == "anisotropic" else 5))
    return np.full(d, widths.mean()) if rule == "shared" else widths
