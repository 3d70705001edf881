"""What the outcome models of all families share: their lasting terms, and the fit to every row."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.additive.features import CONSTANT, FIRST_CURVE, LINE
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel, Prediction, with_levels
from adrf_robust_dml.estimators.robust.additive.terms import (
    UNPENALISED,
    Term,
    dose_term,
    lasting_term,
    unshrunk_term,
)
from adrf_robust_dml.estimators.robust.rows import Rows

# The least prior variance of each kind of term in the dose model's indices, in noise variances.
_INDEX_FLOORS = {
    "line": 1.0,
    "smooth": 0.01,
    "line by dose": 0.001,
    "line by smooth dose": 0.004,
    "smooth by smooth dose": 0.001,
}
_MOST_DRIVERS, _DRIVER_FLOOR = 6, 1e-4
_ROWS_A_LINE = 15


@dataclass(frozen=True)
class Verdicts:
    """Each row's chance of being an inlier, and whether the outliers look like a long tail."""

    weights: Floats
    is_tail: bool = False

    @property
    def flagged(self) -> Bools:
        return self.weights < 0.5


@dataclass(frozen=True)
class OutcomeFit:
    """The outcome model of equation 5. Arrays have a value for every row.

    Attributes
    ----------
    fit : the linear predictor, with its variance and each row's leverage.
    sweep : (columns, levels) the level effects that were swept out of the model's columns.
    precision : the rows' working weights in that fit.
    slopes : the derivative of the mean by the linear predictor.
    errors, scales : the outcome less its mean, and its standard deviation, both over ``slopes``.
    residuals : the outcome less its mean, as users are shown it.
    efficiency : the weights of least variance, over those of the canonical link.
    huber_factor : how much more a fit varies because the inlier weights follow the residuals.
    """

    model: AdditiveModel
    fit: Prediction
    sweep: Floats
    precision: Floats
    slopes: Floats
    errors: Floats
    scales: Floats
    residuals: Floats
    verdicts: Verdicts
    converged: bool
    efficiency: Floats | float = 1.0
    huber_factor: float = 1.0


def _first_bend(rows: Rows) -> int:
    assert rows.basis is not None
    return FIRST_CURVE + rows.basis.jumps.shape[1]


def starting_model(rows: Rows) -> AdditiveModel:
    """What is never shrunk: the dose's line and jumps, categories, season and trend.

    The line of every other covariate is among them too, if there are rows enough.
    """
    features, covariates = rows.features, rows.covariates
    terms = [dose_term([CONSTANT, LINE, *range(FIRST_CURVE, _first_bend(rows))], UNPENALISED)]
    names = covariates.names[: len(covariates.names) - rows.n_indices]
    has_room = len(names) * _ROWS_A_LINE <= rows.information
    for j, name in enumerate(names):
        if has_room or name in covariates.indicators:
            terms.append(unshrunk_term("line", (j, j), [features.rows[j, LINE]]))
    if fixed := range(features.count, len(rows.pilot_batch.inputs.covariates)):
        terms.append(unshrunk_term("fixed", (), fixed))
    return AdditiveModel(features, terms)


def lasting_terms(rows: Rows, noise_variance: float) -> list[Term]:
    """The curve's bends, and terms in the dose model's indices and the covariates behind them.

    Confounding hides there, where the data say least, so these terms stay on weak evidence.
    """
    features, inputs = rows.features, rows.pilot_batch.inputs
    terms = []
    if bends := range(_first_bend(rows), len(inputs.doses)):
        terms.append(dose_term(bends, 0.1 * noise_variance))
    first = len(features.rows) - rows.n_indices
    for j in range(first, len(features.rows)):
        for kind, floor in _INDEX_FLOORS.items():
            terms.append(lasting_term(features, kind, np.array([j]), floor))
    if rows.n_indices and first > 1:
        lines = inputs.covariates[1:]
        closest = np.argsort(-np.abs(lines[:first] @ lines[first]), kind="stable")
        drivers = np.sort(closest[:_MOST_DRIVERS])
        terms.append(lasting_term(features, "line by smooth dose", drivers, _DRIVER_FLOOR))
    return terms


def predict_all(model: AdditiveModel, rows: Rows) -> Floats:
    """The model at every row, without the level effects."""
    values = np.empty(len(rows.doses))
    for batch in rows.batches():
        values[batch.rows] = model.predict(batch.inputs)
    return values


def fit_to_all(
    model: AdditiveModel, rows: Rows, response: Floats, precision: Floats
) -> tuple[Prediction, Floats]:
    """Fit the terms that the pilot rows chose to every row. Return the fit and the sweep."""
    levels, columns = rows.levels, len(model.posterior.mean)
    totals = np.zeros((columns, levels.count))
    for batch in rows.batches() if levels.count else ():
        totals += levels.totals(model.design(batch.inputs) * precision[batch.rows], batch.rows)
    sweep = levels.effects(totals, precision)

    response_within = levels.within(response, precision)
    gram, moment = np.zeros((columns, columns)), np.zeros(columns)
    for batch in rows.batches():
        within = levels.swept(model.design(batch.inputs), sweep, batch.rows)
        own_gram, own_moment = model.normal_equations(
            batch.inputs, within, response_within[batch.rows], precision[batch.rows]
        )
        gram += own_gram
        moment += own_moment
    sweep = sweep[model.solve(gram, moment, 1 / precision[rows.pilot].mean())]

    values, variance, leverage = np.empty((3, len(response)))
    for batch in rows.batches():
        design = model.design(batch.inputs)
        values[batch.rows] = model.posterior.mean @ design
        variance[batch.rows], leverage[batch.rows] = model.variance_and_leverage(
            batch.inputs, levels.swept(design, sweep, batch.rows), precision[batch.rows]
        )
    return with_levels(values, variance, leverage, levels, response, precision), sweep
