"""A penalised spline, averaged over how smooth it might be: the matrix M of equation 9.

Each amount and kind of smoothness is a Gaussian prior, weighted by its restricted likelihood
(REML). Averaging is steadier than picking the best, and its spread belongs in the intervals.

A shape is a vector of coefficients for the columns A of equation 9: the dose's basis, then the
fixed terms. Matrices of shapes have one in each column. Throughout, ``gram`` is A'WA, shaped
(coefficients, coefficients), and ``moment`` is A'Wy, where W holds inverse variances.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.additive.ridge import JITTER
from adrf_robust_dml.estimators.robust.engine.additive.terms import UNPENALISED
from adrf_robust_dml.estimators.robust.exposures.dose_basis import DoseBasis

# The amounts of smoothness, equally likely beforehand. Each is the prior variance of the leading
# curved shape, over the variance with which the data fix it. Our choice: they run from nearly a
# straight line to nearly no penalty. A lower start would favour the line, and so narrow the
# intervals where the truth is straight and bias the curve where it bends a little.
SIGNAL_RATIOS = np.geomspace(0.3, 1e10, 50)
# Information below this share of the trace of A'WA is rounding error.
_LEAST_INFORMATION = 1e-12


@dataclass(frozen=True)
class Smoother:
    """A linear smoother. Both arrays are shaped (coefficients, coefficients).

    Attributes
    ----------
    inverse : array
        M of equation 9. The coefficients are ``inverse @ moment``.
    bias : array
        The covariance of their smoothing bias: C_smooth of equation 14.
    """

    inverse: Floats
    bias: Floats


@dataclass(frozen=True)
class Shapes:
    """The space of coefficients, split into shapes that are free and shapes that are smoothed.

    Attributes
    ----------
    basis : DoseBasis
        Its coefficients come first.
    fixed : int
        The number of fixed terms, whose coefficients follow.
    has_constant : bool
        False where levels are absorbed, since they then carry the constant.
    undersmoothing : float
        The factor by which the penalty is lighter than the likeliest.
    """

    basis: DoseBasis
    fixed: int = 0
    has_constant: bool = True
    undersmoothing: float = 1.0

    @property
    def free(self) -> Floats:
        """The shapes that are not smoothed: the constant, the line, jumps and fixed terms."""
        constant = [np.ones(self.basis.size)] if self.has_constant else []
        of_dose = np.column_stack([*constant, self.basis.line, self.basis.jumps])
        return block_diag(of_dose, np.eye(self.fixed))

    def free_smoother(self, gram: Floats) -> Smoother:
        """The fit of the free shapes. Their prior is so wide that it shows only without data.

        With N the free shapes, P their prior precision and C = (N'A'WAN + P)^-1, the inverse is
        NCN' and the bias's covariance is NCPCN'.
        """
        free = self.free
        information = free.T @ gram @ free
        penalty = 1 / UNPENALISED + JITTER * np.diag(information)
        loadings = free @ np.linalg.inv(information + np.diag(penalty))  # NC
        return Smoother(inverse=loadings @ free.T, bias=loadings * penalty @ loadings.T)

    def curved(self, shapes: Floats, projection: Floats) -> Floats:
        """The basis's curved ``shapes``, less their ``projection`` on the free ones.

        The two sets are then orthogonal under W, so their fits can be made apart and added.
        """
        shapes = np.pad(shapes, [(0, self.fixed), (0, 0)])
        return shapes - projection @ shapes


def _demmler_reinsch(
    space: Shapes, free: Smoother, prior_shapes: Floats, gram: Floats
) -> tuple[Floats, Floats]:
    """Curved shapes whose estimates are independent, as in Demmler and Reinsch's basis.

    Return them, and the information on each, in rising order. The more the data say of a shape,
    the smoother it is. A rotation leaves a prior of independent, equal normals as it was.
    """
    shapes = space.curved(prior_shapes, free.inverse @ gram)
    # The projection is a ridge fit, so the information also holds the free shapes' prior precision
    # on it. Without that, a shape that is zero at each of a few doses would fit the line again.
    products = gram[:, : len(prior_shapes)] @ prior_shapes
    precision = shapes.T @ gram @ shapes + products.T @ free.bias @ products
    information, rotation = np.linalg.eigh(precision)
    return shapes @ rotation, np.maximum(information, 0)


class _ShrunkFits:
    """The fits of one kind of smoothness, in each of the amounts of ``SIGNAL_RATIOS``.

    A shape with the score s, the information I and the prior variance v has a multiplier with the
    posterior variance c = v / (1 + v I) and the mean c s. To undersmooth, the fit takes v to be
    so many times larger than the likelihood does.
    """

    def __init__(
        self, shapes: Floats, information: Floats, moment: Floats, undersmoothing: float = 1
    ) -> None:
        self.shapes = shapes  # (coefficients, shapes)
        scores = shapes.T @ moment  # (shapes,)
        prior = SIGNAL_RATIOS[:, None] / information[-1]  # (amounts, 1)
        wider = undersmoothing * prior
        self.variances = wider / (1 + wider * information)  # (amounts, shapes)
        # Shrinkage takes the share c / wider of a multiplier, whose variance is v.
        self.bias_variances = self.variances**2 / wider / undersmoothing  # (amounts, shapes)
        self.coefficients = self.variances * scores @ shapes.T  # (amounts, coefficients)
        # The restricted log likelihood of each amount, less that of the free shapes alone.
        by_shape = prior / (1 + prior * information) * scores**2 - np.log1p(prior * information)
        self.log_likelihoods = np.sum(by_shape, axis=1) / 2  # (amounts,)


def average_smoother(space: Shapes, gram: Floats, moment: Floats) -> Smoother:
    """Average the penalised fits over every kind and amount of smoothness (equation 9).

    Parameters
    ----------
    space : Shapes
    gram : array of shape (coefficients, coefficients)
        A'WA.
    moment : array of shape (coefficients,)
        A'Wy.

    Returns
    -------
    Smoother
        Its bias holds that of each fit, and the spread between the fits.
    """
    free = space.free_smoother(gram)
    kinds = []
    for prior_shapes in space.basis.priors():
        shapes, information = _demmler_reinsch(space, free, prior_shapes, gram)
        if information.max(initial=0) <= _LEAST_INFORMATION * np.trace(gram):
            return free  # Nothing tells of curvature.
        kinds.append(_ShrunkFits(shapes, information, moment, space.undersmoothing))

    # The probabilities pi of equation 9, shaped (kinds, amounts), and the means under them.
    probabilities = softmax(np.array([kind.log_likelihoods for kind in kinds]))
    inverse = np.zeros(gram.shape)
    bias = np.zeros(gram.shape)
    for of_amounts, kind in zip(probabilities, kinds, strict=True):
        inverse += kind.shapes * (of_amounts @ kind.variances) @ kind.shapes.T
        bias += kind.shapes * (of_amounts @ kind.bias_variances) @ kind.shapes.T

    # The smoothness is not known, so the covariance of the fits about their mean is added.
    departures = np.vstack([kind.coefficients for kind in kinds]) - inverse @ moment
    bias += departures.T * probabilities.ravel() @ departures
    return Smoother(free.inverse + inverse, free.bias + bias)


def regression_smoother(space: Shapes, gram: Floats, bends: int | Floats) -> Smoother:
    """Least squares on the free shapes and the smoothest curved ones, with no shrinkage.

    No smoothness is learnt here, so the sampling variance is all that a test must allow for.

    Parameters
    ----------
    space : Shapes
    gram : array of shape (coefficients, coefficients)
        A'WA.
    bends : int, or array of shape (basis.size, any)
        How many curved shapes to fit, if the data tell of so many; or the shapes themselves.

    Returns
    -------
    Smoother
    """
    free = space.free_smoother(gram)
    # The prior only puts the shapes in order here. This one is that of a plain smoothing spline,
    # but for bending more where the doses crowd.
    if isinstance(bends, np.ndarray):
        prior_shapes, bends = bends, bends.shape[1]
    else:
        prior_shapes = space.basis.curved_shapes(adaptation=1.0, persistence=0.0)
    shapes, information = _demmler_reinsch(space, free, prior_shapes, gram)
    # A shape that is zero at every observed dose has its information from the prior alone.
    from_data = np.sum(shapes * (gram @ shapes), axis=0)
    is_informed = (from_data > information / 2) & (from_data > _LEAST_INFORMATION * np.trace(gram))
    smoothest_first = np.flatnonzero(is_informed)[::-1]
    kept = smoothest_first[:bends]
    inverse = shapes[:, kept] / information[kept] @ shapes[:, kept].T
    return Smoother(free.inverse + inverse, free.bias)
