"""Out-of-fold predictions, which estimators fitted to the same data can share."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from hashlib import sha256
from typing import Any

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.nuisance.folds import Folds
from adrf_robust_dml.nuisance.learners import predict_finite
from adrf_robust_dml.nuisance.weighting import fit_learner

_memo: ContextVar[dict[str, Floats] | None] = ContextVar("shared nuisance fits", default=None)


@contextmanager
def sharing(memo: dict[str, Floats]) -> Iterator[None]:
    """Within this block, a cross-fit of the same learner, data and folds comes from ``memo``."""
    token = _memo.set(memo)
    try:
        yield
    finally:
        _memo.reset(token)


def cross_fit(learner: Any, X: Floats, y: Floats, weights: Floats, folds: Folds) -> Floats:
    """Predict each row's ``y`` from a model that never saw that row."""
    memo = _memo.get()
    if memo is None:
        return _cross_fit(learner, X, y, weights, folds)
    try:
        key = sha256(pickle.dumps((learner, X, y, weights, folds))).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        return _cross_fit(learner, X, y, weights, folds)
    if key not in memo:
        memo[key] = _cross_fit(learner, X, y, weights, folds)
    return memo[key].copy()


def _cross_fit(learner: Any, X: Floats, y: Floats, weights: Floats, folds: Folds) -> Floats:
    if X.shape[1] == 0 or np.ptp(y) == 0:  # A mean for each fold would only add noise.
        return np.full(len(y), np.median(y))
    predictions = np.empty(len(y))
    for train, held_out in folds:
        model = fit_learner(learner, X[train], y[train], weights[train])
        predictions[held_out] = predict_finite(model, X[held_out])
    return predictions
