"""An outcome model with a link, fitted by Fisher scoring to rows that were judged before."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel
from adrf_robust_dml.estimators.robust.additive.terms import KINDS
from adrf_robust_dml.estimators.robust.outcome import (
    OutcomeFit,
    Verdicts,
    fit_to_all,
    lasting_terms,
    predict_all,
    starting_model,
)
from adrf_robust_dml.estimators.robust.rows import Rows

if TYPE_CHECKING:
    from adrf_robust_dml.estimators.robust.families import Family

_PLAIN_ROUNDS = 3
_SEARCH_ROUNDS = 12
_MOST_ROUNDS = 40
_LEVEL_ROUNDS = 15
_TOLERANCE = 0.01
_LARGEST_STEP = 2.0
_LEAST_DISPERSION = 1e-8


@dataclass(frozen=True)
class _Noise:
    """Var(y) = dispersion * V(mean) ** power. For the log link, 1 is Poisson and 2 is gamma."""

    family: "Family"
    dispersion: float = 1.0
    power: float = 1.0

    def working(self, y: Floats, linear: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean's slopes, and the errors and their scales on the scale of the link."""
        mean = self.family.mean(linear)
        slopes = self.family.variance(mean)
        scales = np.sqrt(self.dispersion * slopes**self.power) / slopes
        return slopes, (y - mean) / slopes, scales


def _fit_noise(
    family: "Family", y: Floats, linear: Floats, leverage: Floats, weights: Floats, powers: Floats
) -> _Noise:
    """The power of highest normal pseudo-likelihood, and Pearson's dispersion for it."""
    mean = family.mean(linear)
    variances = family.variance(mean)
    freedom = max(weights @ (1 - leverage), weights.sum() / 20)
    dispersions = (y - mean) ** 2 / variances ** powers[:, None] @ weights / freedom
    dispersions = np.maximum(dispersions, _LEAST_DISPERSION)
    best = np.argmin(np.log(dispersions) + powers * np.average(np.log(variances), weights=weights))
    return _Noise(family, dispersions[best], powers[best])


def _off_the_bounds(rows: Rows, family: "Family", weights: Floats) -> Floats:
    """The outcome, with half an event for a dose level that has none, as in Jeffreys's interval."""
    assert rows.basis is not None
    y = np.where(weights > 0, family.y, 0)
    event = min(y[y > 0].min(initial=1), 1)
    for dose in np.unique(rows.doses[rows.basis.has_own_mean(rows.doses)]):
        own = (rows.doses == dose) & (weights > 0)
        for bound, inwards in zip(family.bounds, (1, -1), strict=True):
            if (y[own] == bound).all():
                y[own] += inwards * event / 2 / (own.sum() + 1)
    return y


def _search(
    rows: Rows, family: "Family", y: Floats, weights: Floats, powers: Floats
) -> tuple[AdditiveModel, _Noise, Floats, bool]:
    """On the pilot rows: the model, its noise, the linear predictor, and whether it settled."""
    inputs, model = rows.pilot_batch.inputs, starting_model(rows)
    weights = inputs.weights * weights
    typical = np.clip(np.average(y, weights=weights), 1e-6, family.bounds[1] - 1e-6)
    linear = family.link((y + typical) / 2)
    noise = _Noise(family)
    for round_ in range(_MOST_ROUNDS):
        _, errors, scales = noise.working(y, linear)
        precision = weights / scales**2
        if round_ == _PLAIN_ROUNDS:
            model.terms += lasting_terms(rows, 1 / precision.mean())
        is_searching = _PLAIN_ROUNDS < round_ < _SEARCH_ROUNDS
        kinds = tuple(KINDS) if is_searching else ("line",) * (round_ > 0)
        fit = model.update(inputs, linear + errors, precision, errors, kinds)
        # Scoring can overshoot, and can cycle where the power is not the link's own.
        step = np.clip(fit.values - linear, -_LARGEST_STEP, _LARGEST_STEP)
        linear = linear + step / (1 + (round_ > _SEARCH_ROUNDS))
        if round_ < _SEARCH_ROUNDS and round_:
            allowed = powers if round_ >= _PLAIN_ROUNDS else powers[:1]
            noise = _fit_noise(family, y, linear, fit.leverage, weights, allowed)
        movement = np.sqrt(np.average((step / scales) ** 2, weights=weights))
        if round_ > _PLAIN_ROUNDS and movement < _TOLERANCE and not model.has_changed:
            return model, noise, linear, True
    return model, noise, linear, False


def _linear_for_all(
    rows: Rows, model: AdditiveModel, noise: _Noise, y: Floats, weights: Floats, pilot: Floats
) -> Floats:
    """Carry the ``pilot`` rows' linear predictor to every row, scoring the level effects."""
    linear = predict_all(model, rows)
    if rows.levels.count:
        linear += np.median(pilot - linear[rows.pilot])
        for _ in range(_LEVEL_ROUNDS):
            _, errors, scales = noise.working(y, linear)
            step = rows.levels.fitted(errors, rows.weights * weights / scales**2)
            linear += np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)
    return linear


def fit_quasi_likelihood(
    rows: Rows, family: "Family", verdicts: Verdicts, power_range: tuple[float, float]
) -> OutcomeFit:
    """Terms are chosen on the pilot rows, then fitted to all by one more step of scoring."""
    weights = verdicts.weights
    y = _off_the_bounds(rows, family, weights * rows.weights)
    powers = np.unique(np.linspace(*power_range, 6))
    model, noise, linear, converged = _search(
        rows, family, y[rows.pilot], weights[rows.pilot], powers
    )
    if not rows.pilot_is_all:
        linear = _linear_for_all(rows, model, noise, y, weights, linear)
    slopes, errors, scales = noise.working(y, linear)
    precision = rows.kish_weights * weights / scales**2
    response = linear + errors
    fit, sweep = fit_to_all(model, rows, response, precision)
    return OutcomeFit(
        model=model,
        fit=fit,
        sweep=sweep,
        precision=precision,
        slopes=slopes,
        errors=response - fit.values,
        scales=scales,
        residuals=family.y - family.mean(fit.values),
        verdicts=verdicts,
        converged=converged,
        efficiency=slopes ** (1 - noise.power),
    )
