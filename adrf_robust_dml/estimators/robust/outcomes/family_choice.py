"""Which family an outcome belongs to, and why."""

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.engine.additive.features import winsorise
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.outcomes.families import (
    are_counts,
    has_true_zeros,
    two_values,
    without_near_zeros,
)
from adrf_robust_dml.smoothing.scales import MAD_TO_SD, robust_scale

# The rules and their constants are our own, chosen on simulated designs.

# Negative values that are errors. Looser limits would discard real ones, and stricter limits would
# let a few codes deny a positive outcome its family.
_MOST_NEGATIVE_SHARE = 0.3
_MOST_CODES = 3  # Distinct negative values,
_LEAST_ROWS_A_CODE = 3  # with so many rows each, on average.
_CODE_STEPS = 2.5  # A code lies so many of the outcome's usual steps below zero: -3 among counts.
_STRAY_SHARE = 0.01  # Negative values that are no codes must be rarer than this,
_FLOOR_SHARE = 0.25  # and this share of the rows must lie as near above zero as they lie below.

# The resistant regression. It is small and quick, since it only picks the family.
_MOST_ROWS = 5_000
_MOST_COVARIATES = 30
_ROWS_A_COVARIATE = 20
_DOSE_DEGREE = 4  # Of a polynomial in the dose's normal scores.
_REWEIGHTINGS = 8
_CAUCHY_SCALE = 2.4  # The usual 2.385, rounded, which is 95% efficient for normal noise.
_WILD = 1e3  # In robust standard deviations. The response is clipped here.
_RIDGE = 1e-6  # Lets columns repeat each other, as an indicator and its square do.
_LEAST_SCALE = 1e-6  # For an exact fit.

# The comparison. Higher gains keep more outcomes gaussian, both rightly and wrongly.
_OUTLYING = 3.5  # An outlier's density is the normal's at so many noise scales.
_LEAST_GAIN = 4.0  # In log likelihood, that a transformation must bring in all;
_LEAST_GAIN_A_ROW = 0.02  # and besides for each row, as a large sample detects any slight skew.
_LEAST_GAIN_A_COUNT = 0.002  # The same for a count, whose root is a milder transformation.


def _negatives_are_errors(y: Floats) -> bool:
    """Whether any values below zero are a few codes, or a few far from the rest."""
    negatives = y[y < 0]
    if len(negatives) == 0:
        return True
    if len(negatives) > _MOST_NEGATIVE_SHARE * len(y):
        return False
    is_coded = len(np.unique(negatives)) <= min(_MOST_CODES, len(negatives) / _LEAST_ROWS_A_CODE)
    steps = np.diff(np.unique(y[y >= 0]))
    if is_coded and len(steps):  # A change score runs on through -1 and -2; a code stands apart.
        return bool(-negatives.max() > _CODE_STEPS * np.median(steps))
    # A floor: far more values lie just above zero than just below it.
    just_above = np.mean((y >= 0) & (y <= -np.median(negatives)))
    return bool(len(negatives) < _STRAY_SHARE * len(y) and just_above > _FLOOR_SHARE)


def _scale(residuals: Floats) -> float:
    """The median absolute residual as a standard deviation, kept off zero where many tie."""
    sizes = np.abs(residuals)
    if_tied = np.minimum(sizes, 1).mean() / 2  # The response is standardised, so 1 is its scale.
    return float(max(MAD_TO_SD * np.median(sizes), if_tied, _LEAST_SCALE))


def _log_densities(response: Floats, design: Floats) -> tuple[Floats, float]:
    """Each row's normal log density about a resistant regression, and that of an outlier.

    ``design`` is shaped (columns, rows). Both densities leave out the factor 1 / sqrt(2 pi).
    """
    unit = robust_scale(response)
    response = np.clip((response - np.median(response)) / unit, -_WILD, _WILD)

    # Iteratively reweighted least squares, with Cauchy's weights.
    residuals = response
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (1 + (residuals / _scale(residuals) / _CAUCHY_SCALE) ** 2)
        gram = design * weights @ design.T + _RIDGE * np.eye(len(design))
        residuals = response - np.linalg.solve(gram, design @ (weights * response)) @ design

    scale = _scale(residuals)
    peak = -np.log(scale * unit)  # In the response's own units.
    return peak - (residuals / scale) ** 2 / 2, peak - _OUTLYING**2 / 2


def _design(doses: Floats, X: Floats, chosen: Ints) -> Floats:
    """Curves in the dose, and covariates with their squares; shaped (columns, chosen rows)."""
    polynomial = np.polynomial.hermite_e.hermevander(normal_scores(doses)[chosen], _DOSE_DEGREE).T
    line = winsorise(doses)[chosen]
    covariates = X[chosen, : min(_MOST_COVARIATES, len(chosen) // _ROWS_A_COVARIATE)].T
    return np.vstack([polynomial, line, covariates, covariates**2])


def _transformation_helps(y: Floats, doses: Floats, X: Floats, counts: bool) -> bool:
    """Box and Cox's (1964) comparison of y with its logarithm, or its root if it is a count."""
    chosen = np.flatnonzero(y > 0)
    chosen = chosen[:: len(chosen) // _MOST_ROWS + 1]
    y = y[chosen]
    design = _design(doses, X, chosen)

    # Both are densities of y itself, so the second has the transformation's Jacobian.
    plain, outlier = _log_densities(y, design)
    transformed, jacobian = (np.sqrt(y), 0.5 / np.sqrt(y)) if counts else (np.log(y), 1 / y)
    rival = _log_densities(transformed, design)[0] + np.log(jacobian)

    # Under both, a row may be an outlier, so that outliers on one side do not pass for skew.
    gain = np.sum(np.logaddexp(rival, outlier) - np.logaddexp(plain, outlier))
    gain_a_row = _LEAST_GAIN_A_COUNT if counts else _LEAST_GAIN_A_ROW
    return bool(gain > _LEAST_GAIN + gain_a_row * len(y))


def choose_family(y: Floats, doses: Floats, X: Floats, robust: bool) -> tuple[str, str]:
    """Pick the family for ``family="auto"``, by the table in docs/robust-adrf.md.

    Parameters
    ----------
    y, doses : ndarray of shape (n,)
        The outcome and the dose, as recorded.
    X : ndarray of shape (n, covariates)
        Winsorised covariates.
    robust : bool
        Whether codes and stray negative values may be set aside as outliers.

    Returns
    -------
    name : str
        "binary", "positive" or "gaussian".
    reason : str
        A clause, such as "the outcome can be negative".
    """
    if (pair := two_values(y)) is not None:
        coded = int((~np.isin(without_near_zeros(y), pair)).sum())
        if robust or not coded:
            others = f", but for {coded:,} values that look like codes" if coded else ""
            return "binary", f"the outcome is {pair[0]:g} or {pair[1]:g}{others}"
    y = without_near_zeros(y)
    if len(np.unique(y)) < 3:
        return "gaussian", "the outcome hardly varies"
    if not (_negatives_are_errors(y) if robust else y.min() >= 0):
        return "gaussian", "the outcome can be negative"
    counts = are_counts(y)
    kind = "a whole number from zero up" if counts else "not negative"
    if has_true_zeros(y):
        return "positive", f"the outcome is {kind}, and is zero in {np.mean(y == 0):.0%} of rows"
    if (y > 0).sum() > 2 and _transformation_helps(y, doses, X, counts):
        return "positive", f"the outcome is {kind}, and its noise is skewed or grows with its mean"
    return (
        "gaussian",
        "the outcome's noise is no nearer to normal on a scale where effects multiply",
    )
