"""When blanks confound, and when the complete rows can stand for the rest."""

from types import SimpleNamespace as Stub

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
    make_rows,
    warned,
)
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LogisticRegression

from adrf_robust_dml.core.notes import taking_notes
from adrf_robust_dml.estimators.robust.engine import blanks
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.outcome import Verdicts
from adrf_robust_dml.estimators.robust.spec.covariates import Covariates
from adrf_robust_dml.intake.columns import Column


@pytest.mark.parametrize(("known", "is_measured"), [(51, False), (52, True)])
def test_the_bias_is_measured_on_fifty_rows_and_one_for_each_covariate(known, is_measured):
    column = Column("x", "number", np.where(known > ROW, X[:, 0], np.nan))
    assert (blanks._bias_of_filling_in(column, X[:, 1:], T, NOISE) > 0) == is_measured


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


def test_a_column_is_left_out_with_its_levels_and_its_mark():
    table = Covariates(np.arange(5)[None], ["a", "a (blank)", "a = 1", "ab", "b = a"])
    assert blanks._without(table, [Column("a", "number", T)]).tolist() == [[3, 4]]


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


def test_an_outliers_outcome_does_not_predict_its_chance():
    flagged, y = ROW < 3, np.r_[0, 0, 0, normal_scores(NOISE[3:])]
    expected = [T, y, T**2 / 2, y**2 / 2, T * y / 2, flagged, flagged * T]
    assert_allclose(blanks._chance_predictors(T, NOISE + 99 * flagged, flagged).T, expected)


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
@pytest.mark.parametrize(
    ("n", "complete", "bias", "unlikely", "words"),
    [
        (100, 100, 9, 0, ""),
        (100, 50, 0.29, 0, ""),
        (100, 50, 0.31, 4, "are weighted"),
        (100, 50, 0.31, 6, "Too few"),
        (100, 49, 0.31, 0, "Too few"),
        (600, 60, 0.31, 0, "are weighted"),
        (600, 59, 0.31, 0, "Too few"),
    ],
)
def test_when_the_complete_rows_are_weighted(monkeypatch, n, complete, bias, unlikely, words):
    row = np.arange(n)
    chances = np.where(row < unlikely, 0.04, 0.5)
    monkeypatch.setattr(blanks, "_bias_of_filling_in", lambda *_: bias)
    monkeypatch.setattr(blanks, "_chance_of_being_complete", lambda *_: chances)
    family = Stub(y=np.cos(row), fit=lambda rows: Stub(verdicts=Verdicts(np.ones(n))))
    column = Column("x0", "number", np.where(row < complete, row, np.nan))
    arguments = [column], make_rows(row[:, None], np.sin(row)), family
    with taking_notes() as notes:
        assert not warned(blanks.completeness_weights, *arguments)  # So small a bias is a note.
    message = " ".join(notes)
    assert words in message if words else not message
    weighted = np.where(row < unlikely, 20, 2) * (row < complete)
    assert_allclose(
        blanks.completeness_weights(*arguments), weighted if words == "are weighted" else 1
    )
