"""The size, scale and edges of the dose's basis."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import basis_for
from numpy.testing import assert_allclose, assert_array_equal

EVEN, WIDE = np.linspace(1, 5, 201), np.geomspace(0.01, 1000, 201)


def test_levels_give_a_line_from_zero_to_one_and_a_slope_towards_the_next():
    basis, means = basis_for(np.array([2.0, 3, 6])), np.array([0, 5, 11])
    assert_allclose(basis.line, [0, 0.25, 1])
    assert_allclose(basis.slopes(np.array([2, 3, 6])) @ means, [5, 2, 2])
    assert basis.curved_shapes(1, 0).shape == (3, 0)
    assert_allclose(basis.grid(2), [2.1, 5.7])


@pytest.mark.parametrize(
    ("doses", "intervals"),
    [
        (np.arange(20), 10),
        (np.arange(256), 18),
        (np.arange(9000), 40),
        (np.arange(600) % 6 + 1, 12),
    ],
)
def test_knots_grow_as_the_fourth_root_of_the_rows(doses, intervals):
    assert basis_for(1.0 * doses).size == intervals + 3


def test_a_mass_has_a_jump_of_its_own_and_no_bends():
    basis, plain = basis_for(np.r_[np.zeros(50), EVEN]), basis_for(EVEN)
    assert_allclose(basis.line, np.r_[plain.line[0], plain.line])
    assert_array_equal(basis.jumps, np.eye(plain.size + 1, 1))
    assert_allclose(basis.curved_shapes(1, 0), np.insert(plain.curved_shapes(1, 0), 0, 0, axis=0))
    assert_allclose(basis.slopes(np.zeros(1))[0], np.r_[0, plain.slopes(np.ones(1))[0]])
    # A gap opens a fiftieth of the range below the first dose.
    assert basis.in_a_gap(np.array([0.9195, 0.9205])).tolist() == [True, False]


def test_a_logarithmic_dose_is_held_at_a_tenth_of_the_least():
    basis = basis_for(WIDE)
    zero, tenth, more = basis(np.array([0, 0.001, 0.00105])) @ basis.line
    assert zero == tenth < more
