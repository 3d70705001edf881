"""The outcome model: E[Y | T, X] among the inliers, their noise scale, and which rows they are."""

from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust import outliers
from adrf_robust_dml.estimators.robust.additive.features import CONSTANT, LINE
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel, Prediction
from adrf_robust_dml.estimators.robust.additive.noise import LEAST_SCALE, NoiseModel
from adrf_robust_dml.estimators.robust.additive.terms import (
    KINDS,
    UNPENALISED,
    Term,
    curve_term,
    dose_term,
    lasting_term,
)
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.smoothing.scales import robust_scale

_INDEX_FLOORS = {
    "line": 1.0,
    "smooth": 0.01,
    "line by dose": 0.003,
    "line by smooth dose": 0.01,
    "smooth by smooth dose": 0.003,
}
_MOST_DRIVERS, _DRIVER_FLOOR = 6, 1e-4
_START_SEARCHES = ((), ("line",), (), tuple(KINDS), (), tuple(KINDS), ())
_STRICT_ROUNDS = 3
_SEARCH_ROUNDS = 20
_MOST_ROUNDS = 60
_TOLERANCE = 0.01
_MOST_DOUBT = 3.0
_NORMAL_HALF = 1.349
_WILD = 1e6


@dataclass(frozen=True)
class OutcomeFit:
    """For every row: its noise scale, its residual in those scales, and its inlier weight."""

    model: AdditiveModel
    scales: Floats
    standardised: Floats
    weights: Floats
    converged: bool


def _confounding_terms(rows: Rows, n_indices: int) -> list[Term]:
    """Terms in the dose model's indices and in the covariates behind them.

    Confounding hides there, where the data say least, so these terms stay on weak evidence.
    """
    features, lines = rows.features, rows.pilot_inputs.covariates[1:]
    first = len(features.rows) - n_indices
    terms = [
        lasting_term(features, kind, np.array([j]), floor)
        for j in range(first, len(features.rows))
        for kind, floor in _INDEX_FLOORS.items()
    ]
    if n_indices and first > 1:
        closest = np.argsort(-np.abs(lines[:first] @ lines[first]), kind="stable")
        drivers = np.sort(closest[:_MOST_DRIVERS])
        terms.append(lasting_term(features, "line by smooth dose", drivers, _DRIVER_FLOOR))
    return terms


def _core_scale(residuals: Floats) -> float:
    """The scale of the densest half, which outliers on one side inflate less than the MAD."""
    ordered, half = np.sort(residuals), len(residuals) // 2
    shortest = np.min(ordered[half:] - ordered[: len(ordered) - half]) / _NORMAL_HALF
    return float(max(shortest, robust_scale(residuals, LEAST_SCALE) / 3))


