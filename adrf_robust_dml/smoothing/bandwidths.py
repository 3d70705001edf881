"""Rules of thumb for the width of the Gaussian kernel."""

from typing import Literal

import numpy as np

from adrf_robust_dml.core.types import Floats

Rule = Literal["silverman", "shared", "anisotropic"]
_NORMAL_REFERENCE = 1.06  # (4/3)^(1/5), the best factor for normal data (Silverman 1986).


def choose_bandwidths(doses: Floats, rule: Rule | float) -> Floats:
    """The kernel's standard deviation along each treatment.

    Parameters
    ----------
    doses : ndarray of shape (n, d)
    rule : float, "silverman", "shared" or "anisotropic"
        A number is used as it is. "silverman" is 1.06 sd n^(-1/5) on each axis (Uehara, Section
        4.2), "shared" is the mean of those on every axis, and "anisotropic" is
        1.06 sd n^(-1/(d+4)) (Appendix G.4). With one treatment the three agree.

    Returns
    -------
    ndarray of shape (d,)
    """
    n, d = doses.shape
    if not isinstance(rule, str):
        return np.full(d, float(rule))
    exponent = -1 / (d + 4 if rule == "anisotropic" else 5)
    widths = _NORMAL_REFERENCE * doses.std(axis=0) * n**exponent
    return np.full(d, widths.mean()) if rule == "shared" else widths
