"""The compiled boosting against scikit-learn's, bit for bit."""

import numpy as np
import pytest
import sklearn
from sklearn.ensemble import HistGradientBoostingRegressor

from adrf_robust_dml.nuisance import boosting
from adrf_robust_dml.nuisance.crossfit import compiled_boosting, cross_fit
from adrf_robust_dml.nuisance.folds import random_folds
from adrf_robust_dml.nuisance.learners import PAPER_BOOSTING, seeded_learner

pytestmark = pytest.mark.skipif(
    tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9),
    reason="written against scikit-learn 1.9; with one that differs, the harness does not use it",
)
TABLES = {
    "plain": lambda X, y: (X, y),
    "few values": lambda X, y: (X.round(), y),
    "a mass point": lambda X, y: (np.maximum(X, -0.5), y),
    "a constant first column": lambda X, y: (X * [0, 1, 1, 1], y),
    "copied and mirrored columns": lambda X, y: (np.hstack([X, -X, X]), y),
    "two outcomes": lambda X, y: (X.round(1), (y > 0) * 1.0),
    "no noise": lambda X, y: (X, (X[:, 0] > 0) * 1.0),
    "outcomes of every size": lambda X, y: (X, y**15),
}


def table(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    return X, np.sin(X[:, 0]) + X[:, 1] * X[:, 2] + rng.standard_t(5, n)


def boosted(**changes):
    return HistGradientBoostingRegressor(**PAPER_BOOSTING | changes)


@pytest.mark.parametrize("n", [30, 45, 255, 533, 1020])
@pytest.mark.parametrize("kind", TABLES)
def test_the_predictions_are_scikit_learns(kind, n):
    X, y = TABLES[kind](*table(n + 300, seed=n))
    theirs = boosted().fit(X[:n], y[:n]).predict(X)
    np.testing.assert_array_equal(boosting.fit_and_predict(X[:n], y[:n], X), theirs)


@pytest.mark.parametrize(
    "change",
    [
        {"learner": boosted(max_depth=3)},
        {"learner": boosted(loss="absolute_error")},
        {"learner": boosted(monotonic_cst=np.array([1, 0, 0, 0]))},
        {"learner": seeded_learner("ridge", 0)},
        {"weights": np.arange(100.0)},
        {"X": np.full((100, 4), np.nan)},
        {"X": np.ones((100, 101))},
        {"y": np.full(100, 1e35)},
    ],
)
def test_anything_else_is_left_to_scikit_learn(change):
    X, y = table(100)
    usual = {"learner": seeded_learner("histgbm", 3), "X": X, "y": y, "weights": np.ones(100)}
    assert boosting.covers(**usual)
    assert not boosting.covers(**usual | change)


def test_it_is_used_only_when_asked_and_while_it_matches(monkeypatch):
    X, y = table(90)
    problem = (boosted(), X, y, np.ones(90), random_folds(np.arange(90), 3, 0))
    assert boosting.matches_scikit_learn()
    monkeypatch.setattr(boosting, "fit_and_predict", lambda X, y, X_new: np.zeros(len(X_new)))
    theirs = cross_fit(*problem)
    assert theirs.all()
    with compiled_boosting():
        assert not cross_fit(*problem).any()
        monkeypatch.setattr(
            boosting, "matches_scikit_learn", boosting.matches_scikit_learn.__wrapped__
        )
        np.testing.assert_array_equal(cross_fit(*problem), theirs)
