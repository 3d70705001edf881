"""The rules that judge rows, on residuals that are made to lie on either side of each decision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import expon, norm

from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels
from adrf_robust_dml.estimators.robust.engine.additive.model import Prediction
from adrf_robust_dml.estimators.robust.errors import outliers
from adrf_robust_dml.estimators.robust.outcomes import normal_fit


def exact(distribution, n):
    """A sample with no sampling error."""
    return distribution.ppf((np.arange(n) + 0.5) / n)


NOISE = exact(norm, 1000)
LONG_TAIL = np.r_[NOISE, 2 + exact(expon, 150)]


def adapted(rule, z, largest=outliers.CUTOFF, scale=1.0):
    rule.finds_skew(z, np.ones(len(z)))
    rule.adapt(z, largest, scale)
    return rule.cutoffs.below, rule.cutoffs.above


def test_a_weight_is_the_chance_of_being_an_inlier():
    z = np.array([-5, -3, -0.5, 0.5, 3, 4, 5])
    outlier_density = norm.pdf([3, 3, 3, 4, 4, 4, 4])
    expected = norm.pdf(z) / (norm.pdf(z) + outlier_density)
    assert_allclose(outliers.Cutoffs(3, 4).weights(z), expected)


def test_a_negligible_weight_is_zero():
    z = np.array([4, 4.9, 5.1])
    weights = outliers.NormalRule().weights(z, z, z, z)
    assert (weights[0], weights[2]) == (0.5, 0)
    assert weights[1] > 0


@pytest.mark.parametrize("side", [1, -1])
def test_the_cutoff_is_where_outliers_become_denser_than_inliers(side):
    assert adapted(outliers.NormalRule(), NOISE) == (4, 4)
    z = np.r_[NOISE, side * np.linspace(3.525, 11.475, 160)]  # 20 rows in each unit.
    assert_allclose(1000 * norm.pdf(adapted(outliers.NormalRule(), z)), 20, rtol=0.02)


@pytest.mark.parametrize("side", [1, -1])
def test_a_side_that_trails_off_is_cut_where_its_tail_ends(side):
    assert adapted(outliers.NormalRule(), side * LONG_TAIL)[::side] == (4, 8)
    z = np.r_[LONG_TAIL[LONG_TAIL < 5.5], np.linspace(8, 9, 40)]
    assert adapted(outliers.NormalRule(), side * z)[::side][1] == pytest.approx(6.75, abs=0.2)


@pytest.mark.parametrize(
    ("upper", "lower", "side"),
    [
        ([60, 30, 10], [20, 0, 0], 1),
        ([20, 0, 0], [60, 30, 10], -1),
        ([60, 30, 10], [60, 30, 10], 0),  # Long on both sides.
        ([30, 10, 4], [20, 0, 0], 0),  # Lopsided by no more than chance.
        ([60, 70, 10], [20, 0, 0], 0),  # A hump.
        ([60, 5, 20], [20, 0, 0], 0),  # A gap, then a group.
        ([60, 35, 30], [20, 0, 0], 0),  # Level, once the noise is taken away.
    ],
)
def test_skew_is_a_steady_decline_on_one_side(upper, lower, side):
    z = np.array([2.5, 4, 5, -2.5, -4, -5])
    assert outliers.skewed_side(z, np.r_[upper, lower]) == side


def test_skew_is_news_only_once():
    rule, ones = outliers.NormalRule(), np.ones(len(LONG_TAIL))
    assert [rule.finds_skew(LONG_TAIL, ones) for _ in range(2)] == [True, False]


def test_logarithms_are_cut_further_out_or_in_the_middle_of_a_gap():
    assert adapted(outliers.LogRule(0, False), NOISE) == (4, 4.75)
    assert adapted(outliers.LogRule(0, False), LONG_TAIL) == (4, 6.5)
    assert adapted(outliers.LogRule(0, False), NOISE, outliers.STRICT_CUTOFF) == (2.5, 2.5)
    z = np.r_[np.linspace(-2, 2, 100), 5, 5.1]
    assert adapted(outliers.LogRule(0, False), z)[1] == 3.5
    # The gap is three noise scales. It counts only if that is a factor of 2.5 in the outcome.
    assert adapted(outliers.LogRule(0, False), z, scale=np.log(2.6) / 3)[1] == 3.5
    assert adapted(outliers.LogRule(0, False), z, scale=np.log(2.4) / 3)[1] == 4.75


@pytest.mark.parametrize(
    ("group", "gap", "is_cut"), [(1, 13, 1), (1, 11, 0), (3, 4.2, 1), (3, 3.8, 0)]
)
def test_a_gap_is_judged_by_the_rows_above_it_and_the_tail_below(group, gap, is_cut):
    z = np.r_[np.linspace(-13, 2, 121), np.full(group, 2 + gap)]  # A mean excess of 1.
    assert outliers._middle_of_gap(z, 1) == pytest.approx(2 + gap / 2 if is_cut else np.inf)


def test_low_values_are_ordinary_beside_zeros_or_wide_noise():
    y, fitted, scales = np.array([-9, -9, 9]), np.zeros(3), np.array([0.24, 0.26, 0.26])
    assert outliers.LogRule(0, False).spared(y, fitted, scales).tolist() == [False, True, False]
    assert outliers.LogRule(0, True).spared(y, fitted, scales).tolist() == [True, True, False]


def test_a_count_within_poisson_noise_is_spared():
    counts, unit = np.array([8, 10, 48, 50]), 7  # Roots within 2 of 5 run from 9 to 49.
    rule, fitted = outliers.LogRule(1 / unit, False), np.full(4, np.log(25 / unit))
    spared = rule.spared(np.log(counts / unit), fitted, np.full(4, 0.01))
    assert spared.tolist() == [False, True, True, False]


def test_a_fence_trusts_all_within_it_and_never_adapts():
    fence, y = outliers.Fence(1, 3), np.array([0.9, 1, 3, 3.1])
    assert adapted(fence, LONG_TAIL) == (4, 4)
    assert fence.weights(np.full(4, 50), y, y, y).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(("spread", "limit"), [(0.1, np.log(20)), (1, 4 * 1.4826)])
def test_among_few_values_only_the_very_large_are_outliers(spread, limit):
    logs = 5 + np.r_[-spread, 0, spread, limit - 0.1, limit + 0.1, -20]
    assert np.flatnonzero(outliers.far_above(logs, np.arange(6) < 3)).tolist() == [4]


@pytest.mark.parametrize(
    ("pile", "count", "is_fenced"),
    [
        (15.55, 42, True),  # In the middle, a pile needs 40%.
        (15.55, 38, False),
        (10, 11, True),  # At a bound, 10%.
        (20, 11, True),
        (10, 8, False),
        (0, 30, True),  # Zero may stand apart, but another such value is a code.
        (7, 30, True),
        (4, 30, False),
        (26, 30, False),
        (-999, 45, True),
        (3, 100, False),
    ],
)
def test_which_piles_are_fenced(pile, count, is_fenced):
    y = np.r_[np.full(count, pile), np.linspace(10.01, 19.99, 100 - count)]
    assert (outliers.fenced_rows(y) is not None) == is_fenced


@pytest.mark.parametrize(("quartile", "limit"), [(2.5, 10), (4, 18)])
def test_the_fence_stands_far_out_among_the_values_off_the_pile(quartile, limit):
    rest = np.r_[np.full(11, 2), np.full(8, quartile), limit - 0.1, -limit - 0.1]
    trusted = outliers.fenced_rows(7 + np.r_[np.zeros(30), rest])
    assert np.flatnonzero(~trusted).tolist() == [50]


@pytest.mark.parametrize(
    ("far", "is_tail"),
    [
        (2 + exact(expon, 150), True),
        (-2 - exact(expon, 150), True),
        (np.r_[2 + exact(expon, 150), -2 - exact(expon, 150)], False),
        (np.linspace(11, 13, 30), False),
        (np.linspace(4.1, 5, 4), False),
    ],
)
def test_flagged_rows_are_a_tail_if_they_carry_on_from_the_rest(far, is_tail):
    residuals = np.r_[NOISE, far]
    assert outliers.look_like_a_tail(residuals, np.abs(residuals) > 4) == is_tail


def test_the_core_scale_is_that_of_the_densest_half():
    assert normal_fit._shorth_scale(3 * NOISE) == pytest.approx(3, rel=0.01)
    assert normal_fit._shorth_scale(np.r_[3 * NOISE, np.zeros(900)]) == pytest.approx(3, rel=0.01)
    one_sided = np.r_[NOISE, np.linspace(20, 30, 250)]  # Half of all is 62.5% of the noise.
    expected = norm.ppf(0.5 + 0.625 / 2) / norm.ppf(0.75)
    assert normal_fit._shorth_scale(one_sided) == pytest.approx(expected, rel=0.01)


def test_level_medians_are_taken_out_around_the_overall_one():
    residuals, codes = np.array([10.0, 11, 11, 11, 20, 23, 23, 23, 90]), np.arange(9) // 4 > 0
    centred = normal_fit._about_level_medians(residuals, Levels([1 * codes]))
    assert_array_equal(centred, [-1, 0, 0, 0, -3, 0, 0, 0, 67])


def test_left_out_residuals_are_those_of_refitting_without_the_row():
    rng, scale = np.random.default_rng(0), 0.5
    design, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    hat = design @ np.linalg.pinv(design)
    fit = Prediction(hat @ y, scale**2 * np.diag(hat), np.diag(hat), np.zeros(12))
    found = normal_fit._leave_one_out_residuals(y, fit, np.full(12, scale))
    for i, row in enumerate(design):
        inverse = np.linalg.pinv(np.delete(design, i, axis=0))
        variance = min(np.sum((row @ inverse) ** 2), 3)
        assert found[i] == pytest.approx(
            (y[i] - row @ inverse @ np.delete(y, i)) / np.sqrt(1 + variance)
        )


def test_a_row_alone_in_its_level_is_judged_by_the_spread_of_the_levels():
    effects, scales = np.array([1.0, 2, 3, 4, 30]), np.full(5, 0.5)
    fit = Prediction(effects + 7, scales**2, np.ones(5), effects)
    spread = 2 * 1.4826**2
    expected = (effects - 3) * scales / np.sqrt(scales**2 + spread)
    assert_allclose(
        normal_fit._leave_one_out_residuals(effects + 7, fit, scales), expected, atol=1e-9
    )


def test_huber_factor_is_the_mean_weight_over_the_mean_slope_of_the_influence():
    weight, z = outliers.Cutoffs(2.5, 2.5).weights, NOISE
    slopes = ((z + 1e-6) * weight(z + 1e-6) - (z - 1e-6) * weight(z - 1e-6)) / 2e-6
    assert normal_fit._huber_factor(weight(z), z) == pytest.approx(weight(z).sum() / slopes.sum())
    assert normal_fit._huber_factor(np.full(9, 0.5), np.full(9, 2.5)) == 2
