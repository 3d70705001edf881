"""The NumPy scale of one array against the compiled scale of a window."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml.smoothing.scales import (
    quick_median,
    robust_scale,
    rounding_floor,
    window_medians,
    window_scales,
)

numbers = st.integers(-2, 2) | st.floats(-1e6, 1e6)


@pytest.mark.filterwarnings("ignore:invalid value")
@given(st.lists(numbers | st.sampled_from([np.nan, np.inf]), max_size=60))
@example([])
@example([np.nan, 1, np.nan])
@example([0, 0, 0, 0, 1, np.nan])
@example([0, 1e-9, 2e-9, 3e-9, 4e-9, 5, 7])  # Tied, but for noise far above the floor.
@example([4, np.nan, 1, np.nan, 2, 9, 3, np.nan])
def test_the_scale_of_an_array_is_that_of_one_window(values):
    array = np.array(values, dtype=float)
    bounds = np.array([0, len(array)])
    (expected,) = window_scales(array, bounds, window_medians(array, bounds), rounding_floor(array))
    assert_allclose(robust_scale(array), expected, rtol=1e-12)
    assert_array_equal(array, values)


@pytest.mark.parametrize("position", range(5))
def test_a_nan_ranks_above_every_number(position):
    assert robust_scale(np.insert([1.0, 2, 4, 8], position, np.nan)) == 1.4826 * 3


@given(st.lists(numbers, min_size=1))
def test_the_quick_median_is_numpys_and_leaves_its_input_alone(values):
    array = np.array(values, dtype=float)
    assert quick_median(array) == np.median(array)
    assert_array_equal(array, values)
