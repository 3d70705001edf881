"""The measures that record estimates, on stub estimators whose answers are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from adrf_robust_dml import Dataset, InputError
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial

GRID = np.array([-1.0, 0, 1, 2])
CURVE = np.array([5.0, 3, 6, 8])  # The truth is 4, 3, 4 and 7.
SE = np.array([0.1, 0.2, 0.4, 0.8])
DATA = Dataset(
    X=np.empty((5, 0)), treatment=np.arange(5.0), y=np.zeros(5), curve=lambda t: t**2 + 3
)


def normal_limits(level):
    reach = norm.ppf((1 + level) / 2) * SE
    return pd.DataFrame({"lower": CURVE - reach, "upper": CURVE + reach})


def measured(name, options=None, data=DATA, **attributes):
    estimator = SimpleNamespace(**{"grid_": GRID, "curve_": CURVE} | attributes)
    return MEASURES[name](Trial(estimator, data, 0), **options or {})


@pytest.mark.parametrize(("level", "z"), [(0.95, 1.959964), (0.8, 1.281552)])
def test_the_standard_error_is_the_same_at_any_level(level, z):
    found = measured("estimate", {"at": 1, "level": level}, confint=normal_limits)
    limits = {"lower": 6 - 0.4 * z, "upper": 6 + 0.4 * z}
    assert found == pytest.approx({"estimate": 6, "se": 0.4, "truth": 4} | limits)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]])
def test_between_grid_points_the_fit_is_interpolated_and_the_truth_is_exact(order):
    found = measured(
        "estimate",
        {"at": 0.25},
        grid_=GRID[order],
        curve_=CURVE[order],
        confint=lambda level: normal_limits(level).iloc[order],
    )
    assert (found["estimate"], found["se"], found["truth"]) == pytest.approx((3.75, 0.25, 3.0625))


def test_a_methods_own_prediction_is_used_and_unequal_arms_stay_unequal():
    limits = pd.DataFrame({"lower": CURVE - 1, "upper": CURVE + 3})
    found = measured("estimate", {"at": 0.5}, predict=lambda t: 20 * t, confint=lambda _: limits)
    assert (found["lower"], found["estimate"], found["upper"]) == pytest.approx((9, 10, 13))


def test_a_contrast_takes_its_limits_from_the_methods_contrast():
    def contrast(start, end, level):
        assert (start, end, level) == (-1, 2, 0.9)
        return {"lower": 2.0, "upper": 4.5}

    found = measured("estimate", {"at": 2, "reference": -1, "level": 0.9}, contrast=contrast)
    expected = {"estimate": 3, "se": 1.25 / 1.644854, "lower": 2, "upper": 4.5, "truth": 3}
    assert found == pytest.approx(expected)


def test_pointwise_limits_are_not_passed_off_as_those_of_a_contrast():
    found = measured("estimate", {"at": 1, "reference": 0}, confint=normal_limits)
    assert (found["estimate"], found["truth"]) == (3, 1)
    assert np.isnan([found["se"], found["lower"], found["upper"]]).all()


def declines(level):
    raise InputError("this method has no intervals")


@pytest.mark.parametrize("attributes", [{}, {"confint": declines}])
def test_a_method_without_intervals_still_gives_its_estimate(attributes):
    found = measured("estimate", {"at": -1}, **attributes)
    assert (found["estimate"], found["truth"]) == (5, 4)
    assert np.isnan([found["se"], found["lower"], found["upper"]]).all()


@pytest.mark.parametrize("options", [{"at": 2.5}, {"reference": -1.5}])
def test_a_dose_beyond_the_grid_is_refused(options):
    with pytest.raises(InputError, match="outside the grid, -1 to 2"):
        measured("estimate", options)


def test_curve_estimates_records_every_point():
    found = measured("curve_estimates", {"level": 0.8}, confint=normal_limits)
    assert found["mean_error"] == pytest.approx(1)
    expected = {"point": range(4), "dose": GRID, "estimate": CURVE, "se": SE, "truth": [4, 3, 4, 7]}
    expected |= dict(normal_limits(0.8))
    assert set(found["estimates"]) == set(expected)
    for column, values in expected.items():
        assert_allclose(found["estimates"][column], values, err_msg=column)


def test_a_surface_has_points_but_no_single_dose():
    grid = np.c_[GRID, GRID + 1]
    data = Dataset(X=DATA.X, treatment=np.ones((5, 2)), y=DATA.y, curve=lambda t: t.sum(axis=1))
    detail = measured("curve_estimates", data=data, grid_=grid)["estimates"]
    assert_allclose(detail["truth"], [-1, 1, 3, 5])
    assert "dose" not in detail
    with pytest.raises(InputError, match="needs one treatment"):
        measured("estimate", data=data, grid_=grid)
