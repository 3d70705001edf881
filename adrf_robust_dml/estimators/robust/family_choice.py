"""Which family an outcome belongs to, and why."""

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.features import winsorise
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.families import (
    are_counts,
    has_true_zeros,
    two_values,
    without_near_zeros,
)
from adrf_robust_dml.smoothing.scales import MAD_TO_SD, robust_scale

_OUTLYING = 3.5
_MOST_ROWS, _MOST_COVARIATES = 5_000, 30
# The gain in log likelihood that a transformation must bring: in all, and for each row.
_LEAST_GAIN, _LEAST_GAIN_A_ROW = 4.0, 0.02


def _negatives_are_errors(y: Floats) -> bool:
    """Whether any values below zero are a few codes, or a few far from the rest."""
    negatives = y[y < 0]
    if len(negatives) == 0:
        return True
    if len(negatives) > 0.3 * len(y):
        return False
    is_coded = len(np.unique(negatives)) <= min(3, len(negatives) / 3)
    steps = np.diff(np.unique(y[y >= 0]))
    if is_coded and len(steps):  # A change score runs on through -1 and -2; a code stands apart.
        return bool(-negatives.max() > 2.5 * np.median(steps))
    # A floor: far more values lie just above zero than just below it.
    just_above = np.mean((y >= 0) & (y <= -np.median(negatives)))
    return bool(len(negatives) < 0.01 * len(y) and just_above > 0.25)


def _scale(residuals: Floats) -> float:
    """The median absolute residual as a standard deviation, kept off zero where many tie."""
    sizes = np.minimum(np.abs(residuals), 1)
    return float(max(MAD_TO_SD * np.median(np.abs(residuals)), sizes.mean() / 2, 1e-6))


def _log_densities(response: Floats, design: Floats) -> tuple[Floats, float]:
    """Each row's normal log density about a resistant regression, and that of an outlier."""
    centre, unit = np.median(response), robust_scale(response)
    response = np.clip((response - centre) / unit, -1e3, 1e3)
    residuals = response
    for _ in range(8):
        weights = 1 / (1 + (residuals / _scale(residuals) / 2.4) ** 2)  # Cauchy's.
        gram = design * weights @ design.T + 1e-6 * np.eye(len(design))
        residuals = response - np.linalg.solve(gram, design @ (weights * response)) @ design
    scale = _scale(residuals)
    peak = -np.log(scale * unit)
    return peak - (residuals / scale) ** 2 / 2, peak - _OUTLYING**2 / 2


def _transformation_helps(y: Floats, doses: Floats, X: Floats, counts: bool) -> bool:
    """Box and Cox's comparison of y with its logarithm, or with its root if it is a count."""
    some = np.flatnonzero(y > 0)
    some = some[:: len(some) // _MOST_ROWS + 1]
    y, scores, line = y[some], normal_scores(doses)[some], winsorise(doses)[some]
    X = X[some, : min(_MOST_COVARIATES, len(y) // 20)].T
    design = np.vstack([np.polynomial.hermite_e.hermevander(scores, 4).T, line, X, X**2])
    raw, outlier = _log_densities(y, design)
    transformed, slope = (np.sqrt(y), 0.5 / np.sqrt(y)) if counts else (np.log(y), 1 / y)
    rival = _log_densities(transformed, design)[0] + np.log(slope)
    # Under both, a row may be an outlier, so that outliers on one side do not pass for skew.
    gain = np.sum(np.logaddexp(rival, outlier) - np.logaddexp(raw, outlier))
    return bool(gain > _LEAST_GAIN + _LEAST_GAIN_A_ROW * len(y) / (10 if counts else 1))


def choose_family(y: Floats, doses: Floats, X: Floats, robust: bool) -> tuple[str, str]:
    """The family's name, and the reason as a clause. ``X`` holds winsorised covariates."""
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
