"""An estimate with its uncertainty: what evaluating a functional of the fit gives."""

from dataclasses import dataclass, replace

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.influence import RowAverage
from adrf_robust_dml.estimators.robust.engine.margins import margins, square_root


@dataclass(frozen=True)
class Estimate:
    """Some numbers that are smooth functions of a few of the fit's parameters.

    The parameters are the curve's coefficients, or an average over the rows. Holding the gradients
    apart from their covariance lets the delta method go on, and keeps huge units from overflowing.

    Attributes
    ----------
    values : (k,)
    gradients : (k, parameters) the derivatives of the values.
    parameter_covariance : (parameters, parameters) of sampling and of bias, as in equation 14.
    degrees_of_freedom : for Student's t.
    average : the average over the rows from which the parameters came.
    """

    values: Floats
    gradients: Floats
    parameter_covariance: Floats
    degrees_of_freedom: float
    average: RowAverage

    def transformed(self, values: Floats, slopes: Floats | float) -> "Estimate":
        """Of a function of each value, given its ``values`` and ``slopes``: the delta method."""
        return replace(self, values=values, gradients=np.reshape(slopes, (-1, 1)) * self.gradients)

    def against_the_last(self) -> "Estimate":
        """Of each other value less the last. The two share their errors, which partly cancel."""
        values, gradients = self.values, self.gradients
        return replace(
            self, values=values[:-1] - values[-1], gradients=gradients[:-1] - gradients[-1]
        )

    @property
    def covariance(self) -> Floats:
        """That of the values, shaped (k, k)."""
        return self.gradients @ self.parameter_covariance @ self.gradients.T

    @property
    def loadings(self) -> Floats:
        """The values' errors are these, shaped (k, parameters), times independent N(0, 1) draws."""
        return self.gradients @ square_root(self.parameter_covariance)

    @property
    def standard_errors(self) -> Floats:
        """Shaped (k,). They allow for bias."""
        return np.hypot.reduce(self.loadings, axis=1, initial=0.0)  # A norm that cannot overflow.

    def margins(self, level: float, uniform: bool = False) -> Floats:
        """The half-widths of intervals, or of a band that holds all the values at once."""
        return margins(
            self.gradients, self.parameter_covariance, self.degrees_of_freedom, level, uniform
        )

    def limits(self, level: float, uniform: bool = False) -> Floats:
        """The lower and the upper limits, shaped (2, k)."""
        margin = self.margins(level, uniform)
        return np.array([self.values - margin, self.values + margin])

    def influence(self) -> Floats:
        """Each unit's influence on each value, shaped (k, units). A unit is a row or a cluster.

        The design's ``covariance`` of these is the first term of equation 14.
        """
        return self.average.cluster_influences(self.gradients @ self.average.to_parameters)

    def outcome_weights(self) -> Floats:
        """The derivative of each value by each row's standardised outcome, shaped (k, n)."""
        average = self.average
        by_means = self.gradients @ average.to_parameters
        weights = np.empty((len(self.values), len(average.shares)))
        for batch in average.rows.batches():
            weights[:, batch.rows] = by_means @ average.outcome_weights(batch)
        return weights / average.outcome.slopes

    def covariance_with(self, by_row: Floats) -> Floats:
        """The covariance of the values and, last, of a statistic with these rows' influences.

        ``by_row`` is shaped (n,), and the result (k + 1, k + 1).
        """
        design = self.average.rows.design
        terms = np.vstack([self.influence(), np.bincount(design.units, by_row)])
        joint = design.covariance([(np.arange(terms.shape[1]), terms)])
        joint[:-1, :-1] = self.covariance
        return joint
