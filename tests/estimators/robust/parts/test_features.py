"""Clipping and the features of few values."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    ROW,
    T,
)
from numpy.testing import assert_allclose
from scipy import stats

from adrf_robust_dml.estimators.robust.additive import features
from adrf_robust_dml.estimators.robust.dose_basis import basis_for
from adrf_robust_dml.smoothing.knots import even_points


@pytest.mark.parametrize(("n", "edge"), [(51, 2), (401, 4), (1001, 10)])
def test_the_central_range_leaves_out_a_hundredth_or_two_rows_a_side(n, edge):
    column = np.arange(1.0 * n)
    width, expected = n - 1 - 2 * edge, column.copy()
    column[[0, 1, -1]] = -9 * n, -2 * n, 3 * n
    expected[[0, 1, -1]] = n // 2, edge - width, n - 1 - edge + width
    assert_allclose(features.winsorise(column), stats.zscore(expected), atol=1e-12)


def test_a_covariate_of_two_values_has_its_line_for_a_wave():
    table = features.CovariateFeatures(np.column_stack([ROW % 2, ROW % 3]))
    assert table.rows[:, :5].tolist() == [[0, 1, 1, -1, -1], [0, 2, 3, 4, -1]]


def test_waves_are_cosines_of_the_position_among_sixteen_even_steps():
    x = np.exp(T)
    angles = np.interp(x, even_points(x, 17), np.arange(17) * np.pi / 16)
    waves = np.sqrt(2) * np.cos(np.outer(angles, np.arange(1, 9)))
    built = features.CovariateFeatures(x[:, None])(x[:, None])
    assert_allclose(built[2:].T, waves - waves.mean(axis=0), atol=1e-9)


def test_three_doses_have_a_line_and_two_cosines():
    t = ROW % 3.0
    is_used = features.dose_features(basis_for(t), t)[:, 1:8].any(axis=0)
    assert is_used.tolist() == [True] * 3 + [False] * 4
