"""An outcome model with normal noise, fitted together with each row's inlier weight.

This is iteratively reweighted least squares with a redescending weight, from a resistant start.
``_Search`` runs it on the pilot rows, ``_judge_all`` carries its verdicts to the other rows, and
``fit_normal`` makes the final fit. Equation numbers are those of docs/robust-adrf.md.
"""

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels
from adrf_robust_dml.estimators.robust.engine.additive.model import Prediction, with_levels
from adrf_robust_dml.estimators.robust.engine.additive.noise import LEAST_SCALE, NoiseModel
from adrf_robust_dml.estimators.robust.engine.additive.terms import KINDS
from adrf_robust_dml.estimators.robust.engine.outcome import (
    OutcomeFit,
    Verdicts,
    fit_to_all,
    lasting_terms,
    predict_all,
    starting_model,
)
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.robust.errors import outliers
from adrf_robust_dml.smoothing.scales import robust_scale

_NORMAL_HALF = 1.349  # The width of the densest half of a standard normal: twice its quartile.

# The other constants are our own choices, made on simulated designs.

# The start. Each step searches for these kinds of term; a step with none only reweights.
_START_SEARCHES = ((), ("line",), (), tuple(KINDS), (), tuple(KINDS), ())
# In noise scales. Nearer to zero the loss is squared, or a row that is fitted exactly would get
# an infinite weight.
_SQUARED_LOSS_WITHIN = 0.3
# The shorth's scale is at least the MAD's over this, as ties can make the densest half a point.
_MOST_MAD_OVER_SHORTH = 3
# With a smaller share of residuals off zero, the zeros are taken for the outcome's own ties.
_LEAST_NONZERO_SHARE = 0.25

# The rounds, counted from 0. More of them cost time, and fewer leave more fits unsettled.
_STRICT_ROUNDS = 3  # With the strict cutoff and one noise scale, to shed outliers first.
_SEARCH_ROUNDS = 20  # After these no term is added, and changes in the weights are damped.
_MOST_ROUNDS = 60
_LEVEL_ROUNDS = 4  # Of refitting the level effects, when the rows beyond the pilot are judged.

# When the search has settled. Tighter limits cost rounds.
_TOLERANCE = 0.01  # For the fit's move, in noise scales, and for the move in the log scale.
_WEIGHT_TOLERANCE = 0.2  # An inlier weight that moves by more has changed.
_ROWS_PER_CHANGE = 2_000  # One row in so many may change: a large sample has borderline rows.

# Equations 6 and 7.
_MOST_PREDICTIVE_VARIANCE = 3.0  # In noise variances, or a lone row could never be an outlier.
_EFFECT_TAILS = 2.0  # Widens the variance of level effects, which are seldom normal.
_LEAST_RESIDUAL_FREEDOM = 1e-3  # Of a row. It keeps the noise defined if every row is alone.
_MOST_HUBER_FACTOR = 2  # Uncapped, it would explode as the mean derivative nears zero.


def _shorth_scale(residuals: Floats) -> float:
    """A standard deviation from the length of the shortest half, the "shorth".

    Outliers on one side inflate it less than they do the MAD.
    """
    if np.count_nonzero(residuals) > _LEAST_NONZERO_SHARE * len(residuals):
        residuals = residuals[residuals != 0]  # A row that is its level's median says nothing.
    ordered = np.sort(residuals)
    half = len(residuals) // 2
    shortest = np.min(ordered[half:] - ordered[: len(ordered) - half]) / _NORMAL_HALF
    return float(max(shortest, robust_scale(residuals, LEAST_SCALE) / _MOST_MAD_OVER_SHORTH))


def _about_level_medians(residuals: Floats, levels: Levels) -> Floats:
    """The residuals less the absorbed levels' effects, as median polish finds them."""
    if not levels.count:
        return residuals
    centred = residuals - np.median(residuals)
    return centred - levels.medians(centred)


def _leave_one_out_residuals(y: Floats, fit: Prediction, scales: Floats) -> Floats:
    """Each row's residual had it been left out, shrunk by its predictive variance.

    That is σ z, of equations 6 and 7. Every array is (rows,), and ``scales`` is σ.

    The other rows of its level predict a row, and so does the spread of all the levels' effects.
    The two are weighted by their precisions, so a row that is alone in its level is judged too.
    """
    residuals = y - fit.values  # e
    variance = np.maximum(fit.variance, 1e-300)  # v
    most_variance = _MOST_PREDICTIVE_VARIANCE * scales**2
    kappa = np.zeros_like(variance)
    if np.ptp(fit.effects) > 0:  # Levels are absorbed.
        tau_squared = _EFFECT_TAILS * robust_scale(fit.effects, LEAST_SCALE) ** 2
        kappa = variance / tau_squared
        most_variance = most_variance + tau_squared
        residuals = residuals + kappa * (residuals + fit.effects - np.median(fit.effects))
    divisor = 1 - fit.leverage + kappa
    left_out = residuals / divisor  # d
    predictive_variance = np.minimum(variance / divisor, most_variance)  # u, with its cap
    return left_out / np.sqrt(1 + predictive_variance / scales**2)


