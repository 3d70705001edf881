"""Absorbed categories against least squares on their indicators."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels


@given(st.integers(0, 10_000), st.lists(st.integers(2, 15), min_size=1, max_size=3))
def test_sweeping_out_levels_is_least_squares(seed, sizes):
    rng = np.random.default_rng(seed)
    codes = [rng.permutation(np.arange(60) % size) for size in sizes]
    values, root = rng.normal(size=(3, 60)), rng.uniform(0.3, 2, (60, 1))
    D = np.hstack([np.eye(size)[each] for size, each in zip(sizes, codes, strict=True)])
    expected = values.T - D @ np.linalg.lstsq(root * D, root * values.T)[0]
    assert_allclose(Levels(codes).within(values, root[:, 0] ** 2), expected.T, atol=1e-5)


def test_a_level_with_no_weight_gets_the_mean_effect():
    levels, weights = Levels([np.array([0, 0, 1, 2])]), np.array([1.0, 2, 1, 0])
    assert_allclose(levels.fitted(np.array([1.0, 4, 7, 99]), weights), [3, 3, 7, 4])


def test_transposed_effects_are_the_transpose():
    rng = np.random.default_rng(0)
    levels, weights = Levels([np.arange(12) % 4]), np.tile([1.0, 2, 0, 3], 3)
    gradient, totals = rng.normal(size=(2, 4))
    forward = gradient @ levels.effects(totals, weights)
    assert_allclose(levels.transposed_effects(gradient, weights) @ totals, forward)


def test_of_two_rows_that_disagree_the_median_is_the_likelier():
    medians = Levels([np.array([0, 0, 1, 1, 1, 1])]).medians(np.array([50.0, 1, -3, -4, -5, 80]))
    assert_allclose(medians, [1, 1, -3, -3, -3, -3])
