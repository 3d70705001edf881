"""The curve: every row's fitted mean at each dose, averaged; and the variance of that average."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.additive.features import FIRST_CURVE
from adrf_robust_dml.estimators.robust.curve import (
    MainEffect,
    cluster_leverage,
    refitted_columns,
    unbiased_errors,
)
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.rows import Batch, Rows

_LEAST_FREEDOM = 4
_LEAST_SHARE = 0.75  # Of the noise model's variance, below which a sandwich is raised.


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


@dataclass(frozen=True)
class Gradient:
    """How the means at the nodes follow the data (equation 11). Each array has a row for each node.

    Attributes
    ----------
    by_main : their derivative by the main effect's coefficients.
    by_model_score, by_level_score : by the outcome model's score, and by a level's.
    """

    by_main: Floats
    by_model_score: Floats
    by_level_score: Floats


class Average:
    """The mean outcome at the basis's nodes, had every row been given each (equation 10)."""

    def __init__(self, rows: Rows, family: Family, outcome: OutcomeFit, main: MainEffect) -> None:
        assert rows.basis is not None
        self.rows, self.family, self.outcome, self.main = rows, family, outcome, main
        self.nodes = rows.basis.at_nodes
        self.shares = rows.weights / rows.weights.sum()
        # A covariate term is its covariate factor times one of the first dose features.
        model = outcome.model
        dose_rows = np.minimum(model.dose_rows, FIRST_CURVE - 1)
        self._dose_factors = (self.nodes @ rows.dose_shapes)[:, dose_rows] * model.has_covariates
        self.means, self.gradient = self._means_and_gradient()

    def _covariate_factors(self, batch: Batch) -> Floats:
        return self.outcome.model.design(batch.inputs, np.ones_like(batch.inputs.doses))

    def _own_means(self, batch: Batch, factors: Floats) -> Floats:
        """Each row's fitted mean at each node, shaped (nodes, rows)."""
        curve, fixed = np.split(self.main.coefficients, [len(self.nodes)])
        linear = self._dose_factors * self.outcome.model.posterior.mean @ factors
        linear += (self.nodes @ curve)[:, None]
        linear += fixed @ batch.inputs.covariates[self.rows.features.count :]
        return self.family.mean(linear + self.rows.levels.of(self.main.effects, batch.rows))

    def _means_and_gradient(self) -> tuple[Floats, Gradient]:
        main, levels, count = self.main, self.rows.levels, len(self.nodes)
        means = np.zeros(count)
        by_main = np.zeros((count, len(main.coefficients)))
        by_model = np.zeros_like(self._dose_factors)
        by_levels = np.zeros((count, levels.count))
        for batch in self.rows.batches():
            factors = self._covariate_factors(batch)
            own = self._own_means(batch, factors)
            means += own @ self.shares[batch.rows]
            slopes = self.family.variance(own) * self.shares[batch.rows]
            by_main[:, :count] += slopes.sum(axis=1, keepdims=True) * self.nodes
            by_main[:, count:] += slopes @ batch.inputs.covariates[self.rows.features.count :].T
            by_model += slopes @ factors.T * self._dose_factors
            by_levels += levels.totals(slopes, batch.rows)

        # The level effects answer a change in any coefficient, and the main effect answers one
        # in the outcome model.
        by_level_score = levels.transposed_effects(by_levels, main.weights)
        by_main -= by_level_score @ main.own_totals.T
        by_model -= by_level_score @ main.model_totals.T
        by_model -= by_main @ main.smoother.inverse @ main.cross
        by_model_score = by_model @ self.outcome.model.posterior.covariance
        return means, Gradient(by_main, by_model_score, by_level_score)

    def outcome_weights(self, batch: Batch) -> Floats:
        """The derivative of each mean by each row's working response (equation 12)."""
        levels, main, model = self.rows.levels, self.main, self.outcome.model
        within = refitted_columns(self.rows, batch) - levels.of(main.sweep, batch.rows)
        through_main = self.gradient.by_main @ main.smoother.inverse @ within
        through_levels = levels.of(self.gradient.by_level_score, batch.rows)
        design = model.design(batch.inputs) - levels.of(self.outcome.sweep, batch.rows)
        weighted = model.weighted(batch.inputs, design, self.outcome.precision[batch.rows])
        through_model = self.gradient.by_model_score @ weighted
        return (through_main + through_levels) * main.weights[batch.rows] + through_model

    def sandwiches(self) -> tuple[Floats, Floats, Floats]:
        """The influences' cross-product by cluster (equation 13); then the noise's part of it by
        row, as the errors give it and as the noise model does."""
        outcome = self.outcome
        row_errors = unbiased_errors(outcome, outcome.fit.leverage)
        cluster_errors = unbiased_errors(outcome, cluster_leverage(self.rows, outcome))
        scales = outcome.scales * _noise_calibration(self.main.weights, row_errors, outcome.scales)
        clustered, observed, expected = np.zeros((3, len(self.nodes), len(self.nodes)))
        for batch in self.rows.batches():
            weights = self.outcome_weights(batch)
            departures = (
                self._own_means(batch, self._covariate_factors(batch)) - self.means[:, None]
            )
            influence = weights * cluster_errors[batch.rows] + departures * self.shares[batch.rows]
            clustered += _outer(cluster_sums(influence, batch.inputs.clusters))
            observed += _outer(weights * row_errors[batch.rows])
            expected += _outer(weights * scales[batch.rows])
        return clustered, observed, expected

    def bias(self) -> Floats:
        """The posterior covariance of what smoothing and shrinkage leave out."""
        gradient, posterior = self.gradient, self.outcome.model.posterior
        smoothing = gradient.by_main @ self.main.smoother.bias @ gradient.by_main.T
        shrinkage = _outer(gradient.by_model_score / np.sqrt(posterior.variances[posterior.groups]))
        return smoothing + shrinkage


