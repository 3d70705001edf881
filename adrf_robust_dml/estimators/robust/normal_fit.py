"""An outcome model with normal noise, fitted together with the verdict on each row."""

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust import outliers
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.additive.model import Prediction, with_levels
from adrf_robust_dml.estimators.robust.additive.noise import LEAST_SCALE, NoiseModel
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
from adrf_robust_dml.smoothing.scales import robust_scale

_START_SEARCHES = ((), ("line",), (), tuple(KINDS), (), tuple(KINDS), ())
_STRICT_ROUNDS = 3
_SEARCH_ROUNDS = 20
_MOST_ROUNDS = 60
_LEVEL_ROUNDS = 4
_TOLERANCE = 0.01
_MOST_PREDICTIVE_VARIANCE = 3.0  # In noise variances, or a lone row could never be an outlier.
_EFFECT_TAILS = 2.0  # Widens the variance of level effects, which are seldom normal.
_NORMAL_HALF = 1.349  # The width of the densest half of a standard normal.


def _core_scale(residuals: Floats) -> float:
    """The scale of the densest half, which outliers on one side inflate less than the MAD."""
    if np.count_nonzero(residuals) > len(residuals) / 4:
        residuals = residuals[residuals != 0]  # A row that is its level's median says nothing.
    ordered, half = np.sort(residuals), len(residuals) // 2
    shortest = np.min(ordered[half:] - ordered[: len(ordered) - half]) / _NORMAL_HALF
    return float(max(shortest, robust_scale(residuals, LEAST_SCALE) / 3))


def _about_level_medians(residuals: Floats, levels: Levels) -> Floats:
    if not levels.count:
        return residuals
    centred = residuals - np.median(residuals)
    return centred - levels.medians(centred)


def _left_out_residuals(y: Floats, fit: Prediction, scales: Floats) -> Floats:
    """Each row's residual had it been left out, shrunk by its predictive variance (equation 6).

    The other rows of its level predict a row, and so does the spread of all the levels' effects.
    The two are weighted by their precisions, so a row that is alone in its level is judged too.
    """
    residuals, variance = y - fit.values, np.maximum(fit.variance, 1e-300)
    most_variance = _MOST_PREDICTIVE_VARIANCE * scales**2
    prior_share = 0.0 * variance
    if np.ptp(fit.effects) > 0:
        spread = _EFFECT_TAILS * robust_scale(fit.effects, LEAST_SCALE) ** 2
        prior_share = variance / spread
        most_variance = most_variance + spread
        residuals = residuals + prior_share * (residuals + fit.effects - np.median(fit.effects))
    remaining = 1 - fit.leverage + prior_share
    predictive_variance = np.minimum(variance / remaining, most_variance)
    return residuals / remaining / np.sqrt(1 + predictive_variance / scales**2)


class _Search:
    """Alternates between fitting the pilot rows and judging them."""

    def __init__(self, rows: Rows, y: Floats, rule: outliers.NormalRule) -> None:
        self.inputs = rows.pilot_batch.inputs
        self.y = y[rows.pilot]
        self.rule = rule
        self.model = starting_model(rows)
        scale = self._start_from_medians() if rule.starts_from_medians else self._start_from_means()
        self.noise = NoiseModel(rows.features, scale, len(self.y))
        self.z = self.residuals / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF)
        self.model.forget_failures()
        self.model.terms += lasting_terms(rows, self.noise.level**2)

    def _start_from_medians(self) -> float:
        """A fit of nearly least absolute error, too stiff in the dose to follow a run of outliers.

        It may take any covariate term, or a subgroup that responds in its own way would be
        rejected before the search could see it. Return the noise's scale.
        """
        levels = self.inputs.levels
        self.residuals = _about_level_medians(self.y - np.median(self.y), levels)
        for kinds in _START_SEARCHES:
            scale = _core_scale(self.residuals)
            weights = self.inputs.weights / np.maximum(np.abs(self.residuals) / scale, 0.3)
            precision = weights / scale**2 / 2
            fit = self.model.update(self.inputs, self.y, precision, self.residuals, kinds)
            self.residuals = _about_level_medians(self.y - fit.values + fit.effects, levels)
        return _core_scale(self.residuals)

    def _start_from_means(self) -> float:
        """Least squares on the rows that the rule trusts. Return the noise's scale."""
        trusted = self.rule.spared(self.y, self.y, np.ones(len(self.y)))
        self.residuals = self.y
        for kinds in _START_SEARCHES[:2]:
            scale = max(self.residuals[trusted].std(), LEAST_SCALE)
            precision = self.inputs.weights * trusted / scale**2
            fit = self.model.update(self.inputs, self.y, precision, self.residuals, kinds)
            self.residuals = self.y - fit.values
        return scale

    def precision(self, weights: Floats, scales: Floats) -> Floats:
        """The working weights of rows with these sampling and inlier ``weights``."""
        return weights / (scales**2 if self.rule.discounts_noisy_rows else np.mean(scales**2))

    def _judge(self, largest_cutoff: float) -> None:
        self.rule.adapt(self.z, largest_cutoff, self.noise.level)
        self.weights = self.rule.weights(self.z, self.y, self.y - self.residuals, self.noise.scales)

    def _step(self, round_: int) -> bool:
        """Refit and judge again; return whether everything has settled."""
        inputs, scales = self.inputs, self.noise.scales
        last_weights, last_level = self.weights, self.noise.level
        weights = inputs.weights * last_weights
        is_searching = round_ < _SEARCH_ROUNDS
        kinds = tuple(KINDS) if is_searching else ()
        precision = self.precision(weights, scales)
        fit = self.model.update(inputs, self.y, precision, self.residuals, kinds)
        moves = (self.y - fit.values - self.residuals) / scales
        self.residuals = self.y - fit.values

        left_out = _left_out_residuals(self.y, fit, scales)
        # A row that is alone in its level tells nothing of the noise.
        telling = weights * np.maximum(1 - precision * inputs.levels.variance(precision), 1e-3)
        if is_searching and round_ >= _STRICT_ROUNDS:
            self.noise.update_shape(inputs, left_out, telling)
        else:
            self.noise.update_level(left_out, telling)
        self.z = left_out / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF if round_ < _STRICT_ROUNDS else outliers.CUTOFF)
        if not is_searching:  # Two rows that vouch for each other could flip for ever.
            damping = np.sqrt(2 + round_ - _SEARCH_ROUNDS)
            self.weights = last_weights + (self.weights - last_weights) / damping

        movement = np.sqrt(np.average(moves**2, weights=weights))
        drift = abs(np.log(self.noise.level / last_level))
        changed = np.count_nonzero(np.abs(self.weights - last_weights) > 0.2)
        is_still = max(movement, drift) < _TOLERANCE and changed <= len(self.y) // 2_000
        return round_ > _STRICT_ROUNDS and bool(is_still) and not self.model.has_changed

    def run(self) -> bool:
        """Return whether the search settled."""
        for round_ in range(_MOST_ROUNDS):
            if round_ == _STRICT_ROUNDS + 1:
                self.model.forget_failures()
            has_settled = self._step(round_)
            if round_ > _STRICT_ROUNDS and self.rule.finds_skew(self.z, self.inputs.weights):
                continue
            if has_settled:
                return True
        return False


