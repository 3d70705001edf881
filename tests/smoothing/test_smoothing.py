"""The compiled solvers against NumPy and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adrf_robust_dml import make_estimator, simulate
from adrf_robust_dml.smoothing import windows as windows_module
from adrf_robust_dml.smoothing.local import median_planes, solve
from adrf_robust_dml.smoothing.losses import Loss, exp_minus
from adrf_robust_dml.smoothing.scales import robust_scale, weighted_select, window_medians
from adrf_robust_dml.smoothing.windows import window_batches
from benchmarks import obvious

seeds = st.integers(0, 10_000)
values = st.lists(st.integers(-5, 5) | st.floats(-1e6, 1e6), min_size=1, max_size=200)


def one_window(seed, treatments, n=150):
    rng = np.random.default_rng(seed)
    doses = rng.uniform(-1, 1, (n, treatments))
    y = doses.sum(axis=1) + rng.standard_t(2, n)
    order, centre = np.argsort(doses[:, 0]), np.zeros((1, treatments))
    (windows,) = window_batches(doses, rng.uniform(0.5, 2, n), order, centre, np.ones(treatments))
    y = y[windows.rows]
    return windows, median_planes(windows, y), (windows.offsets.T, y, windows.kernel)


@given(seeds, st.integers(1, 3))
def test_squared_loss_is_weighted_least_squares(seed, treatments):
    windows, start, problem = one_window(seed, treatments)
    assert_allclose(solve(windows, start).coefficients[0], obvious.least_squares(*problem))


@given(seeds, st.integers(1, 3))
def test_huber_loss_is_scikit_learns(seed, treatments):
    windows, start, problem = one_window(seed, treatments)
    planes = solve(windows, start, Loss.HUBER, 1.35, max_iter=500, tol=1e-9)
    assert planes.converged.all()
    assert_allclose(planes.coefficients[0], obvious.huber(*problem), atol=1e-3)


@given(seeds, st.integers(1, 3), st.sampled_from([0.1, 0.5, 0.75]))
def test_check_loss_is_scikit_learns(seed, treatments, level):
    windows, start, problem = one_window(seed, treatments)
    planes = solve(windows, start, Loss.QUANTILE, level, max_iter=200)
    assert planes.converged.all()
    assert_allclose(planes.coefficients[0], obvious.quantile(*problem, level), atol=1e-5)


@given(values)
def test_selection_finds_the_median(numbers):
    array = np.array(numbers, dtype=float)
    assert window_medians(array, np.array([0, len(array)]))[0] == np.median(array)


@given(values, st.floats(0.01, 0.99))
def test_weighted_selection_matches_sorting(numbers, level):
    array = np.array(numbers, dtype=float)
    masses = 1.0 + np.arange(len(array)) % 3
    order = np.argsort(array)
    expected = array[order][np.searchsorted(np.cumsum(masses[order]), level * masses.sum())]
    assert array[weighted_select(array, masses, level * masses.sum())] == expected


@given(st.floats(0, 1e9))
def test_fast_exponential(z):
    assert exp_minus(z) == pytest.approx(np.exp(-z), abs=1e-13)


def test_scale_is_the_mad_and_stays_positive_under_ties():
    sample = np.random.default_rng(0).normal(size=101)
    assert robust_scale(sample) == pytest.approx(obvious.mad(sample))
    assert robust_scale(np.r_[np.zeros(200), sample]) > 0.1


@pytest.mark.parametrize("method", obvious.LINE_FITS)
@pytest.mark.parametrize("dgp", ["sinusoidal_asymmetric", "sinusoidal_region"])
def test_whole_curve_matches_the_obvious_implementation(method, dgp):
    data = simulate(dgp, seed=1000, n=400, p=0.15)
    fit = make_estimator(method, random_state=3).fit(data.X, data.y, treatment=data.treatment)
    expected = obvious.curve(method, data.X, data.y, data.treatment, 3)
    assert_allclose(fit.curve_, expected, atol=2e-3 if method == "huber_dml" else 1e-5)


def test_batching_the_windows_changes_nothing(monkeypatch):
    data = simulate("sinusoidal", seed=1000, n=300, p=0.1)
    whole = make_estimator("shift").fit(None, data.y, treatment=data.treatment)
    monkeypatch.setattr(windows_module, "_ENTRIES_PER_BATCH", 500)
    batched = make_estimator("shift").fit(None, data.y, treatment=data.treatment)
    assert_allclose(batched.curve_, whole.curve_)
    assert_allclose(batched.inlier_weights_, whole.inlier_weights_, atol=1e-12)
