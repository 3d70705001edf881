"""Averages of the fitted model over the rows: how each row moves one, and so its variance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.curve import (
    MainEffect,
    cluster_leverage,
    refitted_columns,
    hc2_errors,
)
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.rows import Batch, Rows

_LEAST_FREEDOM = 4
_LEAST_SHARE = 0.75  # Of the noise model's variance, below which a sandwich is raised.


@dataclass(frozen=True)
class Partials:
    """One batch's part in some averages, and in their derivatives J. Each has a row for each.

    Attributes
    ----------
    values : (averages, rows) what each row contributes, before weighting.
    by_main, by_model : the derivatives by the coefficients of the main effect and outcome model.
    by_own_level : (averages, rows) the derivative by a shift in each row's linear predictor.
    """

    values: Floats
    by_main: Floats
    by_model: Floats
    by_own_level: Floats


@dataclass(frozen=True)
class Gradient:
    """How the averages follow the data (equation 11). Each array has a row for each average.

    Attributes
    ----------
    by_main : their derivative by the main effect's coefficients.
    by_model_score, by_level_score : by the outcome model's score, and by a level's.
    """

    by_main: Floats
    by_model_score: Floats
    by_level_score: Floats


class RowAverage(ABC):
    """``means`` are weighted averages over the rows of something that the fitted model gives."""

    def __init__(self, rows: Rows, family: Family, outcome: OutcomeFit, main: MainEffect) -> None:
        self.rows = rows
        self.family = family
        self.outcome = outcome
        self.main = main
        self.shares = rows.weights / rows.weights.sum()
        self.means, self.gradient = self._means_and_gradient()

    @abstractmethod
    def _own_values(self, batch: Batch) -> Floats:
        """What each row contributes to each average, shaped (averages, rows)."""

    @abstractmethod
    def _partials(self, batch: Batch) -> Partials: ...

    def _means_and_gradient(self) -> tuple[Floats, Gradient]:
        main, levels = self.main, self.rows.levels
        means = by_main = by_model = by_levels = np.zeros(())
        for batch in self.rows.batches():
            part = self._partials(batch)
            means = means + part.values @ self.shares[batch.rows]
            by_main = by_main + part.by_main
            by_model = by_model + part.by_model
            by_levels = by_levels + levels.totals(part.by_own_level, batch.rows)

        # The level effects answer a change in any coefficient, and the main effect answers one
        # in the outcome model.
        by_level_score = levels.transposed_effects(by_levels, main.weights)
        by_main -= by_level_score @ main.main_totals.T
        by_model -= by_level_score @ main.model_totals.T
        by_model -= by_main @ main.smoother.inverse @ main.cross
        by_model_score = by_model @ self.outcome.model.posterior.covariance
        return means, Gradient(by_main, by_model_score, by_level_score)

    def outcome_weights(self, batch: Batch) -> Floats:
        """The derivative of each mean by each row's working response (equation 12)."""
        levels, main, model = self.rows.levels, self.main, self.outcome.model
        within = levels.swept(refitted_columns(self.rows, batch), main.sweep, batch.rows)
        through_main = self.gradient.by_main @ main.smoother.inverse @ within
        through_main += levels.of(self.gradient.by_level_score, batch.rows)
        through_main *= main.weights[batch.rows]
        design = levels.swept(model.design(batch.inputs), self.outcome.sweep, batch.rows)
        through_model = model.weighted(
            batch.inputs, self.gradient.by_model_score @ design, self.outcome.precision[batch.rows]
        )
        return through_main + through_model

    def _cluster_errors(self) -> Floats:
        return hc2_errors(self.outcome, cluster_leverage(self.rows, self.outcome))

    def _influence(self, batch: Batch, weights: Floats, errors: Floats) -> Floats:
        """Equation 13: through each row's error, and through its place in the average."""
        departures = self._own_values(batch) - self.means[:, None]
        return weights * errors[batch.rows] + departures * self.shares[batch.rows]

    def cluster_influences(self, functionals: Floats) -> Floats:
        """Each cluster's influence on ``functionals @ means``, shaped (functionals, clusters).

        Their cross-product is the first term of equation 14.
        """
        errors, units = self._cluster_errors(), self.rows.units
        found = np.zeros((len(functionals), units.max() + 1))
        for batch in self.rows.batches():
            influence = functionals @ self._influence(batch, self.outcome_weights(batch), errors)
            np.add.at(found.T, units[batch.rows], influence.T)
        count, freedom = self._count_and_freedom()
        return found * np.sqrt(count / freedom)

    def sandwiches(self) -> tuple[Floats, Floats, Floats]:
        """The influences' cross-product by cluster (equation 13); then the noise's part of it by
        row, as the errors give it and as the noise model does."""
        outcome = self.outcome
        row_errors = hc2_errors(outcome, outcome.fit.leverage)
        cluster_errors = self._cluster_errors()
        scales = outcome.scales * _noise_calibration(self.main.weights, row_errors, outcome.scales)
        clustered, observed, expected = np.zeros((3, len(self.means), len(self.means)))
        for batch in self.rows.batches():
            weights = self.outcome_weights(batch)
            influence = self._influence(batch, weights, cluster_errors)
            clustered += _outer(cluster_sums(influence, batch.inputs.clusters))
            observed += _outer(weights * row_errors[batch.rows])
            expected += _outer(weights * scales[batch.rows])
        return clustered, observed, expected

    def _count_and_freedom(self) -> tuple[float, float]:
        """N and ν of equation 14."""
        rows = self.rows
        units = _effective_number(np.bincount(rows.units, rows.weights).astype(float))
        used = self.main.used_freedom if rows.is_clustered else 1
        return units, max(units - max(used, 1), units / 3, 1)

    def sampling(self) -> tuple[Floats, float]:
        """The sampling covariance (equation 14), and the degrees of freedom for Student's t."""
        main = self.main
        clustered, observed, expected = self.sandwiches()
        units, freedom = self._count_and_freedom()
        covariance = clustered * units / freedom + _shortfall(observed, expected)
        # Satterthwaite's count for a sum of squared errors, shared among the curve's parts.
        squares = _effective_number((main.weights * self.outcome.scales) ** 2)
        per_part = squares / max(main.used_freedom, 1)
        return covariance, float(min(freedom, max(per_part, _LEAST_FREEDOM)))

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
