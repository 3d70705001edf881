"""The functionals that ``Fit.evaluate`` takes. A question builds one, or writes its own.

Equations 1 to 15 are in docs/robust-adrf.md, and 16 and 17 in docs/questions.md.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from adrf_robust_dml.core.threads import one_thread
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.changes import AverageChange, Move
from adrf_robust_dml.estimators.robust.engine.estimate import Estimate
from adrf_robust_dml.estimators.robust.engine.nonadditive import SHARE_LEFT
from adrf_robust_dml.estimators.robust.fit import Fit, LinkedCurve

_ANGLES = 180  # At which an ellipse is traced. A margin is then right to about four figures.


@dataclass(frozen=True)
class Means:
    """The mean outcome had everyone got each of these doses (equation 10).

    Attributes
    ----------
    doses : (k,)
    units : the outcome's own; or standardised, as the family has it, which for a binary outcome
        gives its chance; or those of the link, where the estimate is most nearly normal.
    """

    doses: Floats
    units: Literal["outcome", "standardised", "link"] = "outcome"

    def _curve(self, fit: Fit) -> LinkedCurve:
        return fit.curve

    def estimate(self, fit: Fit) -> Estimate:
        curve, family = self._curve(fit), fit.family
        basis = fit.basis(self.doses)
        linked = curve.estimate(basis @ curve.curve.coefficients, basis)
        if self.units == "link":
            return linked
        means = family.mean(linked.values)
        slopes = family.variance(means)  # The link is canonical.
        if self.units == "standardised":
            return linked.transformed(means, slopes)
        return linked.transformed(family.level + family.unit * means, family.unit * slopes)


@dataclass(frozen=True)
class MeansToContrast(Means):
    """``Means``, with what smoothing took from the curve counted as a bias (equation 17)."""

    def _curve(self, fit: Fit) -> LinkedCurve:
        return fit.for_contrasts


def difference_limits(fit: Fit, doses: Floats, level: float, uniform: bool = False) -> Floats:
    """Limits for the curve at each of the doses less that at the last, shaped (2, doses - 1).

    They are the delta method's, unless the family ``has_skewed_differences``. Then they are the
    least and the greatest difference on the confidence ellipse of the two linked means. So they
    hold zero just when the limits of the linked difference do.
    """
    family = fit.family
    if not family.has_skewed_differences:
        limits = fit.evaluate(MeansToContrast(doses)).against_the_last().limits(level, uniform)
        most = family.unit * np.ptp(family.bounds)  # Two chances differ by at most 1.
        return limits.clip(-most, most)
    linked = fit.evaluate(MeansToContrast(doses, "link"))
    change = linked.against_the_last()
    errors = change.standard_errors.clip(1e-300)
    # The last mean's error has a part that goes with the change's, and a part that does not.
    shared = change.loadings @ linked.loadings[-1] / errors
    own = np.sqrt((linked.standard_errors[-1] ** 2 - shared**2).clip(0))
    angles = np.linspace(0, 2 * np.pi, _ANGLES, endpoint=False)[:, None]
    radius = change.margins(level, uniform) / errors
    last = linked.values[-1] + radius * (shared * np.cos(angles) + own * np.sin(angles))
    others = last + change.values + radius * errors * np.cos(angles)
    differences = family.to_outcome(others) - family.to_outcome(last)
    return np.array([differences.min(axis=0), differences.max(axis=0)])


@dataclass(frozen=True)
class UnsmoothedMeans(Means):
    """``Means`` from a regression spline, for tests. Smoothing would pull them towards a line.

    Attributes
    ----------
    bends : its curved shapes, or their number. By default, as many as the smoothed curve needs.
    """

    bends: int | Floats | None = None

    def _curve(self, fit: Fit) -> LinkedCurve:
        return fit.unsmoothed if self.bends is None else fit.regression_spline(self.bends)


@dataclass(frozen=True)
class Slopes:
    """The curve's derivative at these doses, in the outcome's units."""

    doses: Floats

    def estimate(self, fit: Fit) -> Estimate:
        curve = fit.curve
        return curve.estimate(curve.slopes(self.doses), curve.slope_gradients(self.doses))


@dataclass(frozen=True)
class Change:
    """The change in the mean outcome, in its units, if every row made this move (equation 16)."""

    move: Move

    def estimate(self, fit: Fit) -> Estimate:
        with one_thread():
            average, *additive = (
                AverageChange(self.move, stages.rows, fit.family, stages.outcome, main)
                for stages, main in fit.unbalanced
            )
            sampling, degrees_of_freedom = average.sampling()
        variance = sampling + average.bias()
        for first in additive:  # As for the curve, part of the learners' correction is a bias.
            variance = variance + (SHARE_LEFT * (average.means - first.means)) ** 2
        unit = fit.family.unit
        return Estimate(
            unit * average.means, unit * np.eye(1), variance, degrees_of_freedom, average
        )
