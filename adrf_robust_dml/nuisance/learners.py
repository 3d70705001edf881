"""Nuisance learners by name, and safe ways to fit any learner."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Lasso, Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.names import require, resolve
from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.core.types import Floats

PAPER_BOOSTING = {"max_iter": 50, "max_depth": 4, "early_stopping": False}


def _lightgbm(**more: Any) -> Any:
    require("lightgbm", "lightgbm")
    from lightgbm import LGBMRegressor

    repeatable: dict[str, Any] = {"n_jobs": 1, "deterministic": True, "force_col_wise": True}
    return LGBMRegressor(n_estimators=50, max_depth=4, verbose=-1, **repeatable, **more)


LEARNERS: dict[str, Callable[[], Any]] = {
    "histgbm": partial(HistGradientBoostingRegressor, **PAPER_BOOSTING),
    "histgbm_l1": partial(HistGradientBoostingRegressor, loss="absolute_error", **PAPER_BOOSTING),
    "lightgbm": _lightgbm,
    "lightgbm_l1": partial(_lightgbm, objective="l1"),
    "random_forest": partial(RandomForestRegressor, min_samples_leaf=5),
    "mlp": partial(MLPRegressor, hidden_layer_sizes=(32,)),
    "ridge": Ridge,
    "lasso": partial(Lasso, alpha=0.01),
}


def _build(learner: Any) -> Any:
    built = resolve("learner", learner, LEARNERS)() if isinstance(learner, str) else learner
    if isinstance(built, type) or not (hasattr(built, "fit") and hasattr(built, "predict")):
        raise InputError(f"should be a learner's name or a regressor instance, not {learner!r}")
    return built


def _usable(learner: Any) -> Any:
    _build(learner)
    return learner


Learner = Annotated[Any, AfterValidator(_usable)]


def seeded_learner(learner: Any, seed: int) -> Any:
    """An unfitted copy of ``learner`` in which every unset ``random_state`` follows ``seed``."""
    copy = _build(learner) if isinstance(learner, str) else clone(_build(learner), safe=False)
    settings = copy.get_params() if hasattr(copy, "get_params") else {}
    for name, value in settings.items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            copy.set_params(**{name: derive(seed, name)})
    return copy


def fit_learner(learner: Any, X: Floats, y: np.ndarray, weights: Floats) -> Any:
    """Fit a copy of ``learner``, with the weights if they differ."""
    model = clone(learner, safe=False)
    if np.ptp(weights) == 0:
        model.fit(X, y)
        return model
    prefix, last = "", model
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
    if not has_fit_parameter(last, "sample_weight"):
        raise InputError(f"the learner {type(last).__name__} does not take sample_weight")
    model.fit(X, y, **{f"{prefix}sample_weight": weights})
    return model


def predict_finite(model: Any, X: Floats) -> Floats:
    predictions = np.asarray(model.predict(X), dtype=float).reshape(len(X))
    if not np.isfinite(predictions).all():
        raise InputError(f"the learner {type(model).__name__} predicted NaN or infinity")
    return predictions
