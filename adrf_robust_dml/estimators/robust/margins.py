"""From a covariance to the half-widths of intervals and bands (equation 15)."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, stdtrit

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats

DRAWS = 4_000  # The simulated multiple is then within about 1% of the exact one.
_MOST_POINTS = 500


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which exists for a singular covariance too."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0)) @ axes.T


@lru_cache(maxsize=2)  # The bands of one fit share them.
def student_draws(size: int, freedom: float) -> tuple[Floats, Floats]:
    """Standard normal draws, shaped (draws, size), and for each the divisor that makes it t."""
    rng = stream(0, "band")
    normal = rng.standard_normal((DRAWS, size))
    return normal, np.sqrt(chdtri(freedom, rng.random(DRAWS)) / freedom)


def margins(
    functionals: Floats, covariance: Floats, freedom: float, level: float, uniform: bool = False
) -> Floats:
    """Half-widths for linear functions of some estimates, one in each row of ``functionals``.

    With ``uniform`` they hold all at once, by the quantile of the largest standardised deviation.
    """
    sizes = np.abs(functionals).max(axis=1).clip(1e-300)  # Their squares might overflow.
    loadings = functionals / sizes[:, None] @ square_root(covariance)
    errors = np.linalg.norm(loadings, axis=1)
    multiple = stdtrit(freedom, (1 + level) / 2)
    if uniform:
        some = slice(None, None, len(errors) // _MOST_POINTS + 1)
        draws, divisors = student_draws(len(covariance), freedom)
        largest = np.abs(draws @ loadings[some].T / errors[some].clip(1e-300)).max(axis=1)
        multiple = max(multiple, np.quantile(largest / divisors, level))
    return multiple * errors * sizes
