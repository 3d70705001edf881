"""Cross-fit any learner of E[Y | T, X], and average it over the covariates."""

from typing import Any

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.nuisance.folds import Folds
from adrf_robust_dml.nuisance.learners import predict_finite
from adrf_robust_dml.nuisance.weighting import fit_learner
from adrf_robust_dml.smoothing.knots import even_points

# Our choices, which bound the cost of the averages at about 40,000 predictions for each fold.
_KNOTS = 40
_ROWS_AVERAGED = 1_000


def cross_fit_response(
    learner: Any, t: Floats, X: Floats, y: Floats, weights: Floats, folds: Folds
) -> tuple[Floats, Floats]:
    """Cross-fit E[Y | T, X], and average it over the covariates at each row's dose.

    The averages are found at evenly spaced doses and interpolated, which is our own short cut.

    Parameters
    ----------
    learner : regressor
        It sees the standardised dose, and then the covariates.
    t, y, weights : (n,)
    X : (n, covariates)
    folds : list of (training rows, held-out rows)

    Returns
    -------
    own : (n,) each row's out-of-fold prediction.
    averaged : (n,) the same model's mean prediction if everyone had that row's dose.
    """

    def features(doses: Floats, covariates: Floats) -> Floats:
        return np.column_stack([(doses - t.mean()) / t.std(), covariates])

    knots = even_points(t, _KNOTS)
    inputs = features(t, X)
    some = slice(None, None, len(t) // _ROWS_AVERAGED + 1)
    everywhere = features(np.repeat(knots, len(t[some])), np.tile(X[some], (_KNOTS, 1)))
    own, averaged = np.empty((2, len(t)))
    for train, held_out in folds:
        model = fit_learner(learner, inputs[train], y[train], weights[train])
        own[held_out] = predict_finite(model, inputs[held_out])
        predicted = predict_finite(model, everywhere).reshape(_KNOTS, -1)
        curve = np.average(predicted, axis=1, weights=weights[some])
        averaged[held_out] = np.interp(t[held_out], knots, curve)
    return own, averaged
