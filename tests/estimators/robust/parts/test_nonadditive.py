"""The tests for nonadditive confounding, and what the remedy is given and gives back."""

from types import SimpleNamespace as Stub
from unittest.mock import Mock

import numpy as np
import pytest
import statsmodels.api as sm
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SCALES,
    WEIGHTS,
    N,
    T,
    X,
    make_rows,
)
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from adrf_robust_dml.estimators.robust.engine import nonadditive
from adrf_robust_dml.estimators.robust.engine.average import Curve
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.outcome import InlierWeights
from adrf_robust_dml.estimators.robust.engine.stages import Stages


def stages_with(errors=NOISE, flagged=(), scales=SCALES, kind="square", penalty=2.0, **changes):
    """Of the model's four columns, only the second is of the covariates alone."""
    fitted = Stub(
        terms=[Stub(kind=kind, penalty=penalty, owners=(0,), strength=1.0)],
        posterior=Stub(mean=np.array([5.0, 2, 7, 9])),
        has_covariates=np.array([False, True, True, False]),
        dose_rows=np.array([0, 0, 1, 1]),
        design=lambda inputs: np.array([np.ones(N), X[:, 0], X[:, 1] * T, T]),
    )
    inliers = InlierWeights(1.0 * ~np.isin(ROW, flagged))
    fit = Stub(model=fitted, errors=errors, scales=scales, inliers=inliers)
    return Stub(rows=make_rows(**changes), outcome=fit, dose=Stub(errors=T))


def test_a_learner_predicts_each_standardised_target_from_the_training_rows():
    exact = 9 + X @ [[1, 0], [2, 30], [3, -1]]
    lesson = nonadditive._TrainingSet(X, T, T, ROW[5:], ROW)
    found = lesson.cross_fit(LinearRegression(), exact + 99 * (ROW < 5)[:, None], 3, 0)
    assert_allclose(found, stats.zmap(exact, exact[5:]))


def test_the_trees_test_is_a_score_test_of_what_they_add(monkeypatch):
    learnt = NOISE + X[:, 0] + T
    monkeypatch.setattr(nonadditive._TrainingSet, "cross_fit", lambda *_, **__: learnt)
    news = sm.WLS(learnt, sm.add_constant(X[:, 0]), WEIGHTS).fit().resid
    z = NOISE / SCALES
    scores = WEIGHTS * news * (z - np.average(z, weights=WEIGHTS))
    found = nonadditive._boosting_statistic(stages_with(weights=WEIGHTS), 0)
    assert found == pytest.approx(scores.sum() / np.sqrt(scores @ scores))
    assert nonadditive._boosting_statistic(stages_with(kind="line"), 0) == 0
    assert nonadditive._boosting_statistic(stages_with(penalty=None), 0) == 0


def test_the_refit_adds_three_covariates_and_a_third_of_the_move_as_bias(monkeypatch):
    first = stages_with()
    first.curve = Stub(coefficients=np.array([1.0, 2]))
    second = Stages(None, None, None, None, Curve(np.array([4.0, -4]), None, np.eye(2), 9, None))
    refit = Mock(return_value=second)
    monkeypatch.setattr(nonadditive, "fit_stages", refit)
    monkeypatch.setattr(
        nonadditive._TrainingSet, "cross_fit", lambda self, learner, target, *_: target
    )
    found = nonadditive.refit_with_learners(first, first.rows, None, Mock(seed=0))
    assert_allclose(found.curve.bias, np.eye(2) + np.outer([1, -2], [1, -2]))
    target = stats.zscore(2 * X[:, 0] + NOISE)
    added = refit.call_args.args[0].covariates.X[:, 3:]
    assert_allclose(added.T, [target, target, normal_scores(T)])
