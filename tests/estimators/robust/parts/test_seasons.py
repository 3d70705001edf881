"""Each condition for a cycle or a knot, from either side."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.spec.seasons import DAY, YEAR, TimeBasis

YEARLY = [YEAR, YEAR / 2, YEAR / 3, YEAR / 4]
WEEKLY = [7 * DAY, 7 * DAY / 2, 7 * DAY / 3]
DAILY = [DAY, DAY / 2, DAY / 3, DAY / 4]


def at_hours(hours, days):
    return np.add.outer(np.arange(days), np.array(hours) / 24).ravel()


@pytest.mark.parametrize(
    ("days", "rows", "cycles"),
    [
        (np.arange(30), 30, WEEKLY),
        (np.arange(30) * 2, 29, WEEKLY[:2]),
        (np.r_[0:28, 28.5], 400, WEEKLY),
        (np.r_[0:28, 27.5], 400, []),
        (np.r_[0:70:3.5], 400, WEEKLY),
        (np.r_[0:90:4.5], 400, []),
        (np.r_[0:400:10], 40, YEARLY),
        (np.r_[0:475:25], 19, YEARLY[:1]),
        (np.r_[0:360:10], 100, []),  # Under a year.
        (np.r_[0:800:10], 400, []),  # The knots can follow the season.
        (np.r_[0:3000:120], 400, YEARLY),
        (np.r_[0:3000:123], 400, []),  # Under three times a year.
        (at_hours([0.5, 1.5, 14.5], 5), 300, DAILY),
        (at_hours([0.5, 1.5, 14.5], 4), 300, []),
        (at_hours([0.2, 0.5, 14.5], 9), 300, []),  # Only two hours of the day.
    ],
)
def test_which_cycles_are_held(days, rows, cycles):
    seconds = DAY * np.resize(days, rows)
    basis = TimeBasis(seconds, True)
    assert basis._cycles == pytest.approx(cycles)
    angles = np.outer(2 * np.pi / np.array(cycles), seconds)
    splines = len(basis._knots) - 5
    assert_allclose(basis(seconds)[splines:], np.r_[np.cos(angles), np.sin(angles)], atol=1e-9)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("distance", "is_kept"), [(693, True), (696, False)])
def test_a_time_is_a_slip_beyond_three_central_ranges(side, distance, is_kept):
    # Of these 201 times, the 1st and 99th percentiles are 2 and 198 from the near end.
    seconds = 5000 + side * np.r_[0:200, 92 + distance].astype(float)
    assert np.ptp(TimeBasis(seconds, False)._knots) == (92 + distance if is_kept else 199)


def test_knots_lie_at_even_quantiles_and_times_beyond_them_are_held_there():
    basis = TimeBasis(np.arange(81.0), False)
    assert np.unique(basis._knots).tolist() == [0, 20, 40, 60, 80]
    assert_allclose(basis(np.array([-9.0, 0, 80, 99])).sum(axis=0), [0, 0, 1, 1])
    assert np.unique(TimeBasis(np.arange(6.0), False)._knots).tolist() == [0, 5]
