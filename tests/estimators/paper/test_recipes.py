"""The paper's recipes as written, against known answers and slow versions of their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import root
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

from adrf_robust_dml import make_estimator, simulate
from adrf_robust_dml.measures.residual_tails import tail_stability
from adrf_robust_dml.measures.trial import Trial
from adrf_robust_dml.smoothing.rolling import centred_mad, centred_median, trailing_mad
from benchmarks.obvious import least_squares, mad, quantile

N, WIDTH, CENTRE = 200, 0.3, 0.2
RNG = np.random.default_rng(0)
T = RNG.uniform(-0.9, 1, N)  # All within the kernel's reach of CENTRE.
X = RNG.normal(size=(N, 2))
NOISE = RNG.standard_t(2, N) * np.linspace(0.1, 0.8, N)  # It grows with time.
Y = 2 + np.sin(2 * T) + NOISE + 4 * (np.arange(N) % 10 == 0)
OFFSETS = (T - CENTRE) / WIDTH
KERNEL = np.exp(-(OFFSETS**2) / 2)

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")


def fit(method, covariates=None, y=Y, **settings):
    """At one dose, the curve and its slope are the line of that dose's window."""
    settings = {"grid": [CENTRE], "bandwidth": WIDTH, "random_state": 0} | settings
    return make_estimator(method, **settings).fit(covariates, y, treatment=T)


def line_of(fitted):
    return [fitted.curve_[0], fitted.slope_[0] * WIDTH]


def errors(line, y=Y):
    return y - line[0] - line[1] * OFFSETS


def welsch(u):
    return np.exp(-0.2 * u**2 / 2)


def annealed_errors(y, anchor):
    line = [np.median(y), 0]
    for multiple in (10, 5, 3, 2, 1.5, 1.2, 1):
        for _ in range(40):
            weights = welsch(errors(line, y) / (multiple * anchor))
            line = least_squares(OFFSETS, y, KERNEL * weights)
    return errors(line, y)


def slow_centred_median(values, half):
    padded = np.pad(values, half, "symmetric")
    return np.array([np.median(padded[i : i + 2 * half + 1]) for i in range(len(values))])


def slow_centred_mad(values, half):
    return slow_centred_median(np.abs(values - slow_centred_median(values, half)), half)


def slow_trailing_mad(values, window):
    stops = np.maximum(np.arange(len(values)) + 1, window)
    stretches = [values[stop - window : stop] for stop in stops]
    return np.array([np.median(np.abs(each - np.median(each))) for each in stretches])


def test_rolling_statistics_by_hand():
    values = np.array([1.0, 2, 4, 8, 16, 0])
    assert centred_median(values, 3).tolist() == [1, 2, 4, 8, 8, 0]
    assert trailing_mad(values, 3).tolist() == [1, 1, 1, 2, 4, 8]
    assert trailing_mad(values, 50).tolist() == [2.5] * 6  # The MAD of the whole series.
    assert centred_mad(np.array([0.0, 1, 0, 3, 0, 9, 0]), 3).tolist() == [0, 1, 1, 3, 3, 3, 0]


