"""The risk at each time up to the horizon, and the restricted mean time, at a few doses.

The fit's risk at a dose t is linear in the pseudo-outcomes, with weights L_i(t) (equation 12 of
docs/robust-adrf.md) that balance the covariates. The same weights correct the hazards' own
standardised risk at any earlier time s, in the letters of ``outcomes.risk_fit``:

    theta_s(t) = sum_i share_i F_s(t, X_i) + sum_i L_i(t) {Y*_is - F_s(T_i, X_i)}

The two terms of a row, centred, are its influence. The time that the event takes away before the
horizon is the area under theta, and the restricted mean time is the horizon less that area for
events of any kind. At the horizon theta differs a little from the curve, which has another outcome
model. It is scaled to meet the curve, and so shares in its allowance for the bias of smoothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from adrf_robust_dml.core.threads import one_thread
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import Means
from adrf_robust_dml.estimators.robust.outcomes.hazards import even_times
from adrf_robust_dml.estimators.robust.outcomes.risk_fit import Paths, RiskFit, risks
from adrf_robust_dml.intake.endings import COMPETING, EVENT

_MOST_AVERAGED = 20_000  # Our choice: the first term is a mean over at most so many people.
_BATCH_ROWS = 1_000
_MOST_MARGINS = 2.5  # Poisson's exact 95% limit for one event lies 2.3 margins above it.
_MARGIN = 1e-9  # Keeps a share off 0 and 1, where its logit is infinite.


@dataclass(frozen=True)
class OverTime:
    """Tables with the columns dose, estimate, lower and upper.

    Attributes
    ----------
    risk : by each ``time``. ``at_risk`` counts those still at risk then, of the people whose own
        dose is nearest to this one. ``is_even`` marks the evenly spaced times.
    restricted_mean : the mean time free of every event, up to the horizon.
    time_lost : the mean time that the event takes from that; None if it has no rivals.
    change : in the restricted mean, from the first dose to each.
    """

    risk: pd.DataFrame
    restricted_mean: pd.DataFrame
    time_lost: pd.DataFrame | None
    change: pd.DataFrame


def _time_left(fit: Fit, outcome: RiskFit) -> tuple[Floats, Floats]:
    """The share of the horizon after a typical event in each cell, and after each row's exit."""
    cells, follow_up = outcome.hazards.cells, fit.sample.follow_up
    assert follow_up is not None
    left = 1 - follow_up.times / follow_up.horizon
    weights = fit.weights * np.isin(cells.exits, (EVENT, COMPETING))
    totals, counts = (
        np.bincount(cells.last, w, len(cells.ends)) for w in (weights * left, weights)
    )
    return np.divide(totals, counts, np.zeros(len(counts)), where=counts > 0), left


