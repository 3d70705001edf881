"""Confounding that no sum of simple terms removes: cheap tests for it, and a costly remedy."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.errors import ConfoundingWarning, warn
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.families import Family
from adrf_robust_dml.estimators.robust.learners import UserLearners
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.estimators.robust.stages import Stages, fit_stages
from adrf_robust_dml.nuisance.folds import random_folds

_LEAST_ROWS = 300
_KERNEL_ROWS, _TRAINING_ROWS = 2_000, 10_000
_KERNEL_COVARIATES, _LEARNT_COVARIATES = 8, 20
_LARGEST_ERROR, _FAR_ERROR = 5.0, 8.0  # In noise scales.
_KERNEL_Z, _TREES_Z = 3.0, 4.0
_FOLDS = 5
SHARE_LEFT = 1 / 3  # The bias that may remain, as a share of what the learners removed.
_CURVED_KINDS = ("square", "smooth", "product", "surface")


def _leading_covariates(stages: Stages, most: int) -> Floats:
    """The covariates that do most in the outcome model; all of them if they are few."""
    rows = stages.rows
    strengths = np.zeros(len(rows.covariates.names))
    for term in stages.outcome.model.terms:
        strengths[list(term.owners)] += term.strength
    given = strengths[: len(strengths) - rows.n_indices]
    return rows.covariates.X[:, np.sort(np.argsort(-given, kind="stable")[:most])]


def _weighted_errors(stages: Stages) -> Floats:
    """The outcome model's errors, over their scales, times the rows' weights."""
    outcome = stages.outcome
    weights = stages.rows.weights * outcome.verdicts.weights
    errors = outcome.errors / outcome.scales
    return weights * (errors - np.average(errors, weights=weights))


def _kernel_statistic(stages: Stages) -> float:
    """A z statistic: do a row's outcome error and its neighbours' dose errors go together?"""
    rows = stages.rows
    some = slice(None, None, (len(rows.pilot) - 1) // _KERNEL_ROWS + 1)
    chosen = rows.pilot[some]
    X = _leading_covariates(stages, _KERNEL_COVARIATES)[chosen]
    kernel = np.exp(cdist(X, X, "sqeuclidean").astype(np.float32) * (-4 / X.shape[1]))
    kernel[rows.units[chosen, None] == rows.units[chosen]] = 0
    outcome = _weighted_errors(stages)[chosen].astype(np.float32)
    dose = (stages.dose.errors[some] * rows.weights[chosen]).astype(np.float32)
    squared, both = kernel**2, outcome * dose
    variance = outcome**2 @ squared @ dose**2 + both @ squared @ both
    return float(abs(outcome @ kernel @ dose) / np.sqrt(max(variance, 1e-30)))


@dataclass(frozen=True)
class _TrainingSet:
    """What the learners are taught: the covariates' part of the outcome, on the link's scale."""

    X: Floats
    fitted: Floats
    target: Floats
    training: Ints
    units: Ints

    @classmethod
    def of(cls, stages: Stages) -> "_TrainingSet":
        rows, outcome = stages.rows, stages.outcome
        model, fitted = outcome.model, np.empty(len(rows.doses))
        coefficients = model.posterior.mean * model.has_covariates * (model.dose_rows == 0)
        for batch in rows.batches():
            fitted[batch.rows] = coefficients @ model.design(batch.inputs)
        largest = _LARGEST_ERROR * np.median(outcome.scales)
        errors = outcome.errors.clip(-largest, largest)
        # A row that was flagged by a small margin may be just what the model has yet to learn.
        is_near = ~outcome.verdicts.flagged | (np.abs(outcome.errors) < _FAR_ERROR * outcome.scales)
        training = rows.pilot[is_near[rows.pilot]]
        training = training[:: len(training) // _TRAINING_ROWS + 1]
        X = _leading_covariates(stages, _LEARNT_COVARIATES)
        return cls(X, fitted, fitted + errors, training, rows.units)

    def cross_fit(
        self, learner: Any, target: Floats, folds: int, seed: int, training_only: bool = False
    ) -> Floats:
        """Out-of-fold predictions of the standardised ``target``, for all or the training rows."""
        own = target[self.training]
        target = (target - own.mean(axis=0)) / own.std(axis=0).clip(1e-12)
        predictions = np.empty_like(target)
        for _, held_out in random_folds(self.units, folds, seed):
            is_held_out = np.isin(self.training, held_out)
            train = self.training[~is_held_out]
            wanted = self.training[is_held_out] if training_only else held_out
            with warnings.catch_warnings():  # The network's step limit is meant.
                warnings.simplefilter("ignore", ConvergenceWarning)
                model = clone(learner).fit(self.X[train], target[train])
            predictions[wanted] = model.predict(self.X[wanted])
        return predictions[self.training] if training_only else predictions


def _trees(rounds: int, rate: float, seed: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor  # Slow to load, and often unused.

    return HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=rate,
        max_depth=4,
        min_samples_leaf=10,
        early_stopping=False,
        random_state=seed,
    )


def _boosting_statistic(stages: Stages, seed: int) -> float:
    """A z statistic: does a quick boosted fit predict the errors that the model leaves?"""
    if not any(term.kind in _CURVED_KINDS and term.penalty for term in stages.outcome.model.terms):
        return 0.0  # A rule would have left some trace among these.
    lesson = _TrainingSet.of(stages)
    own = lesson.training
    learnt = lesson.cross_fit(_trees(20, 0.35, seed), lesson.target, 2, seed, training_only=True)
    known = np.column_stack([np.ones(len(own)), lesson.fitted[own]])
    root = np.sqrt(stages.rows.weights[own])
    news = learnt - known @ np.linalg.lstsq(root[:, None] * known, root * learnt)[0]
    products = news * _weighted_errors(stages)[own]
    return float(products.sum() / max(np.linalg.norm(products), 1e-30))


def is_tangled(stages: Stages, seed: int) -> bool:
    rows = stages.rows
    count = len(rows.covariates.names) - rows.n_indices
    if count < 2 or min(len(rows.pilot), rows.information) < _LEAST_ROWS:
        return False
    if _kernel_statistic(stages) > _KERNEL_Z:
        return True
    return rows.n_indices > 0 and _boosting_statistic(stages, seed) > _TREES_Z


def untangle(first: Stages, rows: Rows, family: Family, learners: UserLearners) -> Stages:
    """Fit again with what boosted trees and a small network learn as further covariates.

    They seldom find it all, so part of the move that they cause joins the curve's uncertainty.
    """
    from sklearn.neural_network import MLPRegressor

    lesson, seed = _TrainingSet.of(first), learners.seed
    scores = normal_scores(rows.doses)
    network = MLPRegressor(
        hidden_layer_sizes=(24,),
        activation="tanh",
        solver="lbfgs",
        alpha=1.0,
        max_iter=150,
        random_state=seed,
    )
    pair = lesson.cross_fit(network, np.column_stack([lesson.target, scores]), _FOLDS, seed)
    learnt = {
        "outcome by trees": lesson.cross_fit(_trees(60, 0.15, seed), lesson.target, _FOLDS, seed),
        "outcome by network": pair[:, 0],
        "dose by network": pair[:, 1],
    }
    rows = replace(rows, covariates=rows.covariates.with_columns(learnt))
    second = fit_stages(rows, family, learners, learners.dose_scores(rows))
    left = SHARE_LEFT * (second.curve.coefficients - first.curve.coefficients)
    curve = replace(second.curve, bias=second.curve.bias + np.outer(left, left))
    warn(
        "The covariates move the outcome in a way that no sum of simple terms follows. Boosted "
        "trees and a small network were added, and the intervals widened, but some confounding "
        "may remain.",
        ConfoundingWarning,
    )
    return replace(second, curve=curve, tangled=first)
