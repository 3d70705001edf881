"""The shapes that are never smoothed."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    N,
    T,
    X,
    basis_for,
)
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.engine import penalised
from adrf_robust_dml.estimators.robust.engine.additive.terms import UNPENALISED


@pytest.mark.parametrize("has_constant", [True, False])
def test_the_free_shapes_are_fitted_by_least_squares(has_constant):
    basis = basis_for(T)
    design = np.column_stack([basis(T), X])
    smoother = penalised.Shapes(basis, 3, has_constant).free_smoother(1e3 * design.T @ design)
    free = np.column_stack([T, X, *[np.ones(N)] * has_constant])
    if not has_constant:
        free[:, 0] = basis(T) @ basis.line
    assert_allclose(
        1e3 * design @ smoother.inverse @ design.T, free @ np.linalg.pinv(free), atol=1e-6
    )


def test_with_no_data_the_bias_is_the_prior():
    space = penalised.Shapes(basis_for(T))
    size = space.basis.size
    found = penalised.average_smoother(space, np.zeros((size, size)), np.zeros(size))
    assert_allclose(found.bias, UNPENALISED * space.free @ space.free.T)


@pytest.mark.parametrize("bends", [0, 3])
def test_a_regression_spline_projects_on_the_line_and_so_many_bends(bends):
    basis = basis_for(T)
    B = basis(T)
    hat = B @ penalised.regression_smoother(penalised.Shapes(basis), 1e6 * B.T @ B, bends).inverse
    line = np.column_stack([np.ones(N), T])
    curved = B @ basis.curved_shapes(1.0, 0.0)
    leading = np.linalg.svd(curved - line @ np.linalg.lstsq(line, curved)[0])[0][:, :bends]
    expected = line @ np.linalg.pinv(line) + leading @ leading.T
    assert_allclose(1e6 * hat @ B.T, expected, atol=1e-6)