def _estimates(fit: Fit, outcome: RiskFit, doses: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each dose: theta at each cell's end, and the areas for the event and for any event.

    ``weights`` is L, shaped (doses, n). Return those, shaped (doses, K + 2), and their covariance.
    """
    rows, hazards = fit.stages.rows, outcome.hazards
    typical_left, own_left = _time_left(fit, outcome)
    area = typical_left - np.append(typical_left[1:], 0)  # Summation by parts.
    shares = fit.weights / fit.weights.sum()

    def with_areas(of_event: Floats, of_any: Floats) -> Floats:
        areas = np.stack([area @ of_event, area @ of_any], axis=-2)
        return np.concatenate([of_event, areas], axis=-2)

    def fitted(people: Ints) -> Floats:
        risk, survival = risks(hazards.at(people, np.outer(doses, np.ones(len(people)))))
        return with_areas(risk, 1 - survival)

    def corrections(people: Ints) -> Floats:
        paths = Paths(hazards, people, fit.doses[people])
        found = with_areas(*paths.corrections())
        # An event's own time counts in an area, and not its cell's typical one.
        offset = own_left[people] - typical_left[paths.last]
        offset *= paths.weights[paths.last, np.arange(len(people))]
        found[-2:] += offset * [paths.exits == EVENT, np.isin(paths.exits, (EVENT, COMPETING))]
        return found

    # A first pass, over a sample if there are many, gives a centre for the influences.
    some = rows.pilot[:: len(rows.pilot) // _MOST_AVERAGED + 1]
    pieces = np.array_split(some, len(some) // _BATCH_ROWS + 1)
    centre = sum(fitted(people) @ shares[people] for people in pieces) / shares[some].sum()
    values = np.array(centre)

    def influences() -> Iterator[tuple[Ints, Floats]]:
        for batch in rows.batches():
            terms = []
            for people in np.array_split(batch.rows, len(batch.rows) // _BATCH_ROWS + 1):
                through_average = (fitted(people) - centre[..., None]) * shares[people]
                terms.append(through_average + weights[:, None, people] * corrections(people))
                values[:] += terms[-1].sum(axis=-1)
            yield rows.by_unit(batch, np.concatenate(terms, axis=-1).reshape(values.size, -1))

    covariance = fit.design.covariance(influences())
    count, degrees_of_freedom = fit.design.count_and_residual_df(
        fit.weights, fit.stages.main.model_df
    )
    return values, covariance * count / degrees_of_freedom


def _share_table(doses: Floats, shares: Floats, margins: Floats, unit: float) -> pd.DataFrame:
    """Limits on the scale of the logit, which keeps them between 0 and the ``unit``."""
    inside = shares.clip(_MARGIN, 1 - _MARGIN)
    steps = margins / (inside * (1 - inside)) * (inside == shares)
    # Where a share is far smaller than its margin, the logit's limits would run from 0 to 1.
    reach = _MOST_MARGINS * margins
    lower, upper = (
        unit * expit(logit(shares) + sign * steps).clip(shares - reach, shares + reach)
        for sign in (-1, 1)
    )
    return pd.DataFrame({"dose": doses, "estimate": unit * shares, "lower": lower, "upper": upper})


def over_time(fit: Fit, doses: Floats, level: float) -> OverTime:
    """The risk over time and the restricted mean time, had everyone got each of these doses.

    Parameters
    ----------
    fit : Fit
        Of a time to an event.
    doses : array of shape (a few,)
    level : float
        The coverage of the pointwise intervals.

    Returns
    -------
    OverTime
    """
    outcome, follow_up = fit.stages.outcome, fit.sample.follow_up
    assert isinstance(outcome, RiskFit)
    assert follow_up is not None
    times, horizon = outcome.hazards.cells.ends, follow_up.horizon
    with one_thread():
        curve = fit.evaluate(Means(doses))
        weights = curve.outcome_weights()
        weights /= weights.sum(axis=1, keepdims=True)  # Under a link they only nearly sum to 1.
        values, covariance = _estimates(fit, outcome, doses, weights)
    multiple = stdtrit(curve.degrees_of_freedom, (1 + level) / 2)

    # Make each path rise, and end on the curve. Add what the curve's variance has beyond theta's.
    end = len(times) - 1
    paths = np.maximum.accumulate(values[:, : end + 1].clip(0), axis=1)
    values[:, : end + 1] = paths * (curve.values / paths[:, end].clip(_MARGIN))[:, None]
    values = values.clip(0, 1)
    at_horizon = np.arange(len(doses)) * values.shape[1] + end
    sizes, axes = np.linalg.eigh(curve.covariance - covariance[np.ix_(at_horizon, at_horizon)])
    loadings = np.repeat(axes * np.sqrt(sizes.clip(0)), values.shape[1], axis=0)
    relative = values / curve.values[:, None]
    relative[:, -1] = relative[:, -2]  # The curve says nothing of the rivals.
    loadings *= relative.reshape(-1, 1)
    covariance = covariance + loadings @ loadings.T
    margins = multiple * np.sqrt(np.diag(covariance).clip(0)).reshape(values.shape)

    nearest = np.abs(fit.doses - doses[:, None]).argmin(axis=0)
    own_times = [np.sort(follow_up.times[nearest == k]) for k in range(len(doses))]
    risk = _share_table(
        np.repeat(doses, len(times)), values[:, :-2].ravel(), margins[:, :-2].ravel(), 1
    ).assign(
        time=np.tile(times, len(doses)),
        at_risk=np.concatenate([len(each) - np.searchsorted(each, times) for each in own_times]),
        is_even=np.tile(np.isin(times, even_times(horizon)), len(doses)),
    )
    of_means = covariance[np.ix_(at_horizon + 2, at_horizon + 2)]
    change = horizon * (values[0, -1] - values[:, -1])
    variances = np.diag(of_means) + of_means[0, 0] - 2 * of_means[0]
    margin = horizon * multiple * np.sqrt(variances.clip(0))
    time_lost = _share_table(doses, values[:, -2], margins[:, -2], horizon)
    lower, upper = np.clip([change - margin, change + margin], -horizon, horizon)
    return OverTime(
        risk=risk,
        restricted_mean=_share_table(doses, 1 - values[:, -1], margins[:, -1], horizon),
        time_lost=time_lost if follow_up.has_competing else None,
        change=pd.DataFrame({"dose": doses, "estimate": change, "lower": lower, "upper": upper}),
    )
