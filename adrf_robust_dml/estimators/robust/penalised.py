"""A penalised spline, averaged over how smooth it might be.

Each amount and kind of smoothness is a Gaussian prior, weighted by its restricted likelihood
(REML). Averaging is steadier than picking the best, and its spread belongs in the intervals.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.splines import SplineBasis

ADAPTATIONS = (0.5, 2.0)
PERSISTENCES = (0.0, 0.06, 0.15, 0.35)
# The prior variance of the leading curved shape, over the variance with which the data fix it.
SIGNAL_RATIOS = np.geomspace(0.3, 1e10, 50)


@dataclass(frozen=True)
class Smoother:
    """The coefficients are ``inverse @ moment``; ``bias`` is their smoothing bias's covariance."""

    inverse: Floats
    bias: Floats


def average_smoother(basis: SplineBasis, gram: Floats, moment: Floats) -> Smoother:
    """``gram`` is B'WB and ``moment`` is B'Wy, where W holds inverse variances."""
    line_inverse = basis.line_inverse(gram)
    families, evidence = [], []
    for adaptation, persistence in product(ADAPTATIONS, PERSISTENCES):
        shapes = basis.curved_shapes(adaptation, persistence)
        shapes -= line_inverse @ gram @ shapes
        information, rotation = np.linalg.eigh(shapes.T @ gram @ shapes)
        shapes, information = shapes @ rotation, np.maximum(information, 0)
        if information[-1] <= 1e-12 * gram.sum():  # Two doses say nothing of curvature.
            return Smoother(line_inverse, np.zeros_like(gram))
        prior = SIGNAL_RATIOS[:, None] / information[-1]
        posterior, scores = prior / (1 + prior * information), shapes.T @ moment
        evidence.append(np.sum(posterior * scores**2 - np.log1p(prior * information), axis=1) / 2)
        families.append((shapes, scores, prior, posterior))

    curved, bias = np.zeros((2, basis.size, basis.size))
    chances, curves = softmax(np.array(evidence)), []
    for chance, (shapes, scores, prior, posterior) in zip(chances, families, strict=True):
        curved += shapes * (chance @ posterior) @ shapes.T
        bias += shapes * (chance @ (posterior**2 / prior)) @ shapes.T
        curves.append(posterior * scores @ shapes.T)
    departures = np.vstack(curves) - curved @ moment
    return Smoother(line_inverse + curved, bias + departures.T * chances.ravel() @ departures)
