"""From a covariance to the half-widths of intervals and bands (equation 15)."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, stdtrit

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats

# Our choices, both between accuracy and time.
DRAWS = 4_000  # The simulated critical value is then within about 1% of the exact one.
_MOST_POINTS = 500  # A finer grid is thinned for the simulation, as its neighbours move together.
_TINY = 1e-300  # Stands for a divisor of zero.


def square_root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for a singular covariance too."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0)) @ axes.T


@lru_cache(maxsize=2)  # The bands of one fit share them.
def student_draws(size: int, degrees_of_freedom: float) -> tuple[Floats, Floats]:
    """Draw the two parts of a multivariate t. The seed is fixed, so a band is always the same.

    Parameters
    ----------
    size : int
        The dimension.
    degrees_of_freedom : float
        The degrees of freedom.

    Returns
    -------
    normal : array of shape (draws, size)
        Standard normal. Like ``divisors`` it is shared between callers, who must not change it.
    divisors : array of shape (draws,)
        The root of a chi-squared variable over its degrees of freedom.
    """
    rng = stream(0, "band")
    normal = rng.standard_normal((DRAWS, size))
    # By inversion, so that it is smooth in the degrees of freedom.
    chi_squared = chdtri(degrees_of_freedom, rng.random(DRAWS))
    return normal, np.sqrt(chi_squared / degrees_of_freedom)


def _sup_t_quantile(
    loadings: Floats, errors: Floats, degrees_of_freedom: float, level: float
) -> float:
    """The simulated quantile of the largest |t| among functions with these standard ``errors``."""
    thinned = slice(None, None, len(errors) // _MOST_POINTS + 1)
    normal, divisors = student_draws(loadings.shape[1], degrees_of_freedom)
    z = normal @ loadings[thinned].T / errors[thinned].clip(_TINY)  # (draws, functions)
    return float(np.quantile(np.abs(z).max(axis=1) / divisors, level))


def margins(
    functionals: Floats,
    covariance: Floats,
    degrees_of_freedom: float,
    level: float,
    uniform: bool = False,
) -> Floats:
    """Give the half-widths of intervals for linear functions of some estimates (equation 15).

    Parameters
    ----------
    functionals : array of shape (functions, estimates)
        Each row holds the coefficients of one function.
    covariance : array of shape (estimates, estimates)
    degrees_of_freedom : float
        The degrees of freedom for Student's t.
    level : float
        The coverage, such as 0.95.
    uniform : bool
        Whether the intervals should hold all at once: a sup-t band. It is never narrower than the
        pointwise intervals.

    Returns
    -------
    array of shape (functions,)

    Examples
    --------
    Two independent estimates with standard errors of 3 and 4, and their difference:

    >>> margins(np.array([[1.0, -1.0]]), np.diag([9.0, 16.0]), 1e6, level=0.95).round(2)
    array([9.8])
    """
    # Each function is worked in units of its largest coefficient, whose square might overflow.
    units = np.abs(functionals).max(axis=1).clip(_TINY)
    loadings = functionals / units[:, None] @ square_root(covariance)  # On independent normals.
    standard_errors = np.linalg.norm(loadings, axis=1)
    critical = stdtrit(degrees_of_freedom, (1 + level) / 2)
    if uniform:
        critical = max(
            critical, _sup_t_quantile(loadings, standard_errors, degrees_of_freedom, level)
        )
    return critical * standard_errors * units
