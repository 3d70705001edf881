"""The curve: every row's fitted mean at each dose, averaged."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.features import FIRST_CURVE
from adrf_robust_dml.estimators.robust.curve import MainEffect
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.influence import Partials, RowAverage
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.rows import Batch, Rows


@dataclass(frozen=True)
class Curve:
    """The linked curve, g(theta(t)), as coefficients of the dose's basis.

    ``sampling`` and ``bias`` are the two parts of their covariance (equation 14). ``freedom`` is
    the degrees of freedom for Student's t.
    """

    coefficients: Floats
    sampling: Floats
    bias: Floats
    freedom: float


class Average(RowAverage):
    """The mean outcome at the basis's nodes, had every row been given each (equation 10)."""

    def __init__(self, rows: Rows, family: Family, outcome: OutcomeFit, main: MainEffect) -> None:
        assert rows.basis is not None
        self.nodes = rows.basis.at_nodes
        # A covariate term is its covariate factor times one of the first dose features.
        model = outcome.model
        dose_rows = np.minimum(model.dose_rows, FIRST_CURVE - 1)
        self._dose_features = self.nodes @ rows.dose_shapes[:, :FIRST_CURVE]
        self._has_feature = (dose_rows == np.arange(FIRST_CURVE)[:, None]) & model.has_covariates
        self._dose_factors = self._dose_features @ self._has_feature
        super().__init__(rows, family, outcome, main)

    def _covariate_factors(self, batch: Batch) -> Floats:
        return self.outcome.model.design(batch.inputs, np.ones_like(batch.inputs.doses))

    def _own_means(self, batch: Batch, factors: Floats) -> Floats:
        """Each row's fitted mean at each node, shaped (nodes, rows)."""
        curve, fixed = np.split(self.main.coefficients, [len(self.nodes)])
        multipliers = self._has_feature * self.outcome.model.posterior.mean @ factors
        linear = self._dose_features @ multipliers
        linear += (self.nodes @ curve)[:, None]
        fixed_part = fixed @ batch.inputs.covariates[self.rows.features.count :]
        linear += fixed_part + self.rows.levels.of(self.main.effects, batch.rows)
        return self.family.mean(linear)

    def _own_values(self, batch: Batch) -> Floats:
        return self._own_means(batch, self._covariate_factors(batch))

    def _partials(self, batch: Batch) -> Partials:
        factors = self._covariate_factors(batch)
        own = self._own_means(batch, factors)
        slopes = self.family.variance(own) * self.shares[batch.rows]
        by_curve = slopes.sum(axis=1, keepdims=True) * self.nodes
        by_fixed = slopes @ batch.inputs.covariates[self.rows.features.count :].T
        by_model = slopes @ factors.T * self._dose_factors
        return Partials(own, np.hstack([by_curve, by_fixed]), by_model, slopes)

    @property
    def to_coefficients(self) -> Floats:
        """The delta method to the scale of the link, then from the nodes to coefficients."""
        return np.linalg.inv(self.nodes) / self.family.variance(self.means)

    def curve(self) -> Curve:
        sampling, freedom = self.sampling()
        change = self.to_coefficients
        return Curve(
            coefficients=np.linalg.inv(self.nodes) @ self.family.link(self.means),
            sampling=change @ sampling @ change.T,
            bias=change @ self.bias() @ change.T,
            freedom=freedom,
        )
