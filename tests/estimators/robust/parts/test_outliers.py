"""The counts, valleys, gaps and piles behind the rules, from just either side of each edge."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    ROW,
)
from scipy import stats

from adrf_robust_dml.estimators.robust.errors import outliers


def test_the_cutoff_weighs_the_busier_shoulder_against_the_core():
    z = np.r_[np.repeat([-2.9, 2.9], 100), -3.1, 3.1, 3.4, np.full(9, 3.6), 8.1, np.full(3, -5)]
    assert stats.norm.pdf(outliers._density_crossing(z, [-1, 1])) == pytest.approx(9 / 4.5 / 200)
    assert stats.norm.pdf(outliers._density_crossing(z, [-1])) == pytest.approx(3 / 4.5 / 200)
    # However many outliers there are, the cut is where the density is a tenth of its peak.
    assert outliers._density_crossing(np.full(9, 5), [1]) == pytest.approx(np.sqrt(2 * np.log(10)))


@pytest.mark.parametrize(
    ("z", "end"),
    [
        ([6.1] * 4, 4.25),  # The empty windows have centres from 3 to 5.5.
        ([6.1] * 3, 8),
        ([2.6] * 50 + [6.1] * 4, 4.375),
        ([16.2] * 4, 5.5),
        ([16.3] * 4, 8),  # Too far out to be seen.
        ([*np.arange(2.625, 10, 0.25), *[12] * 14], 5.5),  # Four a window: a peak needs 14.
        ([*np.arange(2.625, 10, 0.25), *[12] * 13], 8),
        ([*np.arange(2.625, 5, 0.25), *[7.1] * 30], 6),  # The emptiest part of the valley.
    ],
)
def test_a_tail_ends_in_the_middle_of_the_valley_before_a_group(z, end):
    assert outliers._end_of_tail(np.array(z), 8) == end


@pytest.mark.parametrize(
    ("top", "middle"),
    [
        ([2.4], np.inf),
        ([2.6], 2.5),
        ([6, 40], 3),  # The lower of two gaps.
        ([6] * 11, 3),
        ([6] * 14, np.inf),  # Outliers are under a third of the rows.
    ],
)
def test_a_gap_lies_in_the_top_third_and_beyond_the_strict_cutoff(top, middle):
    assert outliers._middle_of_gap(np.r_[np.zeros(25), top], 1) == middle


@pytest.mark.parametrize(("gap", "middle"), [(6.1, 3.05), (5.9, np.inf)])
def test_the_tails_mean_excess_is_of_fifteen_rows(gap, middle):
    z = np.r_[np.full(9, -99), -0.5, np.zeros(15), gap]
    assert outliers._middle_of_gap(z, 1) == middle


@pytest.mark.parametrize(
    ("upper", "lower", "side"),
    [
        ([50, 12, 6], [32, 0, 0], 1),  # Of 100 rows, an excess of 36.
        ([49, 12, 6], [33, 0, 0], 0),
        ([51, 40, 20], [20, 0, 0], 1),
        ([49, 40, 20], [20, 0, 0], 0),
        ([90, 21, 30], [0, 0, 0], 1),
        ([90, 19, 30], [0, 0, 0], 0),
    ],
)
def test_the_edges_of_skew(upper, lower, side):
    assert outliers.skewed_side(np.array([2.5, 4, 5, -2.5, -4, -5]), np.r_[upper, lower]) == side


def test_a_new_rule_cuts_both_sides_alike_and_ignores_its_skewed_shoulder():
    rule, z = outliers.NormalRule(), np.r_[np.zeros(100), np.full(5, 4)]
    rule.adapt(z, 4, 1)
    assert rule.cutoffs.below == rule.cutoffs.above < 3
    rule.skew = 1
    rule.adapt(z, 4, 1)
    assert rule.cutoffs.below == 4


def test_the_spread_of_a_huge_count_does_not_overflow():
    logs = np.array([-1e4, 1e4])
    with np.errstate(all="raise"):
        assert outliers.LogRule(1, False).spared(logs, logs, np.zeros(2)).all()


@pytest.mark.parametrize(
    ("y", "is_fenced"),
    [
        (np.r_[np.ones(5), 2:30], True),
        (np.r_[np.ones(4), 2:30], False),
        (np.r_[-3:1, np.ones(20), 2:78], True),  # Under a twentieth lie beyond the pile.
        (np.r_[-5:1, np.ones(20), 2:76], False),
        (np.r_[np.full(30, 61), 100:201], True),  # Within half the central range of that range.
        (np.r_[np.full(30, 59), 100:201], False),
        (np.r_[np.full(30, 239), 100:201], True),
        (np.r_[np.full(30, 241), 100:201], False),
        (np.r_[np.ones(9), 2], True),
    ],
)
def test_the_edges_of_a_pile(y, is_fenced):
    assert (outliers.fenced_rows(y) is not None) == is_fenced


@pytest.mark.parametrize(
    ("kept", "flagged", "is_tail"),
    [
        ([5] * 5, [10] * 5, True),
        ([5] * 4, [10] * 5, False),
        ([5] * 9, [10] * 4, False),
        ([5] * 2495, [10] * 5, True),  # One row in 500.
        ([5] * 2496, [10] * 5, False),
        ([4.6, 8.9] * 3, [10] * 5, True),
        ([4.4, 9.1] * 3, [10] * 5, False),
        ([5] * 4, [10] * 4 + [18.1], True),
        ([5] * 4, [10] * 4 + [17.9], False),
        ([5] * 2, [10] * 2 + [99] * 3, True),  # The edge is their lower quartile.
        ([5] * 2, [10] + [99] * 4, False),
        ([5] * 99, [10] * 86 + [-10] * 14, True),
        ([5] * 99, [10] * 84 + [-10] * 16, False),
    ],
)
@pytest.mark.parametrize("unit", [1, -0.01])
def test_a_tail_has_no_more_rows_past_its_edge_than_just_before_it(kept, flagged, is_tail, unit):
    is_flagged = np.arange(len(kept + flagged)) >= len(kept)
    assert outliers.look_like_a_tail(unit * np.array(kept + flagged), is_flagged) == is_tail


def test_a_single_row_at_the_edge_can_be_a_tail():
    residuals = np.array([5, 5, 10, 99, 99, 99])
    assert outliers.look_like_a_tail(residuals, ROW[:6] > 0)