def _outer(columns: Floats) -> Floats:
    return columns @ columns.T


def _effective_number(weights: Floats) -> float:
    """Kish's."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _noise_calibration(weights: Floats, errors: Floats, scales: Floats) -> float:
    """The errors' size over the noise model's, which differ if weights depend on the outcome."""
    spreads = weights * scales
    cap = np.quantile(spreads[spreads > 0], 0.9)  # Or a few heavy rows would decide it.
    spreads = np.minimum(spreads, cap)
    return float(np.linalg.norm(spreads * errors / scales) / np.linalg.norm(spreads))


def _shortfall(observed: Floats, expected: Floats) -> Floats:
    """What raises ``observed`` to most of ``expected`` in every direction.

    Where a few rows decide the curve, their errors can be small by chance, and the sandwich too.
    """
    variances, axes = np.linalg.eigh(expected)
    kept = variances > 1e-10 * variances[-1]
    roots, axes = np.sqrt(variances[kept]), axes[:, kept]
    ratios, directions = np.linalg.eigh((axes / roots).T @ observed @ (axes / roots))
    return _outer(axes * roots @ directions * np.sqrt(np.maximum(_LEAST_SHARE - ratios, 0)))


def average_curve(rows: Rows, family: Family, outcome: OutcomeFit, main: MainEffect) -> Curve:
    average = Average(rows, family, outcome, main)
    clustered, observed, expected = average.sandwiches()

    units = _effective_number(np.bincount(rows.units, rows.weights).astype(float))
    used = main.used_freedom if rows.is_clustered else 1
    freedom = max(units - max(used, 1), units / 3, 1)
    sampling = clustered * units / freedom + _shortfall(observed, expected)
    # Satterthwaite's count for a sum of squared errors, shared among the curve's parts.
    per_part = _effective_number((main.weights * outcome.scales) ** 2) / max(main.used_freedom, 1)
    freedom = min(freedom, max(per_part, _LEAST_FREEDOM))

    # The delta method to the scale of the link, then from values at the nodes to coefficients.
    from_nodes = np.linalg.inv(average.nodes)
    change = from_nodes / family.variance(average.means)
    return Curve(
        coefficients=from_nodes @ family.link(average.means),
        sampling=change @ sampling @ change.T,
        bias=change @ average.bias() @ change.T,
        freedom=float(freedom),
    )