class _Search:
    """Alternates between fitting the pilot rows and judging them."""

    def __init__(self, rows: Rows, y: Floats, n_indices: int, trusted: Bools | None) -> None:
        self.rows, self.inputs, self.y = rows, rows.pilot_inputs, y[rows.pilot]
        self.trusted = None if trusted is None else trusted[rows.pilot]
        self.model = AdditiveModel(rows.features, [dose_term([CONSTANT, LINE], UNPENALISED)])
        self.residuals, self.weights, self.skew = self.y, np.ones(len(self.y)), 0
        self.cutoffs = outliers.Cutoffs(outliers.CUTOFF, outliers.CUTOFF)
        self._start()
        self.model.forget_failures()
        self.model.terms.append(curve_term(self.inputs, 0.1 * self.noise.level**2))
        self.model.terms += _confounding_terms(rows, n_indices)

    def _start(self) -> None:
        """A fit of nearly least absolute error, too stiff in the dose to follow a run of outliers.

        It may take any covariate term, or a subgroup that responds in its own way would be
        rejected before the search could see it.
        """
        for kinds in _START_SEARCHES if self.trusted is None else _START_SEARCHES[:2]:
            if self.trusted is None:
                scale = _core_scale(self.residuals)
                weights = 1 / np.maximum(np.abs(self.residuals) / scale, 0.3)
            else:
                scale = max(self.residuals[self.trusted].std(), LEAST_SCALE)
                weights = self.trusted.astype(float)
            pulls = self.inputs.weights * weights / scale**2 / (1 + (self.trusted is None))
            fit = self.model.update(self.inputs, self.y, pulls, self.residuals, kinds)
            self.residuals = self.y - fit.values
        if self.trusted is None:
            scale = _core_scale(self.residuals)
        self.noise = NoiseModel(self.rows.features, scale, len(self.y))
        self.z = self.residuals / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF)

    def _judge(self, largest: float) -> None:
        if self.trusted is None:
            self.cutoffs = outliers.choose_cutoffs(self.z, largest, self.skew)
        self.weights = inlier_weights(self.z, self.cutoffs, self.trusted)

    def _surprise(self, fit: Prediction) -> Floats:
        """Each row's residual had it been left out, shrunk by the doubt in that prediction."""
        doubt = np.minimum(fit.variance / (1 - fit.leverage) / self.noise.scales**2, _MOST_DOUBT)
        return (self.y - fit.values) / (1 - fit.leverage) / np.sqrt(1 + doubt)

    def step(self, round_: int) -> bool:
        """Refit and judge again; return whether everything has settled."""
        inputs, before, level = self.inputs, self.weights, self.noise.level
        weights = inputs.weights * before
        search = round_ < _SEARCH_ROUNDS
        kinds = tuple(KINDS) if search else ()
        fit = self.model.update(
            inputs, self.y, weights / self.noise.scales**2, self.residuals, kinds
        )
        moves = (self.y - fit.values - self.residuals) / self.noise.scales
        self.residuals, surprise = self.y - fit.values, self._surprise(fit)
        if search and round_ >= _STRICT_ROUNDS:
            self.noise.update_shape(inputs, surprise, weights)
        else:
            self.noise.update_level(surprise, weights)
        self.z = surprise / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF if round_ < _STRICT_ROUNDS else outliers.CUTOFF)
        if not search:  # Two rows that vouch for each other could flip for ever.
            self.weights = before + (self.weights - before) / (2 + round_ - _SEARCH_ROUNDS) ** 0.5
        movement = np.sqrt(np.average(moves**2, weights=weights))
        drift = abs(np.log(self.noise.level / level))
        is_still = max(movement, drift) < _TOLERANCE and np.abs(self.weights - before).max() < 0.2
        return round_ > _STRICT_ROUNDS and is_still and not self.model.has_changed

    def run(self) -> bool:
        for round_ in range(_MOST_ROUNDS):
            if round_ == _STRICT_ROUNDS + 1:
                self.model.forget_failures()
            has_settled = self.step(round_)
            if round_ > _STRICT_ROUNDS and self.trusted is None and not self.skew:
                self.skew = outliers.skewed_side(self.z)
                has_settled &= not self.skew
            if has_settled:
                return True
        return False


def standardise(y: Floats, trusted: Bools | None) -> tuple[float, float, Floats]:
    """A level, a unit, and ``y`` in those terms, with wild values kept from overflowing."""
    level, unit = float(np.median(y)), robust_scale(y)
    if trusted is not None and (reach := np.abs(y[trusted] - level).max()):
        unit = float(reach * np.std((y[trusted] - level) / reach)) or unit
    return level, unit, np.clip(y - level, -_WILD * unit, _WILD * unit) / unit


def inlier_weights(z: Floats, cutoffs: outliers.Cutoffs, trusted: Bools | None) -> Floats:
    return cutoffs.weights(z) if trusted is None else np.maximum(cutoffs.weights(z), trusted)


def fit_outcome(rows: Rows, y: Floats, n_indices: int, trusted: Bools | None) -> OutcomeFit:
    """``y`` is standardised. The last ``n_indices`` covariates come from the dose model.

    ``trusted`` rows are never outliers. Terms are chosen on the pilot rows, then fitted to all.
    """
    search = _Search(rows, y, n_indices, trusted)
    converged, model, noise = search.run(), search.model, search.noise
    scales, z, weights = noise.scales, search.z, search.weights
    if not rows.pilot_is_all:
        scales, z, weights = np.empty((3, len(y)))
    gram, moment = np.zeros_like(model.posterior.covariance), np.zeros_like(model.posterior.mean)
    for batch, inputs in rows.batches():
        design = model.design(inputs)
        if not rows.pilot_is_all:
            scales[batch] = noise.level * np.exp(noise.shape_for(inputs))
            z[batch] = (y[batch] - model.posterior.mean @ design) / scales[batch]
            own = None if trusted is None else trusted[batch]
            weights[batch] = inlier_weights(z[batch], search.cutoffs, own)
        precision = inputs.weights * weights[batch] / scales[batch] ** 2
        weighted = model.weighted(inputs, design, precision)
        gram, moment = gram + weighted @ design.T, moment + weighted @ y[batch]
    model.solve(gram, moment, noise.level**2)
    return OutcomeFit(model, scales, z, weights, converged)
