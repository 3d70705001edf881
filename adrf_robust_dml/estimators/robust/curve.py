"""The doubly robust curve, as spline coefficients with their covariance.

The outcome, less the model's covariate terms, is smoothed on the dose with the density ratios as
weights. If the model is right, the weights do no harm. If the weights are right, the model's
errors average to zero at every dose.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.utils import gen_batches

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.penalised import average_smoother
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.estimators.robust.splines import SplineBasis

_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class SplineFit:
    """``freedom`` is the degrees of freedom for Student's t."""

    coefficients: Floats
    covariance: Floats
    freedom: float


def local_sums(basis: SplineBasis, doses: Floats, *values: Floats) -> Floats:
    """The sum of each of ``values`` under each basis function, shaped (values, functions)."""
    batches = gen_batches(len(doses), _BATCH_ROWS)
    return np.sum([np.array([v[b] for v in values]) @ basis(doses[b]) for b in batches], axis=0)


def _redescent(outcome: OutcomeFit) -> float:
    """How much more the curve varies because the weights follow the residuals (Huber 1981)."""
    w, z = outcome.weights, outcome.standardised
    return float(w.sum() / max(np.sum(w - z**2 * w * (1 - w)), w.sum() / 2))


def fit_curve(
    rows: Rows, basis: SplineBasis, y: Floats, outcome: OutcomeFit, ratios: Floats
) -> SplineFit:
    model, doses, size = outcome.model, rows.sample.doses[:, 0], basis.size
    posterior, adjusts = model.posterior, model.has_covariates
    # A weight may also depend on the dose in any way, so make it an inverse variance there.
    balanced = rows.sample.weights * ratios * outcome.weights
    variances = (rows.sample.weights * ratios * outcome.scales) ** 2 * outcome.weights
    totals, spreads = local_sums(basis, doses, balanced, variances)
    precision_by_dose = (totals + 1e-6 * totals.mean()) / (spreads + 1e-6 * spreads.mean())

    columns = len(posterior.mean)
    gram, moment, overlap = np.zeros((size, size)), np.zeros(size), np.zeros((size, columns))
    meat, row_meat = np.zeros((2 * size + columns,) * 2), np.zeros((size, size))
    offset, redescent = np.zeros(size), _redescent(outcome)
    for batch, inputs in rows.batches():
        splines, design = basis(doses[batch]).T, model.design(inputs)
        smoothing = splines * (balanced[batch] * (precision_by_dose @ splines))
        precision = inputs.weights * outcome.weights[batch] / outcome.scales[batch] ** 2
        weighted = model.weighted(inputs, design, precision)
        fit = model.prediction(design, weighted)
        gram += smoothing @ splines.T
        moment += smoothing @ (y[batch] - (posterior.mean * adjusts) @ design)
        overlap += smoothing @ design.T * adjusts
        # A row moves the curve through the smoother, the model, and the average over covariates.
        errors = redescent * (y[batch] - fit.values) / np.sqrt(1 - fit.leverage)
        shares = rows.sample.weights[batch] / len(y)
        own_curves = rows.dose_shapes @ model.loadings(inputs) * shares
        scores = np.vstack([smoothing * errors, weighted * errors, own_curves])
        summed = cluster_sums(scores, inputs.clusters)
        meat += summed @ summed.T
        row_meat += scores[:size] @ scores[:size].T
        offset += own_curves.sum(axis=1)

    units = int(rows.sample.units.max()) + 1
    dispersion = _dispersion(basis, gram, meat[:size, :size], row_meat)
    smoother = average_smoother(basis, gram / dispersion, moment / dispersion)
    inverse = smoother.inverse / dispersion
    through_model = inverse @ overlap @ posterior.covariance
    influence = np.hstack([inverse, -through_model, np.eye(size)])
    shrinkage = through_model / posterior.variances[posterior.groups] @ through_model.T
    used = np.trace(inverse @ gram) if rows.sample.is_clustered else 0
    freedom = max(units - max(used, 1), units / 3)
    sampling = influence @ meat @ influence.T * units / freedom
    return SplineFit(inverse @ moment + offset, sampling + smoother.bias + shrinkage, freedom)


def _dispersion(basis: SplineBasis, gram: Floats, meat: Floats, row_meat: Floats) -> float:
    """The scores' variance over what the weights imply, with the design effect of clusters."""
    shapes = basis.curved_shapes(1.0, 0.0)
    shapes -= basis.line_inverse(gram) @ gram @ shapes
    clustered, independent = (np.trace(shapes.T @ each @ shapes) for each in (meat, row_meat))
    design_effect = max(clustered / independent, 1) if independent > 0 else 1
    return float(max(row_meat.sum() / gram.sum(), 1e-3) * design_effect)
