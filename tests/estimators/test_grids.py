"""The edges of the rules for grids and gaps."""

import numpy as np
import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.estimators import grids

T = np.arange(101.0)


def test_a_grid_has_from_one_to_ten_thousand_points():
    assert len(grids.make_grid([0.5], T[:, None])) == 1
    assert len(grids.make_grid(100, np.column_stack([T, T]))) == 10_000
    with pytest.raises(InputError, match="1 column"):
        grids.make_grid([[1, 2]], T[:, None])
    with pytest.raises(InputError, match="has 2 columns"):
        grids.check_doses(np.column_stack([T, T]), ["a", "b"], 1)


@pytest.mark.parametrize(("step", "is_gap"), [(10.1, True), (9.9, False)])
@pytest.mark.parametrize("side", [1, -1])
def test_a_gap_at_either_end_is_ten_usual_steps(step, is_gap, side):
    doses = side * np.r_[T[:50], 49 + step][:, None] / 2
    assert grids.in_a_gap(np.array([[side * 27]]), doses) == is_gap


@pytest.mark.parametrize(("step", "is_gap"), [(20.1, True), (19.9, False)])
def test_a_gap_is_a_tenth_of_the_central_range(step, is_gap):
    doses = np.r_[np.full(20, 50), 50:251, 250 + step, np.full(20, 250)][:, None]
    assert grids.in_a_gap(np.array([[260]]), doses) == is_gap


@pytest.mark.parametrize(
    ("point", "is_gap"), [(100.99, False), (101.01, True), (118.99, True), (119.01, False)]
)
def test_a_gap_starts_a_twentieth_of_the_way_in(point, is_gap):
    doses = np.column_stack([np.r_[T, 120], np.r_[T, 101]])
    assert grids.in_a_gap(np.array([[point, 50]]), doses) == is_gap


def test_the_grids_ends_are_numpys_percentiles_to_the_last_digit():
    rng = np.random.default_rng(0)
    for n in range(20, 80):
        doses = rng.normal(size=(n, 1))
        assert list(grids.make_grid(2, doses)[:, 0]) == list(np.quantile(doses, [0.05, 0.95]))
