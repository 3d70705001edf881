"""What every curve estimator promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError

from adrf_robust_dml import DataWarning, InputError, make_estimator, simulate
from adrf_robust_dml.core.arguments import unwrap
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.estimators.base import CurveEstimator

CURVE_METHODS = [
    name
    for name, build in METHODS.items()
    if issubclass(unwrap(build), CurveEstimator) and not getattr(unwrap(build), "requires", None)
    if name != "joint_adrf"  # It needs two doses.
]
DATA = simulate("sinusoidal", seed=1000, n=300, p=0.05)


@pytest.fixture(params=CURVE_METHODS)
def estimator(request):
    made = make_estimator(request.param, random_state=0)
    learners = {"outcome_model", "treatment_model"} & set(made.get_params())
    return made.set_params(**{k: "ridge" for k in learners if getattr(made, k) == "histgbm"})


def fitted(estimator, X=DATA.X, y=DATA.y, t=DATA.treatment, **more):
    return clone(estimator).fit(X, y, treatment=t, **more)


def test_attributes(estimator):
    fit = fitted(estimator)
    assert fit.grid_.shape == fit.curve_.shape == fit.slope_.shape == (40,)
    assert np.corrcoef(fit.curve_, DATA.curve(fit.grid_))[0, 1] > 0.85
    assert fit.inlier_weights_.shape == fit.outliers_.shape == (300,)
    assert fit.outliers_.dtype == bool
    assert 0 <= fit.inlier_weights_.min() <= fit.inlier_weights_.max() <= 1
    assert fit.plot().get_xlabel() == "dose"


def test_predict_agrees_with_the_curve_and_survives_pickling(estimator):
    fit = pickle.loads(pickle.dumps(fitted(estimator)))
    assert_allclose(fit.predict(fit.grid_), fit.curve_, atol=1e-9)
    assert fit.predict(float(fit.grid_[3])) == pytest.approx(fit.curve_[3])
    with pytest.raises(NotFittedError):
        estimator.predict(0.0)


def test_intervals_nest(estimator):
    fit = fitted(estimator.set_params(grid=6))
    narrow, wide, band = fit.confint(0.6), fit.confint(0.9), fit.confint(0.9, uniform=True)
    assert list(wide.columns) == ["dose", "estimate", "lower", "upper"]
    assert_allclose(wide.estimate, fit.curve_, atol=1e-9)
    assert (narrow.lower < narrow.upper).all()
    for inner, outer in [(narrow, wide), (wide, band)]:
        assert ((outer.lower <= inner.lower) & (inner.upper <= outer.upper)).all()
    with pytest.raises(InputError, match="level"):
        fit.confint(95)


def test_frames_with_any_index_match_arrays(estimator):
    frame = pd.DataFrame(DATA.X, index=np.arange(300)[::-1] // 2).add_prefix("x")
    y, t = (pd.Series(column, index=frame.index) for column in (DATA.y, DATA.treatment))
    assert_allclose(fitted(estimator, frame, y, t).curve_, fitted(estimator).curve_, atol=1e-9)


def test_units_carry_through(estimator):
    plain = fitted(estimator)
    scaled = fitted(estimator, y=1000 * DATA.y + 7, t=DATA.treatment / 50 - 3)
    assert_allclose((scaled.curve_ - 7) / 1000, plain.curve_, atol=1e-4)
    assert_allclose(scaled.slope_ / 50_000, plain.slope_, atol=1e-4)
    assert_array_equal(scaled.outliers_, plain.outliers_)


def test_blank_rows_are_counted_and_output_lines_up(estimator):
    y, t = DATA.y.copy(), DATA.treatment.copy()
    y[0], t[1] = np.nan, np.nan
    with pytest.warns(DataWarning, match="Left out 2 of 300"):
        fit = fitted(estimator, y=y, t=t)
    without = fitted(estimator, DATA.X[2:], y[2:], t[2:])
    assert fit.n_dropped_ == 2
    assert_array_equal(fit.curve_, without.curve_)
    assert_array_equal(fit.inlier_weights_, np.r_[0, 0, without.inlier_weights_])


def test_equal_weights_change_nothing_and_zero_leaves_a_row_out(estimator):
    weights = np.r_[0, np.full(299, 2.5)]
    without = fitted(estimator, DATA.X[1:], DATA.y[1:], DATA.treatment[1:])
    assert_allclose(fitted(estimator, sample_weight=weights).curve_, without.curve_)


def test_constant_outcome_gives_a_flat_curve(estimator):
    fit = fitted(estimator, y=np.full(300, 4.0))
    assert_allclose(fit.curve_, 4)
    assert not fit.outliers_.any()


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
def test_diabetes(estimator):
    table = load_diabetes(as_frame=True).frame
    fit = fitted(estimator, table.drop(columns=["bmi", "target"]), table.target, table.bmi)
    assert 0 < fit.curve_[0] < fit.curve_[-1] < 346
