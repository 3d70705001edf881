"""Medians, variances and nesting of absorbed categories."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    WEIGHTS,
    N,
)
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels


def test_a_levels_median_counts_one_vote_for_zero():
    codes = np.repeat([0, 1, 2, 3], [1, 2, 3, 5])
    values = np.array([9.0, 4, 6, -5, -7, -9, 1, 2, 3, 4, 5])
    assert_array_equal(Levels([codes]).medians(values), np.array([0, 4, -5, 2])[codes])


def test_median_polish_is_three_sweeps_from_the_coarsest_category():
    codes, values = [ROW % 7, ROW // 20], 3 * NOISE + ROW % 7 + ROW // 20 - 4
    fine = coarse = np.zeros(N)
    for _ in range(3):
        coarse = Levels(codes[1:]).medians(values - fine)
        fine = Levels(codes[:1]).medians(values - coarse)
    assert_allclose(Levels(codes).medians(values), fine + coarse)


def test_an_effects_variance_is_one_over_its_levels_precision():
    levels, precision = Levels([np.array([0, 0, 1]), np.array([0, 1, 1])]), np.array([1.0, 3, 2])
    assert_allclose(levels.variance(precision), [1 / 4 + 1, 1 / 4 + 1 / 5, 1 / 2 + 1 / 5])
    assert_allclose(levels.variance(precision, [False, True]), [1, 1 / 5, 1 / 5])
    assert Levels([np.arange(2)]).variance(np.array([0, 8.0]))[0] == pytest.approx(1e10 / 4)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_level_is_empty_by_its_share_of_the_weight(unit):
    weights = unit * np.array([1, 1, 1e-8, 1e-12])
    assert_allclose(Levels([np.arange(4)]).fitted(np.array([1.0, 3, 7, 9]), weights), [1, 3, 7, 2])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_conjugate_gradients_need_no_more_steps_than_levels(monkeypatch, unit):
    monkeypatch.setattr("adrf_robust_dml.estimators.robust.engine.additive.levels._MOST_STEPS", 13)
    D = np.hstack([np.eye(6)[SITES], np.eye(7)[ROW % 7]])
    totals = np.array([unit * NOISE * WEIGHTS @ D, np.zeros(13)])
    found = Levels([SITES, ROW % 7]).solve(totals, WEIGHTS)
    assert_allclose(found @ (D.T * WEIGHTS @ D) / unit, totals / unit, atol=1e-5)


def test_which_categories_lie_within_clusters():
    assert Levels([ROW // 5, ROW // 20, ROW % 2]).nested_in(SITES) == [True, False, False]
    assert Levels([SITES]).of_rows(np.array([59, 20, 21])).codes[0].tolist() == [1, 0, 0]
