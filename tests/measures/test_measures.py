from types import SimpleNamespace

import numpy as np
import pytest

from adrf_robust_dml import simulate
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial

DATA = simulate("parabola", seed=0, n=100, p=0.2)


def measured(name, options=None, **attributes):
    return MEASURES[name](Trial(SimpleNamespace(**attributes), DATA, 0), **options or {})


def test_curve_error_ignores_the_level():
    grid = np.array([-1.0, 0, 1])
    curve = DATA.curve(grid) + 9 + np.array([1, -2, 1])
    expected = {"rmse": 2**0.5, "mae": 4 / 3, "sup_error": 2, "mase": 0.5}
    found = measured("curve_error", grid_=grid, curve_=curve, slope_=grid + 0.5)
    assert found == pytest.approx(expected)


def test_detection_runs_from_the_base_rate_to_one():
    assert measured("detection", inlier_weights_=np.ones(100))["f1"] == pytest.approx(0.2)
    assert measured("detection", inlier_weights_=1.0 - DATA.outliers)["f1"] == 1
