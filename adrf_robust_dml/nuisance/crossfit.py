"""Out-of-fold predictions, which estimators fitted to the same data can share."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from hashlib import sha256
from typing import Any

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.nuisance import boosting
from adrf_robust_dml.nuisance.folds import Folds
from adrf_robust_dml.nuisance.learners import predict_finite
from adrf_robust_dml.nuisance.weighting import fit_learner

_memo: ContextVar[dict[str, Floats] | None] = ContextVar("shared nuisance fits", default=None)
_is_compiled: ContextVar[bool] = ContextVar("compiled boosting", default=False)


@contextmanager
def sharing(memo: dict[str, Floats]) -> Iterator[None]:
    """Within this block, a cross-fit of the same learner, data and folds comes from ``memo``."""
    token = _memo.set(memo)
    try:
        yield
    finally:
        _memo.reset(token)


@contextmanager
def compiled_boosting(wanted: bool = True) -> Iterator[None]:
    """Within this block, the paper's learner is cross-fitted by ``boosting`` where that can be.

    The predictions are the same. Compiling it pays over a simulation's many fits, but not over one.
    """
    token = _is_compiled.set(wanted)
    try:
        yield
    finally:
        _is_compiled.reset(token)


def cross_fit(learner: Any, X: Floats, y: Floats, weights: Floats, folds: Folds) -> Floats:
    """Predict each row's ``y`` from a model that never saw that row.

    This is the cross-fitting of Chernozhukov et al. (2018), "Double/debiased machine learning for
    treatment and structural parameters".

    Parameters
    ----------
    learner : regressor
        Seeded and unfitted. A copy is fitted to each fold.
    X : (n, covariates)
    y, weights : (n,)
    folds : list of (training rows, held-out rows)
        Each row is held out once.

    Returns
    -------
    (n,) predictions; the median of ``y`` if it is constant or there is no covariate.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from adrf_robust_dml.nuisance.folds import random_folds
    >>> X = np.arange(6.0)[:, None]
    >>> folds = random_folds(np.arange(6), n_folds=3, seed=0)
    >>> cross_fit(LinearRegression(), X, 1 + 2 * X[:, 0], np.ones(6), folds).round(6).tolist()
    [1.0, 3.0, 5.0, 7.0, 9.0, 11.0]
    """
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
    if _is_compiled.get() and boosting.covers(learner, X, y, weights):
        for train, held_out in folds:
            predictions[held_out] = boosting.fit_and_predict(X[train], y[train], X[held_out])
        return predictions
    for train, held_out in folds:
        model = fit_learner(learner, X[train], y[train], weights[train])
        predictions[held_out] = predict_finite(model, X[held_out])
    return predictions
