"""Carry sample weights down to the final regressors of any learner.

Each kind of container has its own way to pass weights on, and many cannot pass them to one
another. So a member that does not simply take ``sample_weight`` is wrapped in ``_Weighted``, which
does, and which deals with the next level down when it is fitted.
"""

from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor, StackingRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import RANSACRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import has_fit_parameter

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.nuisance.nesting import is_search


def resampled_rows(weights: Floats, count: int) -> Ints:
    """Systematic resampling: each row comes up its expected number of times, rounded up or down."""
    rng = stream(0, "resampling")
    order = rng.permutation(len(weights))  # Or a cycle in the rows could keep step with the draws.
    edges = np.cumsum(weights[order])
    draws = (rng.random() + np.arange(count)) / count * edges[-1]
    return np.sort(order[np.searchsorted(edges, draws)])


def _fit_resampled(model: Any, X: Any, y: np.ndarray, weights: Floats) -> None:
    count = len(weights)
    if isinstance(model, GaussianProcessRegressor):
        # It would take a repeated row as proof that there is no noise, so none comes up twice.
        count = int(weights.sum() / weights.max())
    rows = resampled_rows(weights, count)
    model.fit(_safe_indexing(X, rows), _safe_indexing(y, rows))


class _Weighted(RegressorMixin, BaseEstimator):
    """``learner``, taking ``sample_weight``. Its settings keep their names, for a search's grid."""

    def __init__(self, learner: Any) -> None:
        self.learner = learner

    def __sklearn_clone__(self) -> "_Weighted":
        return _Weighted(clone(self.learner, safe=False))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.learner.get_params(deep) if hasattr(self.learner, "get_params") else {}

    def set_params(self, **settings: Any) -> Self:
        if settings:
            self.learner.set_params(**settings)
        return self

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return repr(self.learner)

    def fit(self, X: Any, y: np.ndarray, sample_weight: Floats | None = None) -> Self:
        self.model_ = fit_learner(self.learner, X, y, sample_weight)
        return self

    def predict(self, X: Any) -> Any:
        return self.model_.predict(X)


def _takes_weights(model: Any) -> bool:
    if isinstance(model, BaggingRegressor):  # Its weights are the chances of being drawn.
        return bool(model.bootstrap)
    holds_others = isinstance(model, StackingRegressor | VotingRegressor | RANSACRegressor)
    return not holds_others and has_fit_parameter(model, "sample_weight")


def _member(model: Any) -> Any:
    """A container's member, ready for ``sample_weight``. None and "drop" stand for no model."""
    is_ready = model is None or isinstance(model, str | FrozenEstimator) or _takes_weights(model)
    return model if is_ready else _Weighted(model)


def _open_to_weights(model: Any) -> str | None:
    """Ready the members of ``model``, and name its argument for weights; None if it has none."""
    if isinstance(model, FrozenEstimator):
        return None
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        model.steps = [*model.steps[:-1], (name, _member(last))]
        return f"{name}__sample_weight"
    if isinstance(model, StackingRegressor | VotingRegressor):
        model.estimators = [(name, _member(each)) for name, each in model.estimators]
        if isinstance(model, StackingRegressor):
            model.final_estimator = _member(model.final_estimator)
    elif isinstance(model, TransformedTargetRegressor):
        model.regressor = _member(model.regressor)
    elif isinstance(model, RANSACRegressor) or is_search(model):
        model.estimator = _member(model.estimator)
    elif not _takes_weights(model):
        return None
    return "sample_weight"


def fit_learner(learner: Any, X: Any, y: np.ndarray, weights: Floats | None) -> Any:
    """Fit a copy of any regressor, with sample weights that reach its final steps.

    Parameters
    ----------
    learner : regressor
        It may be a pipeline, a stack, a vote or a search, nested to any depth.
    X : (n, covariates) array or data frame
    y : (n,)
    weights : (n,) or None
        Equal weights are not passed on. A regressor that takes none gets rows drawn by weight.

    Returns
    -------
    regressor
        The fitted copy.
    """
    model = clone(learner, safe=False)
    # With routing on, each part would have had to ask for the weights.
    with config_context(enable_metadata_routing=False):
        if weights is None or np.ptp(weights) == 0:
            model.fit(X, y)
        elif argument := _open_to_weights(model):
            model.fit(X, y, **{argument: weights})
        else:
            _fit_resampled(model, X, y, weights)
    return model