def _judge_all(rows: Rows, y: Floats, search: _Search) -> tuple[Floats, Floats, Floats]:
    """Every row's noise scale, standardised residual and inlier weight, from the pilot's model."""
    levels, rule, noise = rows.levels, search.rule, search.noise
    values, scales = predict_all(search.model, rows), np.empty(len(y))
    for batch in rows.batches():
        scales[batch.rows] = noise.level * np.exp(noise.shape_for(batch.inputs))
    has_weight = rows.weights > 0
    residuals = y - values
    if levels.count:
        residuals = np.zeros(len(y))
        weighted_levels = levels.of_rows(np.flatnonzero(has_weight))
        residuals[has_weight] = _about_level_medians((y - values)[has_weight], weighted_levels)
    z = residuals / scales
    weights = rule.weights(z, y, y - residuals, scales)
    for _ in range(_LEVEL_ROUNDS if levels.count else 0):
        precision = search.precision(rows.kish_weights * weights, scales)
        fit = with_levels(values, 0 * y, 0 * y, levels, y, precision)
        z = _left_out_residuals(y, fit, scales) / scales
        residuals = y - fit.values
        weights = rule.weights(z, y, fit.values, scales)
    if not has_weight.all():  # A blank confounder was filled in, which adds to the noise.
        widening = max(robust_scale(z[~has_weight]), 1)
        scales[~has_weight] *= widening
        z[~has_weight] /= widening
        weights = rule.weights(z, y, y - residuals, scales)
    if has_weight.sum() == len(rows.pilot):
        z[rows.pilot], weights[rows.pilot] = search.z, search.weights
    return scales, z, weights


def _redescent(weights: Floats, z: Floats) -> float:
    """Huber's (1981) factor: the mean weight over the mean derivative of z times its weight."""
    derivatives = weights - z**2 * weights * (1 - weights)
    return float(weights.sum() / max(derivatives.sum(), weights.sum() / 2))


def fit_normal(rows: Rows, y: Floats, rule: outliers.NormalRule) -> OutcomeFit:
    """``y`` is standardised. Terms are chosen on the pilot rows, then fitted to all."""
    search = _Search(rows, y, rule)
    converged = search.run()
    scales, z, weights = search.noise.scales, search.z, search.weights
    if not rows.pilot_is_all:
        scales, z, weights = _judge_all(rows, y, search)
    precision = search.precision(rows.kish_weights * weights, scales)
    fit, sweep = fit_to_all(search.model, rows, y, precision)
    has_weight = rows.weights > 0
    is_tail = outliers.look_like_a_tail((z * scales)[has_weight], weights[has_weight] < 0.5)
    return OutcomeFit(
        model=search.model,
        fit=fit,
        sweep=sweep,
        precision=precision,
        slopes=np.ones(len(y)),
        errors=y - fit.values,
        scales=scales,
        residuals=z * scales,
        verdicts=Verdicts(weights, is_tail),
        converged=converged,
        redescent=_redescent(weights[has_weight], z[has_weight]),
    )
