"""What must not change the answer: units, the order of rows and columns, and any one cell."""

from functools import cache

import numpy as np
import pytest
from estimators.robust.errors.studies import GRID, Study, distance, standard_errors
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml import RobustADRF

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning"),
    pytest.mark.parametrize("dirty", [False, True], ids=["clean", "dirty"]),
    pytest.mark.parametrize(
        "kind", ["signed", "lognormal", "count", "spending", "rating", "binary"]
    ),
]

DIRT = {
    "signed": lambda y: y + 15,
    "lognormal": lambda y: 10 * y,
    "count": lambda y: 999,
    "spending": lambda y: 100 * y,
    "rating": lambda y: 99,
    "binary": lambda y: -9,
}


def fit(X, y, t, grid=GRID):
    return RobustADRF(grid=grid, random_state=0).fit(X, y, treatment=t)


@cache
def original(kind, dirty):
    study = Study(400)
    y = study.draw(kind)
    y = np.where(study.some(0.06 * dirty), DIRT[kind](y), y)
    return study.X, y, study.t, fit(study.X, y, study.t)


def assert_same(found, expected, unit=1, rows=slice(None)):
    """The same verdicts, and a curve and limits within a tenth of a standard error."""
    assert found.family_ == expected.family_
    assert_array_equal(found.outliers_, expected.outliers_[rows])
    for column in ("estimate", "lower", "upper"):
        change = found.confint()[column] / unit - expected.confint()[column]
        assert_allclose(change / standard_errors(expected), 0, atol=0.1)


@pytest.mark.parametrize("unit", [1e-3, 2.54])
def test_the_answer_follows_the_outcomes_units(kind, dirty, unit):
    X, y, t, expected = original(kind, dirty)
    assert_same(fit(X, unit * y, t), expected, unit)


def test_the_answer_follows_the_doses_units(kind, dirty):
    X, y, t, expected = original(kind, dirty)
    assert_same(fit(X, y, 32 + 1.8 * t, 32 + 1.8 * GRID), expected)


def test_the_answer_ignores_the_covariates_units(kind, dirty):
    X, y, t, expected = original(kind, dirty)
    assert_same(fit(X * [1e4, -0.3, 1e-5] + [0, 273, 0], y, t), expected)


def test_the_answer_ignores_the_order_of_rows(kind, dirty):
    X, y, t, expected = original(kind, dirty)
    order = np.random.default_rng(0).permutation(len(y))
    assert_same(fit(X[order], y[order], t[order]), expected, rows=order)


def test_the_answer_ignores_the_order_of_columns(kind, dirty):
    X, y, t, expected = original(kind, dirty)
    assert_same(fit(X[:, ::-1], y, t), expected)


@pytest.mark.parametrize("value", [-1, 0, 1e9])
def test_no_single_cell_moves_the_curve_by_a_standard_error(kind, dirty, value):
    X, y, t, expected = original(kind, dirty)
    # The row of the highest dose has the most leverage, and is among the furthest from zero.
    changed = np.where(t == t.max(), value, y)
    assert distance(fit(X, changed, t).curve_, expected) < 1
