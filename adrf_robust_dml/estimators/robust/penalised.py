"""A penalised spline, averaged over how smooth it might be.

Each amount and kind of smoothness is a Gaussian prior, weighted by its restricted likelihood
(REML). Averaging is steadier than picking the best, and its spread belongs in the intervals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED
from adrf_robust_dml.estimators.robust.dose_basis import DoseBasis

# The prior variance of the leading curved shape, over the variance with which the data fix it.
SIGNAL_RATIOS = np.geomspace(0.3, 1e10, 50)
_JITTER = 1e-11


@dataclass(frozen=True)
class Smoother:
    """The coefficients are ``inverse @ moment``; ``bias`` is their smoothing bias's covariance."""

    inverse: Floats
    bias: Floats


@dataclass(frozen=True)
class Shapes:
    """The coefficients of a dose basis, followed by those of some ``fixed`` terms.

    Where levels are absorbed they carry the constant, and ``has_constant`` is False.
    """

    basis: DoseBasis
    fixed: int = 0
    has_constant: bool = True

    @property
    def free(self) -> Floats:
        """The shapes that are not smoothed."""
        own = np.column_stack([np.ones(self.basis.size), self.basis.line, self.basis.jumps])
        return block_diag(own[:, int(not self.has_constant) :], np.eye(self.fixed))

    def free_smoother(self, gram: Floats) -> Smoother:
        """The fit of the free shapes. Their prior is so wide that it shows only without data."""
        free = self.free
        information = free.T @ gram @ free
        penalty = 1 / UNPENALISED + _JITTER * np.diag(information)
        spread = free @ np.linalg.inv(information + np.diag(penalty))
        return Smoother(spread @ free.T, spread * penalty @ spread.T)

    def curved(self, shapes: Floats, projection: Floats) -> Floats:
        """The basis's curved ``shapes``, less their ``projection`` on the free ones."""
        shapes = np.pad(shapes, [(0, self.fixed), (0, 0)])
        return shapes - projection @ shapes


def average_smoother(space: Shapes, gram: Floats, moment: Floats) -> Smoother:
    """``gram`` is B'WB and ``moment`` is B'Wy, where W holds inverse variances (equation 9)."""
    free = space.free_smoother(gram)
    projection = free.inverse @ gram
    families, evidence = [], []
    for kind in space.basis.priors():
        shapes = space.curved(kind, projection)
        information, rotation = np.linalg.eigh(shapes.T @ gram @ shapes)
        shapes, information = shapes @ rotation, np.maximum(information, 0)
        if information.max(initial=0) <= 1e-12 * np.trace(gram):  # Nothing tells of curvature.
            return free
        prior = SIGNAL_RATIOS[:, None] / information[-1]
        posterior, scores = prior / (1 + prior * information), shapes.T @ moment
        evidence.append(np.sum(posterior * scores**2 - np.log1p(prior * information), axis=1) / 2)
        families.append((shapes, scores, prior, posterior))

    curved, bias = np.zeros((2, *gram.shape))
    chances, curves = softmax(np.array(evidence)), []
    for chance, (shapes, scores, prior, posterior) in zip(chances, families, strict=True):
        curved += shapes * (chance @ posterior) @ shapes.T
        bias += shapes * (chance @ (posterior**2 / prior)) @ shapes.T
        curves.append(posterior * scores @ shapes.T)
    departures = np.vstack(curves) - curved @ moment
    bias += departures.T * chances.ravel() @ departures
    return Smoother(free.inverse + curved, free.bias + bias)


def regression_smoother(space: Shapes, gram: Floats, bends: int) -> Smoother:
    """Least squares on the free shapes and the ``bends`` smoothest curved ones, with no shrinkage.

    The data choose nothing here, so the sampling variance is all that a test must allow for.
    """
    free = space.free_smoother(gram)
    shapes = space.curved(space.basis.curved_shapes(1.0, 0.0), free.inverse @ gram)
    # Demmler and Reinsch's basis: the more the data say of a shape, the smoother it is.
    information, rotation = np.linalg.eigh(shapes.T @ gram @ shapes)
    kept = np.flatnonzero(information > 1e-12 * np.trace(gram))[::-1][:bends]
    shapes = shapes @ rotation[:, kept]
    return Smoother(free.inverse + shapes / information[kept] @ shapes.T, free.bias)
