"""The doubly robust step: the dose's main effect, refitted with balancing weights.

The outcome, less the model's covariate terms, is smoothed on the dose with the density ratios as
weights. If the model is right, the weights do no harm. If the weights are right, the model's
errors average to zero at every dose. The weights know nothing of absorbed levels, season or trend,
so those are refitted too.
"""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.penalised import (
    Shapes,
    Smoother,
    average_smoother,
    regression_smoother,
)
from adrf_robust_dml.estimators.robust.rows import Batch, Rows

_MOST_LEVERAGE = 0.95
_EVEN_ROOT = 50  # At 2,500 rows, the two kinds of weight count equally.


@dataclass(frozen=True)
class MainEffect:
    """The fit of equation 9, whose columns A are the dose's basis and then the fixed terms.

    Attributes
    ----------
    effects : (levels,) of the absorbed categories.
    weights : (n,) those of equation 8.
    own_totals, model_totals : A'WD and Z'WD, where D marks the levels and Z holds the outcome
        model's covariate terms.
    sweep : (columns, levels) the level effects that were swept out of A.
    cross : A'WZ, after that sweep.
    used_freedom : the degrees of freedom of the curve.
    """

    coefficients: Floats
    effects: Floats
    smoother: Smoother
    weights: Floats
    own_totals: Floats
    model_totals: Floats
    sweep: Floats
    cross: Floats
    used_freedom: float


def refitted_columns(rows: Rows, batch: Batch) -> Floats:
    fixed = batch.inputs.covariates[rows.features.count :]
    return np.vstack([batch.splines, fixed]) if len(fixed) else batch.splines


def unbiased_errors(outcome: OutcomeFit, leverage: Floats) -> Floats:
    """The errors, enlarged for what the fit took out of them, as in MacKinnon and White's HC2."""
    return outcome.redescent * outcome.errors / np.sqrt(1 - np.clip(leverage, 0, _MOST_LEVERAGE))


def _balancing_weights(rows: Rows, outcome: OutcomeFit, ratios: Floats) -> Floats:
    """Equation 8: between the weights that balance and those of least variance.

    Variance matters most in a small sample and bias in a large one, so balance gains with size.
    """
    inliers, root = outcome.verdicts.weights, np.sqrt(len(ratios))
    balance = root / (root + _EVEN_ROOT)
    weights = outcome.slopes * ratios**balance * outcome.efficiency ** (1 - balance)
    # A weight may also depend on the dose in any way, so make it an inverse variance there.
    # Sampling weights stay out of that, or the doses of heavy rows would count for less.
    pair = np.array([weights, (weights * outcome.scales) ** 2]) * inliers * (rows.weights > 0)
    totals, spreads = np.sum([pair[:, b.rows] @ b.splines.T for b in rows.batches()], axis=0)
    precision_by_dose = (totals + 1e-6 * totals.mean()) / (spreads + 1e-6 * spreads.mean())
    for batch in rows.batches():
        weights[batch.rows] *= precision_by_dose @ batch.splines
    return weights * inliers * rows.kish_weights


def _dispersion(space: Shapes, gram: Floats, cluster_meat: Floats, row_meat: Floats) -> float:
    """The scores' variance over what the weights imply, with the design effect of clusters."""
    projection = space.free_smoother(gram).inverse @ gram
    shapes = space.curved(space.basis.curved_shapes(1.0, 0.0), projection)
    clustered = np.trace(shapes.T @ cluster_meat @ shapes)
    independent = np.trace(shapes.T @ row_meat @ shapes)
    design_effect = max(clustered / independent, 1) if independent > 0 else 1
    own = slice(space.basis.size)
    per_row = np.trace(row_meat[own, own]) / np.trace(gram[own, own])
    return float(max(per_row, 1e-3) * design_effect)


def cluster_leverage(rows: Rows, outcome: OutcomeFit) -> Floats:
    """Leverage, less that of levels within a cluster, whose loss cancels in the cluster's sum."""
    nested = rows.levels.nested_in(rows.units)
    if not any(nested):
        return outcome.fit.leverage
    own = outcome.precision * rows.levels.variance(outcome.precision, nested)
    return np.maximum(outcome.fit.leverage - own, 0)


def fit_main_effect(
    rows: Rows, outcome: OutcomeFit, ratios: Floats, bends: int | None = None
) -> MainEffect:
    """Equation 9. With ``bends``, so many curved shapes are fitted in full, and no others."""
    assert rows.basis is not None
    model, levels = outcome.model, rows.levels
    adjusts = model.has_covariates[:, None]
    weights = _balancing_weights(rows, outcome, ratios)
    size, model_size = len(refitted_columns(rows, rows.pilot_batch)), len(adjusts)

    own_totals, model_totals = np.zeros((size, levels.count)), np.zeros((model_size, levels.count))
    for batch in rows.batches() if levels.count else ():
        own = weights[batch.rows]
        own_totals += levels.totals(refitted_columns(rows, batch) * own, batch.rows)
        model_totals += levels.totals(model.design(batch.inputs) * adjusts * own, batch.rows)
    sweep = levels.effects(own_totals, weights)

    response = outcome.fit.values + outcome.errors
    row_errors = unbiased_errors(outcome, outcome.fit.leverage)
    cluster_errors = unbiased_errors(outcome, cluster_leverage(rows, outcome))
    gram, row_meat, cluster_meat = np.zeros((3, size, size))
    moment, cross = np.zeros(size), np.zeros((size, model_size))
    for batch in rows.batches():
        within = levels.swept(refitted_columns(rows, batch), sweep, batch.rows)
        weighted = within * weights[batch.rows]
        gram += weighted @ within.T
        moment += weighted @ response[batch.rows]
        cross += weighted @ model.design(batch.inputs).T * adjusts.T
        scores = weighted * row_errors[batch.rows]
        row_meat += scores @ scores.T
        if rows.is_clustered:
            scores = cluster_sums(weighted * cluster_errors[batch.rows], batch.inputs.clusters)
            cluster_meat += scores @ scores.T
    moment -= cross @ model.posterior.mean

    space = Shapes(rows.basis, size - rows.basis.size, has_constant=not levels.count)
    dispersion = _dispersion(space, gram, cluster_meat, row_meat)
    if bends is None:
        smoother = average_smoother(space, gram / dispersion, moment / dispersion)
    else:
        smoother = regression_smoother(space, gram / dispersion, bends)
    smoother = Smoother(smoother.inverse / dispersion, smoother.bias)
    coefficients = smoother.inverse @ moment
    left = levels.totals(weights * response)
    left -= coefficients @ own_totals + model.posterior.mean @ model_totals
    return MainEffect(
        coefficients=coefficients,
        effects=levels.effects(left, weights),
        smoother=smoother,
        weights=weights,
        own_totals=own_totals,
        model_totals=model_totals,
        sweep=sweep,
        cross=cross,
        used_freedom=float(np.diag(smoother.inverse @ gram)[: rows.basis.size].sum()),
    )
