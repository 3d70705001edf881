"""How the dose depends on the covariates, and the weights that undo that dependence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from sklearn.utils import gen_batches

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.additive.features import CONSTANT, winsorise
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel
from adrf_robust_dml.estimators.robust.additive.noise import NoiseModel
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED, WITHOUT_DOSE, dose_term
from adrf_robust_dml.estimators.robust.dose_basis import MOST_LEVELS
from adrf_robust_dml.estimators.robust.multinomial import class_probabilities, fit_multinomial
from adrf_robust_dml.estimators.robust.rows import Rows

_ROUNDS = 6
_NOISE_ROUNDS = 2
_PLAUSIBLE = 0.1
_BATCH_ROWS = 10_000


@dataclass(frozen=True)
class DoseModel:
    """
    Attributes
    ----------
    indices : (n, 0 to 3) functions of the covariates that say where a row's dose tends to lie.
    errors : (pilot rows,) the normal scores less their fitted values.
    ratios : (n,) the density of the row's dose over its density given the covariates, capped.
    explained : the share of the variance of the dose's normal scores that is predictable.
    band_doses, overlap : (bands,) a typical dose of each band, and the share of rows for which
        the band is at least a tenth as likely as it is for the sample as a whole.
    """

    indices: Floats
    errors: Floats
    ratios: Floats
    explained: float
    band_doses: Floats
    overlap: Floats


def normal_scores(doses: Floats) -> Floats:
    """The normal quantile of each value's midrank, standardised."""
    _, places, counts = np.unique(doses, return_inverse=True, return_counts=True)
    shares_below = (np.cumsum(counts) - counts / 2) / len(doses)
    scores = ndtri(shares_below)[places]
    return (scores - scores.mean()) / (scores.std() or 1)


def _indices(rows: Rows, scores: Floats) -> tuple[list[Floats], Floats, float]:
    """The expected score and its log spread, where they vary; the errors; the share explained."""
    inputs, target = rows.pilot_batch.inputs, scores[rows.pilot]
    model = AdditiveModel(rows.features, [dose_term([CONSTANT], UNPENALISED)])
    noise, residuals = NoiseModel(rows.features, 1.0, len(target)), target
    for round_ in range(_ROUNDS):
        kinds = WITHOUT_DOSE if round_ else ("line",)
        fit = model.update(inputs, target, inputs.weights / noise.level**2, residuals, kinds)
        residuals = (target - fit.values) / np.sqrt(1 - fit.leverage)
        noise.update_level(residuals, inputs.weights)
        if round_ and not model.has_changed:
            break
    explained = 1 - noise.level**2
    for _ in range(_NOISE_ROUNDS):
        noise.update_shape(inputs, residuals, inputs.weights)
    predictors = [model.predict] * (len(model.terms) > 1) + [noise.shape_for] * noise.varies
    indices = np.empty((len(predictors), len(scores)))
    for batch in rows.batches() if predictors else ():
        indices[:, batch.rows] = [predict(batch.inputs) for predict in predictors]
    return list(indices), residuals, explained


def _bands(doses: Floats, pilot: Ints) -> Ints:
    """Bands of about equal counts, numbered from 0. Tied doses share one."""
    count = int(np.clip(1.3 * len(pilot) ** (1 / 3), 3, 20))
    levels, ties = np.unique(doses[pilot], return_counts=True)
    band = ((np.cumsum(ties) - ties / 2) * count / len(pilot)).astype(int)
    if len(levels) <= MOST_LEVELS:
        band = np.arange(len(levels))
    return np.searchsorted(levels[1:][np.diff(band) > 0], doses, side="right")


def fit_dose_model(rows: Rows, learnt: Floats | None) -> DoseModel:
    """``learnt`` is a user's out-of-fold prediction of the normal scores, which joins the indices.

    The dose's band is classified on the indices, so its density may take any shape.
    """
    doses, pilot, weights = rows.doses, rows.pilot, rows.weights
    scores, bands = normal_scores(doses), _bands(doses, pilot)
    found, errors, explained = _indices(rows, scores)
    if learnt is not None:
        found, explained = [*found, learnt], max(explained, 1 - np.var(scores - learnt))
    found = [winsorise(index) for index in found if np.ptp(index) > 1e-9]
    shares = np.bincount(bands, weights) / weights.sum()
    band_doses = np.array([np.median(doses[pilot][bands[pilot] == k]) for k in range(len(shares))])
    ratios, overlap = np.ones(len(doses)), np.ones(len(shares))
    if not found:
        return DoseModel(np.empty((len(doses), 0)), errors, ratios, explained, band_doses, overlap)

    predictors = np.column_stack([*found, winsorise(found[0] ** 2) / 4])
    coefficients = fit_multinomial(predictors[pilot], bands[pilot], rows.kish_weights[pilot])
    for batch in gen_batches(len(doses), _BATCH_ROWS):
        lift = class_probabilities(coefficients, predictors[batch]).T / shares
        ratios[batch] = 1 / np.maximum(lift[np.arange(len(lift)), bands[batch]], 1e-9)
        overlap -= weights[batch] @ (lift < _PLAUSIBLE) / weights.sum()
    cap = max(5, np.sqrt(len(doses)) / 5)  # It grows with n, so that its bias vanishes.
    ratios, overlap = np.minimum(ratios, cap), overlap.clip(0, 1)
    return DoseModel(np.column_stack(found), errors, ratios, explained, band_doses, overlap)
