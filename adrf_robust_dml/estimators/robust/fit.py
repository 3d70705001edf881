"""A finished RobustADRF fit, as its intervals and the questions see it.

Equations 1 to 15 are in docs/robust-adrf.md, and 16 and 17 in docs/questions.md.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.average import Average, Curve
from adrf_robust_dml.estimators.robust.engine.changes import AverageChange, Move
from adrf_robust_dml.estimators.robust.engine.curve import MainEffect, fit_main_effect
from adrf_robust_dml.estimators.robust.engine.margins import margins
from adrf_robust_dml.estimators.robust.engine.nonadditive import SHARE_LEFT
from adrf_robust_dml.estimators.robust.engine.stages import Stages
from adrf_robust_dml.estimators.robust.exposures.dose_basis import DoseBasis
from adrf_robust_dml.estimators.robust.outcomes.families import Family

# The least number of curved shapes in the unsmoothed curve. Our choice: with more, a test can see
# finer wiggles, and has less power against a simple curve.
_FEWEST_BENDS = 3
_thread_pools = cache(ThreadpoolController)


def one_thread() -> Any:
    """A context in which the numerical libraries use one thread.

    The matrices are small, so threads cost more than they give, and would change rounding.
    """
    return _thread_pools().limit(limits=1)


@dataclass(frozen=True)
class LinkedCurve:
    """A curve in the outcome's units: level + unit * mean(B(t)' coefficients).

    The methods take doses shaped (doses,). Values and slopes have that shape too, and gradients
    are shaped (doses, basis).
    """

    family: Family
    basis: DoseBasis
    curve: Curve

    def linked(self, doses: Floats) -> Floats:
        """The standardised curve on the scale of the link."""
        return self.basis(doses) @ self.curve.coefficients

    def values(self, doses: Floats) -> Floats:
        """The curve in the outcome's units."""
        return self.family.to_outcome(self.linked(doses))

    def _rates(self, doses: Floats) -> Floats:
        """The derivative of the curve by the linked curve, as a column."""
        family = self.family
        return family.unit * family.variance(family.mean(self.linked(doses)))[:, None]

    def gradients(self, doses: Floats) -> Floats:
        """The derivative of ``values`` by the coefficients."""
        return self._rates(doses) * self.basis(doses)

    def slopes(self, doses: Floats) -> Floats:
        """The derivative of ``values`` by the dose."""
        return self._rates(doses) * self.basis.slopes(doses) @ self.curve.coefficients

    def slope_gradients(self, doses: Floats) -> Floats:
        """The derivative of ``slopes`` by the coefficients, by the product rule."""
        basis_slopes = self.basis.slopes(doses)
        linked_slopes = basis_slopes @ self.curve.coefficients
        # The rate is unit * V(mean), so its derivative by the linked curve is rate * V'(mean).
        variance_slopes = self.family.variance_slope(self.family.mean(self.linked(doses)))
        through_rate = (variance_slopes * linked_slopes)[:, None] * self.basis(doses)
        return self._rates(doses) * (basis_slopes + through_rate)

    def with_bias(self, bias: Floats) -> "LinkedCurve":
        """The same curve, whose coefficients may also be off by this much, in either direction."""
        return replace(self, curve=replace(self.curve, bias=self.curve.bias + np.outer(bias, bias)))

    @property
    def covariance(self) -> Floats:
        """That of the coefficients (equation 14), shaped (basis, basis)."""
        return self.curve.sampling + self.curve.bias

    def margins(self, functionals: Floats, level: float, uniform: bool = False) -> Floats:
        """Half-widths for linear functions of the coefficients, one in each row."""
        return margins(functionals, self.covariance, self.curve.degrees_of_freedom, level, uniform)


@dataclass(frozen=True)
class Change:
    """An ``AverageChange`` in the outcome's units.

    Attributes
    ----------
    estimate, error : the change, and its standard error, which allows for bias.
    degrees_of_freedom : the degrees of freedom for Student's t.
    average : the change in standardised units, with each row's influence on it.
    """

    estimate: float
    error: float
    degrees_of_freedom: float
    average: AverageChange


def _unbalanced_main_effect(stages: Stages) -> MainEffect:
    """Density ratios stand for a world in which doses are random. A change starts from this one."""
    return fit_main_effect(stages.rows, stages.outcome, np.ones(len(stages.rows.doses)))


@dataclass(frozen=True)
class Fit:
    """The stages of a fit, and the curves and averages that are derived from them on demand."""

    family: Family
    basis: DoseBasis
    stages: Stages

    @property
    def curve(self) -> LinkedCurve:
        """The fit's own, smoothed curve."""
        return LinkedCurve(self.family, self.basis, self.stages.curve)

    def average(self, bends: int | None = None) -> Average:
        """Equation 10 for the fit; or for a regression spline with ``bends`` curved shapes."""
        stages = self.stages
        with one_thread():
            main = stages.main
            if bends is not None:
                main = fit_main_effect(stages.rows, stages.outcome, stages.dose.ratios, bends)
            return Average(stages.rows, self.family, stages.outcome, main)

    @property
    def bends(self) -> int:
        """How many curved shapes a regression spline needs to follow the smoothed curve."""
        return max(_FEWEST_BENDS, int(np.ceil(self.stages.main.model_df)) - 1)

    def regression_spline(self, average: Average) -> LinkedCurve:
        """The curve of ``average(bends)``, with the bias that nonadditive confounding may leave."""
        with one_thread():
            curve = LinkedCurve(self.family, self.basis, average.curve())
        if (first := self.stages.additive) is None:
            return curve
        correction = self.stages.curve.coefficients - first.curve.coefficients
        return curve.with_bias(SHARE_LEFT * correction)

    @cached_property
    def unsmoothed(self) -> LinkedCurve:
        """The curve for tests. Smoothing would pull it towards a line on the link's scale."""
        return self.regression_spline(self.average(self.bends))

    @cached_property
    def for_contrasts(self) -> LinkedCurve:
        """The curve, with what smoothing took from it counted as a bias (equation 17).

        Smoothing lowers peaks and raises troughs, and a contrast can take both errors at once.
        """
        taken = self.unsmoothed.curve.coefficients - self.stages.curve.coefficients
        return self.curve.with_bias(taken)

    @cached_property
    def _unbalanced(self) -> list[tuple[Stages, MainEffect]]:
        """The fit, and any from before the learners, each with its unbalanced main effect."""
        both = filter(None, [self.stages, self.stages.additive])
        return [(stages, _unbalanced_main_effect(stages)) for stages in both]

    def change(self, move: Move) -> Change:
        """The change in the mean outcome if every row made this ``move`` (equation 16)."""
        with one_thread():
            average, *additive = (
                AverageChange(move, stages.rows, self.family, stages.outcome, main)
                for stages, main in self._unbalanced
            )
            sampling, degrees_of_freedom = average.sampling()
        variance = sampling + average.bias()
        for first in additive:  # As for the curve, part of the learners' correction is a bias.
            variance = variance + (SHARE_LEFT * (average.means - first.means)) ** 2
        unit = self.family.unit
        return Change(
            unit * average.means.item(),
            unit * np.sqrt(variance.item()),
            degrees_of_freedom,
            average,
        )
