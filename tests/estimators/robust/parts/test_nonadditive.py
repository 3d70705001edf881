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
    spy,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

from adrf_robust_dml.estimators.robust.engine import nonadditive
from adrf_robust_dml.estimators.robust.engine.average import Curve
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.outcome import Verdicts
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
    verdicts = Verdicts(1.0 * ~np.isin(ROW, flagged))
    fit = Stub(model=fitted, errors=errors, scales=scales, verdicts=verdicts)
    return Stub(rows=make_rows(**changes), outcome=fit, dose=Stub(errors=T))


def test_the_leading_covariates_are_the_strongest_that_the_user_gave():
    stages = stages_with(X=np.column_stack([X, T]), n_indices=1)
    stages.outcome.model.terms = [
        Stub(owners=owners, strength=strength)
        for owners, strength in [((0,), 2), ((1,), 3), ((2,), 1.5), ((0, 2), 2), ((3,), 99)]
    ]
    assert_array_equal(nonadditive._leading_covariates(stages, 2), X[:, [0, 2]])
    assert_array_equal(nonadditive._leading_covariates(stages, 9), X)


@pytest.mark.parametrize(("most", "used"), [(60, 60), (59, 30), (30, 30), (29, 20)])
def test_the_kernel_test_thins_the_rows_no_more_than_it_must(monkeypatch, most, used):
    monkeypatch.setattr(nonadditive, "_KERNEL_ROWS", most)
    calls = spy(monkeypatch, nonadditive, "cdist")
    nonadditive._kernel_statistic(stages_with())
    assert len(calls[0][0]) == used


def test_the_target_is_the_covariates_part_and_the_clipped_errors(monkeypatch):
    errors = np.r_[15.9, -16.1, -40, NOISE[3:]]
    stages = stages_with(errors, flagged=[0, 1], scales=np.full(N, 2.0))
    lesson = nonadditive._TrainingSet.of(stages)
    assert_allclose(lesson.fitted, 2 * X[:, 0])
    assert_allclose(lesson.target - lesson.fitted, np.r_[10, -10, -10, NOISE[3:]])
    assert_array_equal(lesson.training, np.delete(ROW, 1))  # Flagged, and over eight scales out.
    monkeypatch.setattr(nonadditive, "_TRAINING_ROWS", 25)
    assert_array_equal(nonadditive._TrainingSet.of(stages).training, lesson.training[::3])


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


@pytest.mark.parametrize(
    ("changes", "is_nonadditive"),
    [
        ({}, False),
        ({"kernel": 3.1}, True),
        ({"trees": 4.1}, True),
        ({"trees": 9, "indices": 0}, False),
        ({"kernel": 9, "given": 1}, False),
        ({"kernel": 9, "pilot": 299}, False),
        ({"kernel": 9, "information": 299}, False),
    ],
)
def test_when_confounding_is_nonadditive(monkeypatch, changes, is_nonadditive):
    usual = dict.fromkeys(["pilot", "information"], 300)
    case = Stub(**usual | {"kernel": 2.9, "trees": 3.9, "given": 2, "indices": 1} | changes)
    monkeypatch.setattr(nonadditive, "_kernel_statistic", lambda stages: case.kernel)
    monkeypatch.setattr(nonadditive, "_boosting_statistic", lambda stages, seed: case.trees)
    rows = Stub(
        covariates=Stub(names=range(case.given + case.indices)),
        n_indices=case.indices,
        pilot=range(case.pilot),
        information=case.information,
    )
    assert nonadditive.is_nonadditive(Stub(rows=rows), 0) == is_nonadditive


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
