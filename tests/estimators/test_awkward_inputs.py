"""Inputs that broke similar tools, with the right result for each."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml import SHIFT, DataWarning, InputError, RobustADRF, make_estimator, simulate

DATA = simulate("sinusoidal", seed=1001, n=400)
X, Y, T = DATA.X, DATA.y, DATA.treatment


@pytest.fixture(params=["shift", "robust_adrf"])
def fit(request):
    def run(X, y, t, **settings):
        return make_estimator(request.param, random_state=0, **settings).fit(X, y, treatment=t)

    return run


def error(fitted):
    return np.sqrt(np.mean((fitted.curve_ - DATA.curve(fitted.grid_)) ** 2))


@pytest.mark.filterwarnings("error")
def test_exact_line_with_one_wild_value(fit):
    t = np.arange(1.0, 61)
    fitted = fit(None, np.where(t == 30, 1000, t), t)
    assert_allclose(fitted.curve_, fitted.grid_, atol=1e-4)
    assert_array_equal(np.flatnonzero(fitted.outliers_), [29])


def test_mostly_zero_outcome(fit):
    y = np.where(np.arange(400) % 10 < 6, 0, np.abs(Y) + 1)
    fitted = fit(X, y, T)
    assert np.isfinite(fitted.curve_).all()
    assert fitted.outliers_[y > 0].mean() < 0.5


def test_a_shifted_minority_within_one_range_is_ignored(fit):
    shifted = (T > 0) & (T < 1) & (np.arange(400) % 10 < 3)
    fitted = fit(None, Y - DATA.covariate_term + 50 * shifted, T)
    assert error(fitted) < 0.2
    assert fitted.outliers_[shifted].all()


def test_discrete_dose_is_named(fit):
    with pytest.raises(InputError, match="dose is discrete"):
        fit(X, Y, np.arange(400) % 2)


def test_mass_point(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = fit(X, Y, np.where(np.arange(400) % 5, 0, np.abs(T)))
    if not isinstance(fitted, RobustADRF):  # It gives the mass a mean of its own.
        assert any("mass point" in str(each.message) for each in caught)
    assert np.isfinite(fitted.curve_).all()


def test_gaps_and_far_doses_are_marked(fit):
    with pytest.warns(DataWarning, match="do not support"):
        fitted = fit(X, Y, T + 10 * (T > 0), grid=[-1, 5, 11, 40])
    assert fitted.supported_.tolist() == [True, False, True, False]
    assert np.isfinite(fitted.curve_).all()


def test_blank_text_and_rare_covariates(fit):
    frame = pd.DataFrame(X).add_prefix("x").assign(town=["a", "b"] * 199 + [None, "only"])
    frame["kind"] = pd.Categorical(["u", "v", "w", "u"] * 100)
    frame.loc[::7, "x0"] = np.nan
    fitted = fit(frame, Y, T)
    assert fitted.n_dropped_ == 0
    assert error(fitted) < 0.3


@pytest.mark.parametrize("covariates", [pd.Series(X[:, 0]), None, np.empty((400, 0))])
def test_one_covariate_or_none(fit, covariates):
    assert error(fit(covariates, Y, T)) < 0.35


class Broken(DummyRegressor):
    def predict(self, X):
        return np.full(len(X), np.nan)


def test_a_broken_learner_is_named(fit):
    with pytest.raises(InputError, match="Broken predicted NaN"):
        fit(X, Y, T, outcome_model=Broken())


def test_an_unseeded_learner_follows_the_estimators_seed(fit):
    forest = RandomForestRegressor(n_estimators=5)
    first, second = (fit(X, Y, T, outcome_model=forest).curve_ for _ in range(2))
    assert_array_equal(first, second)
    assert forest.random_state is None


def test_poor_overlap_is_reported(fit):
    with pytest.warns(DataWarning) as caught:
        fit(X, Y, X[:, 0] + 0.02 * T)
    assert any("overlap" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("y", "t", "cause"),
    [
        (Y[:-1], T, "number of rows"),
        (np.r_[np.inf, Y[1:]], T, "position 0"),
        (Y, np.ones(400), "constant"),
        (np.r_[Y[:5], np.full(395, np.nan)], T, "too few rows"),
    ],
)
@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
def test_bad_input_names_its_cause(fit, y, t, cause):
    with pytest.raises(InputError, match=cause):
        fit(X, y, t)


def test_shift_marks_windows_that_outliers_dominate():
    data = simulate("sinusoidal_region", seed=1000, p=0.25, shortfall="cap")
    fitted = SHIFT(random_state=0).fit(data.X, data.y, treatment=data.treatment)
    marked = fitted.grid_[fitted.majority_outlier_]
    assert len(marked) >= 5
    assert -0.2 < marked.min() < marked.max() < 1.2


def test_non_convergence_is_reported():
    with pytest.warns(ConvergenceWarning):
        assert not SHIFT(max_iter=1).fit(None, Y, treatment=T).converged_.any()