class _Search:
    """Alternates between fitting the pilot rows (equation 5) and judging them (equation 7).

    Attributes
    ----------
    model, noise : the models of the mean and of the noise's scale σ.
    residuals : (pilot rows,) the outcome less its fitted value.
    z, weights : (pilot rows,) the standardised residuals and inlier weights of equation 7.
    """

    def __init__(self, rows: Rows, y: Floats, rule: outliers.NormalRule) -> None:
        self.inputs = rows.pilot_batch.inputs
        self.y = y[rows.pilot]
        self.rule = rule
        self.model = starting_model(rows)
        scale = self._start_from_medians() if rule.starts_from_medians else self._start_from_means()
        self.noise = NoiseModel(rows.features, scale, len(self.y))
        self.z = self.residuals / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF)
        # Only now that the outliers have no weight may the curve bend.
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
            scale = _shorth_scale(self.residuals)
            # Least squares with weights 1 / |residual| is a step towards least absolute error.
            sizes = np.maximum(np.abs(self.residuals) / scale, _SQUARED_LOSS_WITHIN)
            weights = self.inputs.weights / sizes
            precision = weights / scale**2 / 2  # Halved, so that a term needs more evidence here.
            fit = self.model.update(self.inputs, self.y, precision, self.residuals, kinds)
            # The levels' effects are means, so medians take their place.
            self.residuals = _about_level_medians(self.y - fit.values + fit.effects, levels)
        return _shorth_scale(self.residuals)

    def _start_from_means(self) -> float:
        """Least squares, with lines only, on the rows that the rule trusts. Return the scale."""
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

    def _refit_mean(self, round_: int, precision: Floats) -> Prediction:
        """Equation 5 by weighted least squares, with a search for new terms in early rounds."""
        kinds = tuple(KINDS) if round_ < _SEARCH_ROUNDS else ()
        fit = self.model.update(self.inputs, self.y, precision, self.residuals, kinds)
        self.residuals = self.y - fit.values
        return fit

    def _refit_noise(
        self, round_: int, left_out: Floats, weights: Floats, precision: Floats
    ) -> None:
        """Fit σ to the leave-one-out residuals. Its shape is learnt in the middle rounds only."""
        # A row counts by what its level's mean leaves: one that is alone tells nothing of noise.
        level_leverage = precision * self.inputs.levels.variance(precision)
        noise_weights = weights * np.maximum(1 - level_leverage, _LEAST_RESIDUAL_FREEDOM)
        if _STRICT_ROUNDS <= round_ < _SEARCH_ROUNDS:
            self.noise.update_shape(self.inputs, left_out, noise_weights)
        else:
            self.noise.update_level(left_out, noise_weights)

    def _judge(self, largest_cutoff: float) -> None:
        """Set the cutoffs c and the inlier weights w of equation 7."""
        self.rule.adapt(self.z, largest_cutoff, self.noise.level)
        self.weights = self.rule.weights(self.z, self.y, self.y - self.residuals, self.noise.scales)

    def _damp_weights(self, round_: int, last_weights: Floats) -> None:
        """Take ever shorter steps, as two rows that vouch for each other could flip for ever."""
        damping = np.sqrt(2 + round_ - _SEARCH_ROUNDS)
        self.weights = last_weights + (self.weights - last_weights) / damping

    def _is_still(self, fit_move: float, last_level: float, last_weights: Floats) -> bool:
        """Whether this round left the fit, the noise, the verdicts and the terms as they were."""
        noise_move = abs(np.log(self.noise.level / last_level))
        changed_rows = np.count_nonzero(np.abs(self.weights - last_weights) > _WEIGHT_TOLERANCE)
        return bool(
            max(fit_move, noise_move) < _TOLERANCE
            and changed_rows <= len(self.y) // _ROWS_PER_CHANGE
            and not self.model.has_changed
        )

    def _step(self, round_: int) -> bool:
        """Refit the mean and the noise, and judge again. Return whether all has settled."""
        last_residuals = self.residuals
        last_weights = self.weights
        last_scales = self.noise.scales
        last_level = self.noise.level

        weights = self.inputs.weights * last_weights
        precision = self.precision(weights, last_scales)
        fit = self._refit_mean(round_, precision)

        left_out = _leave_one_out_residuals(self.y, fit, last_scales)
        self._refit_noise(round_, left_out, weights, precision)

        self.z = left_out / self.noise.scales
        self._judge(outliers.STRICT_CUTOFF if round_ < _STRICT_ROUNDS else outliers.CUTOFF)
        if round_ >= _SEARCH_ROUNDS:
            self._damp_weights(round_, last_weights)

        moves = (self.residuals - last_residuals) / last_scales
        fit_move = np.sqrt(np.average(moves**2, weights=weights))
        return round_ > _STRICT_ROUNDS and self._is_still(fit_move, last_level, last_weights)

    def run(self) -> bool:
        """Return whether the search settled."""
        for round_ in range(_MOST_ROUNDS):
            if round_ == _STRICT_ROUNDS + 1:  # The first fit with the usual cutoff's weights.
                self.model.forget_failures()
            has_settled = self._step(round_)
            if round_ > _STRICT_ROUNDS and self.rule.finds_skew(self.z, self.inputs.weights):
                continue  # That side's cutoff is about to move.
            if has_settled:
                return True
        return False


