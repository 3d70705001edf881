"""When a finished fit is warned of."""

from types import SimpleNamespace as Stub
from unittest.mock import Mock

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    N,
    T,
    X,
    make_rows,
    warned,
)

from adrf_robust_dml.estimators.robust import checks
from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores
from adrf_robust_dml.estimators.robust.engine.outcome import Verdicts


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ""),
        ({"converged": False}, "did not settle"),
        ({"p": 0.009}, "within and between"),
        ({"p": 0.009, "clustered": False}, ""),
        ({"is_tail": True}, "The 5 flagged rows"),
        ({"y": np.where(ROW < 14, ROW + 1, 0)}, "all but 9 "),
    ],
)
def test_each_warning_has_its_own_cause(monkeypatch, changes, words):
    usual = {"converged": True, "p": 0.011, "clustered": True, "is_tail": False, "y": NOISE}
    case = Stub(**usual | changes)
    monkeypatch.setattr(checks, "_check_overlap", Mock())
    monkeypatch.setattr(checks, "_between_cluster_p_value", lambda stages: case.p)
    fit = Stub(converged=case.converged, verdicts=Verdicts(1.0 * (ROW >= 5), case.is_tail))
    found = warned(checks.check, Stub(outcome=fit, rows=Stub(is_clustered=case.clustered)), case.y)
    assert words in found if words else not found


@pytest.mark.parametrize(
    ("others", "unit", "words"),
    [(29, 1, ""), (30, 1, "the 1 with"), (30, 1e305, "the 1 with"), (200, 1, "the 2 with")],
)
def test_the_extreme_hundredth_is_weighed_from_thirty_rows_in_any_units(others, unit, words):
    found = warned(
        checks._check_outcome_varies, unit * np.r_[np.zeros(300), np.ones(others - 1), 1000]
    )
    assert words in found if words else not found


def test_huge_but_even_outcomes_are_not_warned_of():
    assert not warned(checks._check_outcome_varies, 1e300 * NOISE)


def mundlak(t, column, pilot=ROW):
    """A model of a constant and ``column``, which was fitted to all the rows."""
    design = np.array([np.ones(N), column])
    fitted = Stub(
        design=lambda inputs: design[:, pilot],
        weighted=lambda inputs, columns, precision: columns * precision,
        posterior=Stub(covariance=np.linalg.inv(design @ design.T)),
    )
    fit = Stub(model=fitted, precision=np.ones(N), errors=NOISE + SITES - 2.5)
    rows = make_rows(t=t, units=SITES, pilot=pilot)
    return checks._between_cluster_p_value(Stub(rows=rows, outcome=fit))


def test_mundlaks_test_needs_doses_that_vary_within_and_between_clusters():
    assert mundlak(SITES + T, X[:, 0]) < 0.05
    assert mundlak(1.0 * SITES, X[:, 0]) == 1
    assert mundlak(ROW % 10.0, X[:, 0]) == 1


@pytest.mark.parametrize(("left", "is_tested"), [(0.0019, False), (0.0021, True)])
@pytest.mark.parametrize("pilot", [ROW, ROW[::2]])
def test_mundlaks_test_needs_mean_doses_that_the_model_does_not_hold(left, is_tested, pilot):
    t = SITES + T
    means = Levels([SITES]).fitted(normal_scores(t), np.ones(N))
    other = np.where(ROW // 2 % 2, 1, -1) * (ROW % 10 < 8) / np.sqrt(0.8)
    column = means + other * np.sqrt(left * means.var() / (means.var() - left))
    assert (mundlak(t, column, pilot) < 1) == is_tested
