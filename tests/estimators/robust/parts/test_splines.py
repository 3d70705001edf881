"""The bounded scale of the dose, and the shapes of the prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.exposures.splines import SplineBasis

DOSES = np.linspace(0, 100, 101)  # Its central nine tenths have centre 50 and width 90.


def test_doses_are_drawn_in_beyond_one_and_a_half_central_ranges():
    reaches = np.array([-np.inf, -4, -1, 0, 0.5, 1, 4])
    assert_allclose(SplineBasis(DOSES, 5).position(50 + 135 * reaches), [-3, -2, -1, 0, 0.5, 1, 2])


def test_the_line_is_the_position_itself_and_the_nodes_lie_on_it():
    basis = SplineBasis(DOSES, 5)
    assert basis.size == 8
    assert_allclose(basis(DOSES) @ basis.line, (DOSES - 50) / 135, atol=1e-12)
    assert_allclose(basis.at_nodes, basis(50 + 135 * basis.line), atol=1e-12)


def test_curved_shapes_hold_no_line_and_have_unit_mean_variance():
    basis = SplineBasis(DOSES**2, 5)
    shapes = basis.curved_shapes(1.0, 0.1)
    assert_allclose([shapes.sum(axis=0), basis.line @ shapes], 0, atol=1e-9)
    assert np.mean(np.diag(shapes @ shapes.T)) == pytest.approx(1)
