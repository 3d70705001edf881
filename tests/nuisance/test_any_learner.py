"""Weights and seeds reach the bottom of any scikit-learn regressor."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import SelectKBest, mutual_info_regression
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct
from sklearn.linear_model import ARDRegression, LassoCV, LinearRegression, RANSACRegressor, Ridge
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import ExtraTreeRegressor

from adrf_robust_dml import SHIFT, RobustADRF
from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.nuisance.learners import seeded_learner
from adrf_robust_dml.nuisance.weighting import fit_learner, resampled_rows

# Half of the rows have slope 1 and weight 9, and half have slope -1 and weight 1.
X = np.random.default_rng(0).uniform(-2, 2, (600, 1))
SIGNS = np.tile([1, -1], 300)
Y, WEIGHTS = SIGNS * X[:, 0], np.where(SIGNS > 0, 1.8, 0.2)


def scaled(model):
    return Pipeline([("scale", StandardScaler()), ("model", model)])


def members():
    return [("line", scaled(Ridge())), ("near", KNeighborsRegressor(80))]


def open_search(*candidates):
    return GridSearchCV(scaled(Ridge()), {"model": list(candidates)}, cv=2)


NESTINGS = {
    "pipeline": scaled(scaled(Ridge())),
    "vote": VotingRegressor([*members(), ("gone", "drop")]),
    "stack": StackingRegressor(members(), cv=2),
    "stack with a final pipeline": StackingRegressor(members(), final_estimator=scaled(Ridge())),
    "pipeline of a stack": scaled(StackingRegressor(members(), cv=2)),
    "search": GridSearchCV(Ridge(), {"alpha": [0.1, 1]}, cv=2),
    "search of a pipeline": RandomizedSearchCV(scaled(Ridge()), {"model__alpha": [1, 2]}, n_iter=2),
    "search among regressors": open_search(Ridge(), ARDRegression()),
    "target": TransformedTargetRegressor(scaled(Ridge()), transformer=StandardScaler()),
    "bagging": BaggingRegressor(scaled(Ridge())),
    "pasting": BaggingRegressor(Ridge(), bootstrap=False),
    "ransac": RANSACRegressor(scaled(Ridge()), min_samples=50, residual_threshold=99, max_trials=2),
    "deep": VotingRegressor(
        [("a", TransformedTargetRegressor(scaled(VotingRegressor(members()))))]
    ),
    "neighbours": KNeighborsRegressor(80),
    "gaussian process": GaussianProcessRegressor(DotProduct(), alpha=1, optimizer=None),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", NESTINGS)
def test_weights_reach_the_final_regressors(name, routing):
    before = pickle.dumps(NESTINGS[name])
    with config_context(enable_metadata_routing=routing):
        model = fit_learner(seeded_learner(NESTINGS[name], 0), X, Y, WEIGHTS)
        slope = np.polyfit(X[:, 0], model.predict(X), 1)[0]
    assert slope == pytest.approx(0.8, abs=0.08)  # Without the weights it is 0.
    assert pickle.dumps(NESTINGS[name]) == before


def test_weights_are_passed_exactly_where_they_can_be():
    search = GridSearchCV(scaled(LinearRegression()), {"model__fit_intercept": [True]})
    nested = VotingRegressor([("only", TransformedTargetRegressor(search))])
    plain = LinearRegression().fit(X, Y, WEIGHTS)
    assert_allclose(fit_learner(nested, X, Y, WEIGHTS).predict(X), plain.predict(X), atol=1e-10)


def test_a_search_never_scores_a_row_against_its_own_copy():
    rng = np.random.default_rng(1)
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(KNeighborsRegressor(), {"n_neighbors": [1, 60]}, cv=folds)
    fitted = fit_learner(search, X, rng.normal(size=600), rng.lognormal(0, 1.5, 600))
    assert fitted.best_params_ == {"n_neighbors": 60}


def test_each_row_is_drawn_as_often_as_its_weight_says():
    assert_array_equal(
        np.bincount(resampled_rows(np.array([0.0, 2, 1, 0, 3]), 12)), [0, 4, 2, 0, 6]
    )


def test_a_gaussian_process_gets_no_row_twice():
    rows = fit_learner(NESTINGS["gaussian process"], X, Y, WEIGHTS).X_train_
    assert len(np.unique(rows)) == len(rows) == 333


UNSEEDED = {
    "splitter": LassoCV(cv=KFold(3, shuffle=True)),
    "splitter in a stack": StackingRegressor(members(), cv=KFold(2, shuffle=True)),
    "candidate": open_search(ExtraTreeRegressor(max_depth=3)),
    "list of steps": GridSearchCV(
        scaled(Ridge()), [{"steps": [[("tree", ExtraTreeRegressor())]]}], cv=ShuffleSplit(2)
    ),
    "seed in a grid": GridSearchCV(ExtraTreeRegressor(), {"random_state": [None]}, cv=2),
    "score function": make_pipeline(SelectKBest(mutual_info_regression, k=1), Ridge()),
}


@pytest.mark.parametrize("name", UNSEEDED)
def test_nothing_is_left_to_the_global_random_state(name):
    before, state = pickle.dumps(UNSEEDED[name]), pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, second = (seeded_learner(UNSEEDED[name], 3).fit(X, Y).predict(X) for _ in range(2))
    assert_array_equal(first, second)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert pickle.dumps(UNSEEDED[name]) == before


def test_seeds_follow_their_names_and_given_ones_stay():
    assert seeded_learner(scaled(RandomForestRegressor()), 3)[-1].random_state == derive(
        3, "model__random_state"
    )
    assert seeded_learner(LassoCV(cv=ShuffleSplit(random_state=7)), 3).cv.random_state == 7
    assert len({seeded_learner(UNSEEDED["splitter"], k).cv.random_state for k in (0, 1)}) == 2


def test_a_frozen_model_is_left_as_it_is():
    frozen = FrozenEstimator(open_search(ExtraTreeRegressor()).fit(X, Y))
    before = pickle.dumps(frozen)
    assert_array_equal(
        fit_learner(seeded_learner(frozen, 0), X, Y, WEIGHTS).predict(X), frozen.predict(X)
    )
    assert pickle.dumps(frozen) == before


@pytest.mark.parametrize("method", [SHIFT, RobustADRF])
@pytest.mark.parametrize("learner", [NESTINGS["stack"], SVR()])
def test_an_estimator_takes_them_and_leaves_the_global_state_alone(method, learner):
    rng = np.random.default_rng(2)
    t = rng.uniform(0, 4, 600)
    y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 600)
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    fit = method(outcome_model=learner, treatment_model=learner, n_folds=2, random_state=0)
    fit.fit(X, y, treatment=t, sample_weight=WEIGHTS)
    assert np.polyfit(fit.grid_, fit.curve_, 1)[0] == pytest.approx(2, abs=0.15)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
