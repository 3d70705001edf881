"""Measures on the smallest grids, and on surfaces."""

from dataclasses import replace
from types import SimpleNamespace as Stub

import numpy as np
import pytest
from scipy import stats

from adrf_robust_dml import Dataset, InputError, tails
from adrf_robust_dml.measures import MEASURES, readings
from adrf_robust_dml.measures.trial import Trial

T = np.arange(101.0)
DATA = Dataset(X=np.empty((101, 0)), treatment=T, y=T, curve=lambda t: t**2, slope=lambda t: 2 * t)


def trial(data=DATA, **attributes):
    return Trial(Stub(**attributes), data, 0)


@pytest.mark.parametrize("grid", [[1], [[0, 1], [1, 0]]])
def test_mase_needs_two_points_of_one_dose(grid):
    data = replace(DATA, curve=lambda t: np.zeros(len(t)))
    found = trial(data, grid_=grid, curve_=np.ones(len(grid)))
    assert np.isnan(MEASURES["curve_error"](found)["mase"])
    with pytest.raises(InputError, match="two or more"):
        readings.mase_readings(found)


def test_two_points_are_enough_for_the_readings_of_mase():
    assert readings.mase_readings(trial(grid_=[0, 2], curve_=[0, 4]))["as_printed"] == 1


def test_the_inner_grid_of_one_dose():
    found = readings.inner_error(trial(grid_=[5, 50, 95], predict=lambda t: t**2 + t))
    assert found["inner_rmse"] == pytest.approx(np.std([10, 50, 90]))


def test_a_score_needs_one_treatment():
    with pytest.raises(InputError, match="one treatment"):
        readings.score_tail(trial(grid_=[[0, 1]], residuals_=T))


def test_the_plateau_and_the_papers_tail_coefficient():
    sizes = np.random.default_rng(0).pareto(3, 400)
    found = MEASURES["tail_stability"](
        trial(replace(DATA, treatment=np.arange(400.0)), residuals_=sizes)
    )
    thresholds = np.quantile(sizes, [0.85, 0.875, 0.9, 0.925, 0.95])
    shapes = [tails.fit_gpd(sizes, each).shape for each in thresholds]
    assert (found["xi_plateau_min"], found["xi_plateau_max"]) == pytest.approx(
        (min(shapes), max(shapes))
    )
    assert found["causal_tail_coef_tenth"] == pytest.approx(
        stats.rankdata(sizes)[-40:].mean() / 400
    )


def test_a_mask_of_one_row_can_match_the_truth():
    data = Dataset(X=np.empty((20, 0)), treatment=T[:20], y=T[:20], outliers=T[:20] == 0)
    found = MEASURES["masks"](trial(data, inlier_weights_=T[:20]), largest=0.05)
    assert found["masks"]["jaccard_truth"] == [1]
