"""When blanks confound, and when the complete rows can stand for the rest."""

import numpy as np
import pytest
import statsmodels.api as sm
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    WEIGHTS,
    N,
    T,
    X,
)
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LogisticRegression

from adrf_robust_dml.estimators.robust.engine import blanks
from adrf_robust_dml.intake.columns import Column


@pytest.mark.parametrize(("most", "step"), [(99, 1), (25, 3)])
def test_a_category_confounds_through_its_levels_mean_doses(monkeypatch, most, step):
    monkeypatch.setattr(blanks, "_MOST_BIAS_ROWS", most)
    monkeypatch.setattr(blanks, "_LEAST_ROWS", 5)
    t, y, some = T + SITES, NOISE + SITES**2, ROW[6::step]
    column = Column("site", "category", np.where(ROW < 6, np.nan, SITES))
    crude = stats.linregress(t[some], y[some])
    adjusted = sm.OLS(y[some], np.column_stack([t, np.eye(6)[SITES]])[some]).fit().params[0]
    expected = 0.1 * abs(adjusted - crude.slope) / (crude.stderr * np.sqrt((len(some) - 2) / N))
    assert blanks._bias_of_filling_in(column, X[:, :0], t, y) == pytest.approx(expected)


@pytest.mark.parametrize(("most", "step"), [(70, 1), (50, 2)])
def test_the_chance_is_a_weighted_logistic_regression(monkeypatch, most, step):
    monkeypatch.setattr(blanks, "_MOST_CHANCE_ROWS", most)
    complete = X[:, 0] + NOISE > 0
    fit = LogisticRegression(tol=1e-9).fit(X[::step], complete[::step], WEIGHTS[::step])
    assert_allclose(
        blanks._chance_of_being_complete(complete, X, WEIGHTS),
        fit.predict_proba(X)[:, 1],
        atol=1e-5,
    )
