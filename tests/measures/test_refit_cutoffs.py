"""The measures that feed the figures of a single fit."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import median_abs_deviation

from adrf_robust_dml import make_estimator, simulate
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial

DATA = simulate("sinusoidal_region", seed=1000, n=400, p=0.15)


def measured(method):
    # With no covariates, the adjusted outcome is the outcome less a constant.
    fit = make_estimator(method).fit(None, DATA.y, treatment=DATA.treatment)
    found = MEASURES["refit_cutoffs"](Trial(fit, DATA, 0))
    return fit, pd.DataFrame(found["window"]), pd.DataFrame(found["cutoffs"])


def rows_of(window):
    return pd.Index(DATA.treatment).get_indexer(window["dose"])


def test_gnc_fixed_cuts_at_three_mads_of_the_outcomes():
    _, window, _ = measured("gnc_fixed")
    mad = median_abs_deviation(DATA.y[rows_of(window)], scale="normal")
    assert window["refit_cutoff"].to_numpy() == pytest.approx(3 * mad, rel=1e-4)


def test_shift_cuts_at_three_mads_of_the_residuals():
    _, window, _ = measured("shift")
    mad = median_abs_deviation(window["residual"], scale="normal")
    assert window["refit_cutoff"].to_numpy() == pytest.approx(3 * mad, rel=1e-4)


@pytest.mark.parametrize("method", ["shift", "gnc_fixed"])
def test_the_rows_within_the_cutoff_give_the_estimators_own_slope(method):
    fit, window, cutoffs = measured(method)
    kept = window[window["residual"].abs() <= window["refit_cutoff"]]
    slope = np.polyfit(kept["dose"], DATA.y[rows_of(kept)], 1, w=np.sqrt(kept["kernel"]))[0]
    (point,) = np.flatnonzero(fit.grid_ == window["centre"].iloc[0])
    assert slope == pytest.approx(fit.slope_[point], rel=1e-6)
    share = np.average(kept["outlier"], weights=kept["kernel"])
    assert cutoffs["outlier_share_kept"][point] == pytest.approx(share)


def test_the_window_shown_is_the_one_where_outliers_weigh_most():
    fit, window, cutoffs = measured("shift")
    kernel = np.exp(-(((fit.grid_[:, None] - DATA.treatment) / fit.bandwidth_) ** 2) / 2)
    shares = kernel @ DATA.outliers / kernel.sum(axis=1)
    assert cutoffs["outlier_share"].to_numpy() == pytest.approx(shares, abs=1e-3)
    assert window["centre"].iloc[0] == fit.grid_[shares.argmax()]


def test_a_method_with_no_refit_is_refused():
    with pytest.raises(InputError, match="needs SHIFT"):
        measured("huber_dml")


def test_tail_scores_take_both_tails():
    trial = Trial(SimpleNamespace(residuals_=np.array([-3.0, 2.0])), DATA, 0)
    assert list(MEASURES["tail_scores"](trial)["tail_scores"]["tail_score"]) == [3, 2]