def _scales_for_all(rows: Rows, noise: NoiseModel) -> Floats:
    """σ at every row, shaped (n,)."""
    scales = np.empty(len(rows.doses))
    for batch in rows.batches():
        scales[batch.rows] = noise.level * np.exp(noise.shape_for(batch.inputs))
    return scales


def _starting_residuals(rows: Rows, residuals: Floats) -> Floats:
    """Take resistant level effects out of ``residuals``. Rows of no weight then start at zero."""
    if not rows.levels.count:
        return residuals
    has_weight = rows.weights > 0
    levels = rows.levels.of_rows(np.flatnonzero(has_weight))
    centred = np.zeros(len(residuals))
    centred[has_weight] = _about_level_medians(residuals[has_weight], levels)
    return centred


def _judge_all(rows: Rows, y: Floats, search: _Search) -> tuple[Floats, Floats, Floats]:
    """σ, z and w of equation 7 for every row, each (n,), from the model of the pilot rows."""
    rule = search.rule
    values = predict_all(search.model, rows)
    scales = _scales_for_all(rows, search.noise)

    # First verdicts. A row outside the pilot was left out of the fit, so it needs no leverage.
    residuals = _starting_residuals(rows, y - values)
    z = residuals / scales
    weights = rule.weights(z, y, y - residuals, scales)

    # Alternate between the level effects and the verdicts. The rest of the model counts as known.
    for _ in range(_LEVEL_ROUNDS if rows.levels.count else 0):
        precision = search.precision(rows.kish_weights * weights, scales)
        zeros = np.zeros(len(y))  # The variance and the leverage of the rest.
        fit = with_levels(values, zeros, zeros, rows.levels, y, precision)
        z = _leave_one_out_residuals(y, fit, scales) / scales
        residuals = y - fit.values
        weights = rule.weights(z, y, fit.values, scales)

    # In rows of no weight a blank confounder may have been filled in, which adds to the noise.
    has_weight = rows.weights > 0
    if not has_weight.all():
        widening = max(robust_scale(z[~has_weight]), 1)
        scales[~has_weight] *= widening
        z[~has_weight] /= widening
        weights = rule.weights(z, y, y - residuals, scales)

    # If the search saw every row that has weight, its own verdicts on them stand.
    if has_weight.sum() == len(rows.pilot):
        z[rows.pilot] = search.z
        weights[rows.pilot] = search.weights
    return scales, z, weights


def _huber_factor(weights: Floats, z: Floats) -> float:
    """Rho of equation 13: the mean weight over the mean derivative of psi(z) = z w(z).

    An M-estimator's sandwich has the derivative where that of least squares has the weight
    (Huber 1981). For the weights of equation 7, w'(z) = -z w (1 - w).
    """
    derivatives = weights - z**2 * weights * (1 - weights)
    return float(weights.sum() / max(derivatives.sum(), weights.sum() / _MOST_HUBER_FACTOR))


def fit_normal(rows: Rows, y: Floats, rule: outliers.NormalRule) -> OutcomeFit:
    """Fit equation 5 with the identity link, and judge the rows by equations 6 and 7.

    Terms are chosen on the pilot rows, and then fitted to all.

    Parameters
    ----------
    rows : Rows
        The doses, covariates and sampling weights.
    y : ndarray of shape (n,)
        The standardised outcome, or its logarithm.
    rule : NormalRule
        Turns standardised residuals into inlier weights. Its cutoffs are adapted in place.

    Returns
    -------
    OutcomeFit
    """
    search = _Search(rows, y, rule)
    converged = search.run()
    if rows.pilot_is_all:
        scales, z, weights = search.noise.scales, search.z, search.weights
    else:
        scales, z, weights = _judge_all(rows, y, search)

    precision = search.precision(rows.kish_weights * weights, scales)
    fit, sweep = fit_to_all(search.model, rows, y, precision)

    has_weight = rows.weights > 0
    residuals = z * scales
    flagged = Verdicts(weights).flagged
    is_tail = outliers.look_like_a_tail(residuals[has_weight], flagged[has_weight])
    return OutcomeFit(
        model=search.model,
        fit=fit,
        sweep=sweep,
        precision=precision,
        slopes=np.ones(len(y)),
        errors=y - fit.values,
        scales=scales,
        residuals=residuals,
        verdicts=Verdicts(weights, is_tail),
        converged=converged,
        huber_factor=_huber_factor(weights[has_weight], z[has_weight]),
    )
