"""How a lagged fit's effect spreads over the lags, and whether a fit without lags needs them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from adrf_robust_dml.core.threads import one_thread
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.history import History
from adrf_robust_dml.estimators.robust.designs.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.diagnostics import RANK_TOLERANCE
from adrf_robust_dml.estimators.robust.engine.estimate import Estimate
from adrf_robust_dml.estimators.robust.engine.influence import Partials, RowAverage
from adrf_robust_dml.estimators.robust.engine.rows import Batch
from adrf_robust_dml.estimators.robust.exposures.lagged import Lagged
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import Means
from adrf_robust_dml.estimators.series import blocks_of

# These are our choices.
_WINDOWS = (1, 3, 7, 21)  # Of earlier steps, over which the doses are averaged for the test.
_FALSE_ALARMS = 0.002  # Of all its comparisons together.
_LEAST_WINDOWS = 4  # That the rows' runs must typically span.


class _Coefficients(RowAverage):
    """Linear functions of beta of equation 9, with their variance. ``weights`` is (any, beta)."""

    def __init__(self, weights: Floats, fit: Fit) -> None:
        self._weights = weights
        super().__init__(fit.stages.rows, fit.family, fit.stages.outcome, fit.stages.main)

    def _own_values(self, batch: Batch) -> Floats:
        return np.outer(self._weights @ self.main.coefficients, np.ones(len(batch.rows)))

    def _partials(self, batch: Batch) -> Partials:
        values = self._own_values(batch)
        by_model = np.zeros((len(values), len(self.outcome.model.posterior.mean)))
        return Partials(values, self._weights * self.shares[batch.rows].sum(), by_model, 0 * values)


@dataclass(frozen=True)
class LagEffects:
    """f(dose, l) - f(reference, l) for l from 0 to L, and then its sums over the lags up to each.

    The 2 (L + 1) values are on the scale of the link, for the standardised outcome.
    """

    dose: float
    reference: float

    def estimate(self, fit: Fit) -> Estimate:
        basis, doses = fit.basis, np.array([self.reference, self.dose])
        assert isinstance(basis, Lagged)
        # The parameters: the effect of holding the dose, and the multiplier of each lag spline.
        n_lag = basis.lag_splines.shape[1]
        weights = np.zeros((1 + n_lag, len(fit.stages.main.coefficients)))
        weights[0, : basis.size] = np.diff(basis(doses), axis=0)
        by_dose = np.diff(basis.dose_splines(doses), axis=0)
        weights[1:, -basis.n_carried :] = np.kron(by_dose, np.eye(n_lag))
        with one_thread():
            found = _Coefficients(weights, fit)
            sampling, degrees_of_freedom = found.sampling()

        later = np.pad(basis.lag_splines, [(0, 0), (1, 0)])
        single = np.vstack([np.eye(1 + n_lag)[0] - later.sum(axis=0), later])
        gradients = np.vstack([single, single.cumsum(axis=0)])
        covariance = sampling + found.bias()
        return Estimate(gradients @ found.means, gradients, covariance, degrees_of_freedom, found)


def _earlier_means(history: History, shapes: Floats, window: int) -> Floats:
    """The means of ``shapes``, (any, doses), over each row's earlier doses.

    A row near the start of its run has fewer, and the rest count as the shapes' mean.
    """
    centred = np.nan_to_num(shapes - np.nanmean(shapes, axis=1, keepdims=True))
    totals, places = np.pad(centred.cumsum(axis=1), [(0, 0), (1, 0)]), history.places
    sums = totals[:, places] - totals[:, places - np.minimum(history.known, window)]
    return sums / window


def _prewhitened(columns: Floats, history: History) -> Floats:
    """Take the first column's autocorrelation out of them all, as Prais and Winsten do.

    ``columns`` is shaped (rows, any). Blocks alone would be too short for a small, slow series.
    """
    row_at = np.full(len(history.doses), -1)
    row_at[history.places] = np.arange(len(columns))
    before = np.where(history.known > 0, row_at[history.places - 1], -1)
    follows, errors = before >= 0, columns[:, 0]
    own, earlier = errors[follows], errors[before[follows]]
    rho = float(own @ earlier) / max(float(np.linalg.norm(own) * np.linalg.norm(earlier)), 1e-300)
    at_starts = np.sqrt(max(1 - rho**2, 0)) * columns
    return np.where(follows[:, None], columns - rho * columns[before], at_starts)


def earlier_doses_matter(fit: Fit, history: History) -> int | None:
    """The number of earlier steps whose doses most clearly matter to a fit that has no lags.

    For each window, the fit's errors are regressed on the earlier doses' mean, beside all the
    fit's own terms and a level for each series, for which that mean would otherwise stand in.
    The same is done for the doses' parts below and above the median, which find a U shape. The
    regression is prewhitened and its variance summed over blocks of time, so that
    autocorrelation alone raises no alarm.
    An effect must also exceed the curve's margin of error. Return None if none does.
    """
    rows, outcome = fit.stages.rows, fit.stages.outcome
    windows = [each for each in _WINDOWS if _LEAST_WINDOWS * each <= 2 * np.mean(history.known)]
    low, lower, median, upper, high = np.quantile(fit.doses, [0.01, 0.1, 0.5, 0.9, 0.99])
    if not windows:
        return None

    def shapes(doses: Floats) -> Floats:
        doses = doses.clip(low, high)
        return np.array([doses, np.minimum(doses, median), np.maximum(doses, median)])

    inputs, precision = rows.pilot_batch.inputs, outcome.precision[rows.pilot]
    history, root = history.take(rows.pilot), np.sqrt(precision)
    earlier = np.vstack([_earlier_means(history, shapes(history.doses), each) for each in windows])
    # The first columns are what is tested, and the rest are swept out of them (Frisch and Waugh).
    columns = np.vstack([outcome.errors[rows.pilot], earlier, outcome.model.design(inputs)])
    columns = inputs.levels.within(columns, precision)
    totals = np.bincount(history.series, precision).clip(1e-300)
    for column in columns:
        column -= (np.bincount(history.series, column * precision) / totals)[history.series]
    within = _prewhitened((columns * root).T, history)
    tested, held = np.split(within, [1 + len(earlier)], axis=1)
    with one_thread():
        fitted = held @ np.linalg.lstsq(held.T @ held, held.T @ tested, rcond=1e-12)[0]
    errors, terms = (tested - fitted)[:, 0], (tested - fitted)[:, 1:].T
    squares = np.sum(terms**2, axis=1)
    is_left = squares > RANK_TOLERANCE * np.sum(tested[:, 1:] ** 2, axis=0)
    influences = terms / np.where(is_left, squares, np.inf)[:, None]
    slopes = influences @ errors

    # The greatest of three variances: by row, by block of time and by series.
    blocks = blocks_of(history)
    ways = [None, blocks, history.series]
    left = influences * (errors - slopes[:, None] * terms)
    noise = np.max([np.linalg.norm(cluster_sums(left, way), axis=1) for way in ways], axis=0)
    critical = stdtrit(max(blocks.max(), 1), 1 - _FALSE_ALARMS / 2 / len(slopes))

    ends = np.array([upper, lower])
    sizes = np.abs(slopes * np.tile(np.diff(shapes(ends))[:, 0], len(windows)))
    margin = fit.evaluate(Means(ends, "link")).against_the_last().margins(0.95)
    ratios = np.abs(slopes) / noise.clip(1e-300) * (sizes > margin)
    return windows[ratios.argmax() // 3] if ratios.max() > critical else None
