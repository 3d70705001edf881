"""The scale on which an outcome is nearest to normal, by a resistant Box-Cox comparison."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import expit

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.engine.additive.features import winsorise
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.errors import priors
from adrf_robust_dml.smoothing.scales import MAD_TO_SD, quick_median, robust_scale

_CAUCHY_SCALE = 2.385  # 95% efficient for normal noise (Holland and Welsch 1977).
# Cutoffs, in robust standard deviations.
OUTLYING = 3.5  # Iglewicz and Hoaglin (1993).
STRICT = 2.5  # Rousseeuw and Leroy (1987), for use while outliers may still be many.
_FAR_BELOW_THE_KNEE = 1e-6  # The scale is a line if a typical value is this share of its knee.

# The regression is small and quick, since it only picks a scale.
_MOST_ROWS = 5_000
_MOST_COVARIATES = 30
_ROWS_A_COVARIATE = 20
_DOSE_DEGREE = 4  # Of a polynomial in the dose's normal scores.
_REWEIGHTINGS = 8
_WILD = 1e3  # In robust standard deviations. The response is clipped here.
_TINY = 1e-6  # For columns that repeat each other, and for an exact fit.


@dataclass(frozen=True)
class Scale:
    """h(y) = asinh(y / knee): a line below the knee, and a logarithm above it, of either sign.

    With a ``top``, the like of (top - y) is taken away, which makes h nearly a logit.
    """

    knee: float
    top: float | None = None
    top_knee: float = np.inf

    def __call__(self, y: Floats) -> Floats:
        h = np.arcsinh(y / self.knee)
        return h if self.top is None else h - np.arcsinh((self.top - y) / self.top_knee)

    def inverse(self, h: Floats) -> Floats:
        """y, from h. With a top, it is read from a table, and lies from zero to the top."""
        if self.top is None:
            return self.knee * np.sinh(np.clip(h, -300, 300))
        table = self.top * expit(np.linspace(-15, 15, 301))
        return np.interp(h, self(table), table)

    def log_slope(self, y: Floats) -> Floats:
        """The logarithm of the Jacobian h'(y)."""
        slope = 1 / np.hypot(y, self.knee)
        if self.top is not None:
            slope = slope + 1 / np.hypot(self.top - y, self.top_knee)
        return np.log(slope)


def thinned(rows: Ints) -> Ints:
    """Evenly spaced ones among these, few enough for the regression that picks a scale."""
    return rows[:: len(rows) // _MOST_ROWS + 1]


def _most_relevant(covariates: Floats, y: Floats, most: int) -> Floats:
    """The ``most`` of these (covariates, rows) whose line or square goes most with ``y``."""
    if len(covariates) <= most:
        return covariates
    scores = normal_scores(y)
    relevance = (covariates @ scores) ** 2 + (covariates**2 @ scores) ** 2 / 2
    return covariates[np.argsort(-relevance, kind="stable")[:most]]


def small_design(doses: Floats, X: Floats, chosen: Ints, y: Floats) -> Floats:
    """Curves in the dose, and covariates with their squares; shaped (columns, chosen rows).

    ``y`` is the outcome of the chosen rows. ``doses`` may have a column for each of several.
    """
    each_dose = np.atleast_2d(doses[chosen].T)
    polynomials = [hermevander(normal_scores(each), _DOSE_DEGREE).T for each in each_dose]
    lines = [winsorise(each) for each in each_dose]
    products = [first * second for first, second in combinations(lines, 2)]
    most = min(_MOST_COVARIATES, len(chosen) // _ROWS_A_COVARIATE)
    covariates = _most_relevant(X[chosen].T, y, most)
    return np.vstack([*polynomials, *lines, *products, covariates, covariates**2])


def _noise_scale(residuals: Floats) -> float:
    """The median absolute residual as a standard deviation, kept off zero where many tie."""
    sizes = np.abs(residuals)
    if_tied = np.minimum(sizes, 1).mean() / 2  # The response is standardised, so 1 is its scale.
    return float(max(MAD_TO_SD * quick_median(sizes), if_tied, _TINY))


def log_densities(response: Floats, design: Floats, cutoff: float) -> tuple[Floats, float]:
    """Each row's normal log density about a resistant regression, and that of an outlier.

    ``design`` is shaped (columns, rows). The two are equal at the ``cutoff``, and both leave out
    the factor 1 / sqrt(2 pi).
    """
    unit = robust_scale(response)
    response = np.clip(response - quick_median(response), -_WILD * unit, _WILD * unit) / unit

    # Iteratively reweighted least squares, with Cauchy's weights.
    residuals = response
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (1 + (residuals / _noise_scale(residuals) / _CAUCHY_SCALE) ** 2)
        gram = design * weights @ design.T + _TINY * np.eye(len(design))
        residuals = response - np.linalg.solve(gram, design @ (weights * response)) @ design

    scale = _noise_scale(residuals)
    peak = -np.log(scale * unit)  # In the response's own units.
    return peak - (residuals / scale) ** 2 / 2, peak - cutoff**2 / 2


def _knee(distances: Floats) -> float:
    """Small enough that nearly all of these distances from a bound lie above it."""
    return float(np.quantile(distances[distances > 0], 0.05) / 4)


def _bounded_scales(y: Floats) -> list[Scale]:
    """One for shares and scores, if the values crowd up to a top. Errors may lie beyond it."""
    ordered = np.sort(y)
    n, few = len(y), max(len(y) // 20, 2)
    # The top is the first value after which the gap is wider than the last few values span.
    places = np.arange(max(n // 2, few), n)
    spans = ordered[places] - ordered[places - few]
    at = np.argmax(np.diff(ordered, append=np.inf)[places] > spans)
    top = ordered[places[at]]
    if not 0 < spans[at] < top / 5 or ordered[n // 4] <= 0:
        return []
    return [Scale(_knee(y), top, _knee(top - y))]


def choose_scale(y: Floats, design: Floats, cutoff: float) -> Scale:
    """Of a line, a mild curve, nearly a logarithm and nearly a logit: the likeliest scale."""
    typical = quick_median(np.abs(y[y != 0]))
    scales = [Scale(typical / _FAR_BELOW_THE_KNEE)]
    if min(np.mean(y < 0), np.mean(y > 0)) > priors.MOST_PAST_ZERO:  # Then zero is no bound.
        return scales[0]
    scales += [Scale(typical), Scale(_knee(np.abs(y))), *_bounded_scales(y)]
    densities = [log_densities(scale(y), design, cutoff) for scale in scales]
    # On every scale a row may be an outlier, so that outliers on one side do not pass for skew.
    _, outlier_on_the_line = densities[0]
    outlier = outlier_on_the_line + np.log(1 / scales[0].knee)  # With the line's Jacobian.
    likelihoods = [
        np.logaddexp(normal + scale.log_slope(y), outlier).sum()
        for scale, (normal, _) in zip(scales, densities, strict=True)
    ]
    likelihoods[0] += priors.LOG_ODDS_A_ROW * len(y)
    return scales[np.argmax(likelihoods)]