@pytest.mark.parametrize("window", [3, 10, 51])
def test_rolling_statistics_match_slow_ones(window):
    assert_allclose(centred_median(Y, window), slow_centred_median(Y, window // 2))
    assert_allclose(centred_mad(Y, window), slow_centred_mad(Y, window // 2))
    assert_allclose(trailing_mad(Y, window), slow_trailing_mad(Y, window))


def test_only_the_centred_mad_sees_the_future():
    changed = np.where(np.arange(N) < 100, Y, 50 * Y)
    assert_array_equal(trailing_mad(changed, 20)[:100], trailing_mad(Y, 20)[:100])
    assert (centred_mad(changed, 20)[:100] != centred_mad(Y, 20)[:100]).any()


@pytest.mark.parametrize("method", ["shift_ts", "shift_trailing_ts", "gnc_fixed_trailing_ts"])
def test_each_row_is_anchored_at_its_rolling_mad(method):
    trend = slow_centred_median(Y, 10)
    y = Y - trend + np.median(trend)
    rolling = slow_centred_mad(y, 10) if method == "shift_ts" else slow_trailing_mad(y, 20)
    anchor = 1.4826 * rolling
    left = annealed_errors(y, anchor)
    u = left / (anchor if method.startswith("gnc_fixed") else mad(left))

    fitted = fit(method, window=20)
    assert_allclose(line_of(fitted), least_squares(OFFSETS, y, KERNEL * (np.abs(u) <= 3)))
    assert_allclose(fitted.inlier_weights_, welsch(u), atol=1e-4)
    assert_array_equal(fitted.outliers_, np.abs(u) > 3)


def test_converged_loess_is_the_limit_of_clevelands_passes():
    line = least_squares(OFFSETS, Y, KERNEL)
    for _ in range(100):
        u = errors(line) / (6 * np.median(np.abs(errors(line))))
        weights = np.maximum(1 - u**2, 0) ** 2
        line = least_squares(OFFSETS, Y, KERNEL * weights)
    fitted = fit("robust_loess_converged", tol=1e-11)
    assert fitted.converged_.all()
    assert_allclose(line_of(fitted), line, rtol=0, atol=1e-9)
    assert_allclose(fitted.inlier_weights_, weights, atol=1e-8)
    assert not np.allclose(line_of(fit("robust_loess")), line, rtol=0, atol=1e-9)


def test_loess_says_when_it_has_not_converged():
    with pytest.warns(ConvergenceWarning):
        assert not fit("robust_loess_converged", max_iter=2).converged_.any()


def test_a_settled_loess_window_does_not_depend_on_its_neighbours():
    grid = [-0.2, 0, 0.2, 0.4]
    alone = [fit("robust_loess_converged", grid=[dose], tol=0.01).slope_[0] for dose in grid]
    assert_allclose(fit("robust_loess_converged", grid=grid, tol=0.01).slope_, alone, rtol=1e-10)


def test_bounded_catoni_solves_its_estimating_equations():
    def equations(line):
        u = errors(line) / mad(Y)
        v = np.minimum(np.abs(u), 1)
        influence = KERNEL * np.sign(u) * -np.log(1 - v + v**2 / 2)
        return [influence.sum(), influence @ OFFSETS]

    assert_allclose(line_of(fit("catoni_dml_bounded")), root(equations, [2, 0]).x, atol=1e-4)


def test_the_literal_hybrid_keeps_the_rows_that_the_annealed_fit_kept():
    weights = welsch(annealed_errors(Y, mad(Y)) / mad(Y))
    body = weights >= 0.1
    fitted = fit("hybrid_welsch_l1_anchor")
    assert_allclose(line_of(fitted), quantile(OFFSETS[body], Y[body], KERNEL[body]), atol=1e-6)
    assert_allclose(fitted.inlier_weights_, weights, atol=1e-4)
    assert_array_equal(fitted.outliers_, ~body)


def test_raw_winsorising_comes_before_the_nuisance_fit():
    y = Y + X[:, 0]
    u = (y - np.median(y)) / (3 * mad(y))
    clipped = np.median(y) + 3 * mad(y) * u.clip(-1, 1)
    fitted = fit("winsor_dml_raw", X, y, outcome_model=LinearRegression())
    expected = fit("standard_dml", X, clipped, outcome_model=LinearRegression())
    assert_allclose(line_of(fitted), line_of(expected))
    assert_allclose(fitted.inlier_weights_, 1 / (1 + u**2))
    assert_array_equal(fitted.outliers_, np.abs(u) > 1)
    assert fitted.outliers_.any()


@pytest.mark.parametrize("settings", [{}, {"epsilon": 3}])
def test_the_huber_x_learner_is_the_papers_three_steps(settings):
    treated = T + X[:, 0] / 2 > 0
    y = Y + treated * (1 + X[:, 0])
    m0, m1 = (KNeighborsRegressor().fit(X[arm], y[arm]) for arm in (~treated, treated))
    tau0, tau1 = (
        HuberRegressor(alpha=0, **settings).fit(X[arm], imputed[arm]).predict(X)
        for arm, imputed in ((~treated, m1.predict(X) - y), (treated, y - m0.predict(X)))
    )
    z = (X - X.mean(axis=0)) / X.std(axis=0)
    score = LogisticRegression().fit(z, treated).predict_proba(z)[:, 1]
    expected = score * tau0 + (1 - score) * tau1

    estimator = make_estimator("rx_learner_huber", outcome_model=KNeighborsRegressor(), **settings)
    assert_allclose(estimator.fit(X, y, treatment=treated).effect_, expected, atol=1e-3)
    in_other_units = estimator.fit(X / 1e4, 1e8 * y, treatment=treated)
    assert_allclose(in_other_units.effect_ / 1e8, expected, atol=1e-3)


def test_the_quadratic_design_follows_its_equations():
    assert simulate("binary_quadratic").X.shape == (2000, 10)
    data = simulate("binary_quadratic", seed=1000, n=40_000)
    x1, x2, x3 = data.X.T[:3]
    assert_allclose(data.effect, 1 + 0.5 * x1 - 0.3 * x2**2)
    noise = data.y - (x1 + 0.5 * x2**2 - 0.3 * x3) - data.treatment * data.effect
    assert_allclose([noise.mean(), noise.std()], [0, 0.5], atol=0.01)
    odds = LogisticRegression().fit(data.X, data.treatment)
    assert_allclose(np.r_[odds.intercept_, odds.coef_[0]], 0.3 * (np.arange(11) == 3), atol=0.04)


@pytest.mark.parametrize(("settings", "upward"), [({}, 0.5), ({"signed": False}, 1)])
def test_the_quadratic_designs_jumps(settings, upward):
    clean, dirty = (
        simulate("binary_quadratic", seed=1000, n=20_000, p=p, **settings) for p in (0, 0.5)
    )
    jumps = (dirty.y - clean.y)[dirty.outliers]
    assert_allclose([np.abs(jumps).mean(), np.abs(jumps).std()], [8, 2], atol=0.08)
    assert np.mean(jumps > 0) == pytest.approx(upward, abs=0.02)


def test_the_papers_causal_tail_coefficient_uses_the_top_tenth_of_the_doses():
    data = simulate("sinusoidal_heavytail", seed=1000, n=400, p=0.25)
    fitted = make_estimator("naive_ll").fit(None, data.y, treatment=data.treatment)
    ranks = np.abs(fitted.residuals_).argsort().argsort() + 1
    found = tail_stability(Trial(data=data, estimator=fitted, seed=0))
    expected = ranks[data.treatment.argsort()[-40:]].mean() / 400
    assert found["causal_tail_coef_tenth"] == pytest.approx(expected)
