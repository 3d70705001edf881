"""The paper's second stages against slow versions, written from their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import root
from scipy.stats import norm
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression

from adrf_robust_dml import InputError, make_estimator
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.estimators.paper import assembly
from adrf_robust_dml.nuisance.folds import random_folds
from benchmarks.obvious import least_squares, mad, quantile

N, WIDTH = 210, 0.3
RNG = np.random.default_rng(0)
T = RNG.uniform(-1, 1, N)
X = (T + RNG.normal(0, 0.5, N))[:, None]
Y = 2 + np.sin(2 * T) + 0.3 * RNG.standard_t(2, N) + 4 * (np.arange(N) % 10 == 0)
EVERYONE = np.ones(N, dtype=bool)
ZERO = DummyRegressor(strategy="constant", constant=0)

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")


def fit(method, covariates=None, y=Y, **settings):
    """At one dose, the curve and its slope are the line of that dose's window."""
    settings = {"grid": [0.2], "bandwidth": WIDTH, "random_state": 0} | settings
    return make_estimator(method, **settings).fit(covariates, y, treatment=T)


def line_of(fitted):
    return [fitted.curve_[0], fitted.slope_[0] * WIDTH]


def window(centre=0.2):
    """The rows within reach, with their offsets, outcomes and kernel weights."""
    x = (T - centre) / WIDTH
    near = np.exp(-(x**2) / 2) > 1e-4
    return near, x[near], Y[near], np.exp(-(x[near] ** 2) / 2)


def plain_line(y=Y, kept=EVERYONE):
    near, x, _, kernel = window()
    return least_squares(x, y[near], kernel * kept[near])


def errors(line, x, y):
    return y - line[0] - line[1] * x


def bisquare(u):
    return np.maximum(1 - u**2, 0) ** 2


def welsch(u):
    return np.exp(-0.2 * u**2 / 2)


def reweighted(x, y, kernel, weight, scales):
    line = [np.median(y), 0]
    for scale in scales:
        for _ in range(40):
            line = least_squares(x, y, kernel * weight(errors(line, x, y) / scale))
    return line


def annealed(x, y, kernel, weight=welsch, anchor=None):
    scales = (anchor or mad(y)) * np.array([10, 5, 3, 2, 1.5, 1.2, 1])
    return reweighted(x, y, kernel, weight, scales)


def out_of_fold(features, target, at=None):
    """Least-squares predictions, at each held-out row's features or ``at`` others."""
    predicted = np.empty(N)
    for train, held_out in random_folds(np.arange(N), 3, 0):
        model = LinearRegression().fit(features[train], target[train])
        predicted[held_out] = model.predict((features if at is None else at)[held_out])
    return predicted


def test_median_of_means():
    near, x, y, kernel = window()
    block = (stream(0, "blocks").permutation(N) % 7)[near]
    lines = [least_squares(x, y, kernel * (block == k)) for k in range(7)]
    assert_allclose(line_of(fit("mom_dml")), np.median(lines, axis=0))


def test_catoni_solves_its_estimating_equations():
    _, x, y, kernel = window()

    def equations(line):
        u = errors(line, x, y) / mad(y)
        influence = kernel * np.sign(u) * np.log(1 + np.abs(u) + u**2 / 2)
        return [influence.sum(), influence @ x]

    assert_allclose(line_of(fit("catoni_dml")), root(equations, [2, 0]).x, atol=1e-4)


def test_global_trimming_drops_both_tails():
    ranks = Y.argsort().argsort()
    kept = (ranks >= 11) & (ranks < N - 11)  # 5% of the 209 steps is 10.45.
    fitted = fit("trimmed_dml")
    assert_allclose(line_of(fitted), plain_line(kept=kept))
    assert_array_equal(fitted.outliers_, ~kept)
    assert_array_equal(fitted.inlier_weights_, kept)


def test_local_trimming_drops_the_worst_fitted_tenth():
    near, x, y, kernel = window()
    sizes = np.abs(errors(plain_line(), x, y))
    kept = sizes <= np.quantile(sizes, 0.9)
    fitted = fit("trimmed_ll")
    assert_allclose(line_of(fitted), least_squares(x, y, kernel * kept))
    assert_array_equal(fitted.outliers_[near], ~kept)


def test_the_mm_fit_is_tukeys_biweight_at_the_outcomes_mad():
    near, x, y, kernel = window()
    line = reweighted(x, y, kernel, bisquare, [4.685 * mad(y)])
    weights, fitted = bisquare(errors(line, x, y) / (4.685 * mad(y))), fit("mm_lpr_tukey")
    assert_allclose(line_of(fitted), line, atol=1e-4)
    assert_allclose(fitted.inlier_weights_[near], weights, atol=1e-4)
    assert_array_equal(fitted.outliers_[near], weights == 0)


@pytest.mark.parametrize("passes", [1, 3])
def test_loess_is_clevelands_recipe(passes):
    near, x, y, kernel = window()
    line = plain_line()
    for _ in range(passes):
        limit = 6 * np.median(np.abs(errors(line, x, y)))
        line = least_squares(x, y, kernel * bisquare(errors(line, x, y) / limit))
    fitted = fit("robust_loess", n_passes=passes)
    assert_allclose(line_of(fitted), line)
    assert_allclose(fitted.inlier_weights_[near], bisquare(errors(line, x, y) / limit), atol=1e-9)


def test_the_hybrid_is_a_median_regression_on_the_welsch_body():
    _, x, y, kernel = window()
    left = errors(annealed(x, y, kernel), x, y)
    body = welsch(left / mad(left)) >= 0.1
    expected = quantile(x[body], y[body], kernel[body])
    assert_allclose(line_of(fit("hybrid_welsch_l1")), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "anchor", "weight"),
    [
        ("shift", "local", welsch),
        ("shift", "global", welsch),
        ("shift_tukey", "local", lambda u: bisquare(u / 4.685)),
        ("gnc_fixed", "local", welsch),
        ("gnc_fixed", "global", welsch),
    ],
)
def test_shifts_line_weights_and_flags(method, anchor, weight):
    near, x, y, kernel = window()
    spread = mad(Y if anchor == "global" else y)
    left = errors(annealed(x, y, kernel, weight, spread), x, y)
    u = left / (spread if method == "gnc_fixed" else mad(left))
    fitted = fit(method, anchor=anchor)
    assert_allclose(line_of(fitted), least_squares(x, y, kernel * (np.abs(u) <= 3)))
    assert_allclose(fitted.inlier_weights_[near], weight(u), atol=1e-4)
    assert_array_equal(fitted.outliers_[near], np.abs(u) > 3)
    assert (fitted.inlier_weights_[~near] == 1).all()


def test_winsorising_marks_the_rows_that_it_clips():
    u, fitted = (Y - np.median(Y)) / (3 * mad(Y)), fit("winsor_dml")
    assert_allclose(line_of(fitted), plain_line(np.median(Y) + 3 * mad(Y) * u.clip(-1, 1)))
    assert_allclose(fitted.inlier_weights_, 1 / (1 + u**2))
    assert_array_equal(fitted.outliers_, np.abs(u) > 1)


def test_hubers_weights_are_averaged_over_windows_by_kernel_weight():
    mass, weights, rejection = np.zeros((3, N))
    for centre in (-0.1, 0.1):
        near, x, y, kernel = window(centre)
        model = HuberRegressor(alpha=0, tol=1e-9).fit(x[:, None], y, kernel)
        left = y - model.predict(x[:, None])
        mass[near] += kernel
        weights[near] += kernel * np.minimum(1, 1.35 * model.scale_ / np.abs(left))
        rejection[near] += kernel * (np.abs(left) > 3 * mad(left))
    fitted = fit("huber_dml", grid=[-0.1, 0.1], weights="kernel_mass")
    assert_allclose(fitted.inlier_weights_, weights / mass, atol=2e-3)
    assert_array_equal(fitted.outliers_, rejection > mass / 2)
    assert (fit("huber_dml").inlier_weights_ == 1).all()


@pytest.mark.parametrize(
    ("method", "settings", "level"),
    [("qte_25", {}, 0.25), ("qte_75", {}, 0.75), ("huber_dml", {"epsilon": 1}, 0.5)],
)
def test_quantile_regressions(method, settings, level):
    assert_allclose(line_of(fit(method, **settings)), quantile(*window()[1:], level), atol=1e-6)


def test_a_residualised_dose_keeps_its_mean():
    expected, baseline = out_of_fold(X, T), out_of_fold(X, Y)
    x = (T - expected + expected.mean() - 0.2) / WIDTH
    line = least_squares(x, Y - baseline + baseline.mean(), np.exp(-(x**2) / 2))
    learners = {"outcome_model": LinearRegression(), "treatment_model": LinearRegression()}
    fitted = fit("standard_dml", X, residualize_treatment=True, **learners)
    assert_allclose(line_of(fitted), line, atol=1e-3)


def test_kennedys_pseudo_outcome():
    expected = out_of_fold(X, T)
    densities = norm.pdf(T[:, None], expected, np.std(T - expected))
    ratios = np.minimum(densities.mean(axis=1) / np.diag(densities), 20)
    features = np.column_stack([T, X])
    averaged = out_of_fold(features, Y, at=np.column_stack([T, np.full(N, X.mean())]))
    pseudo = (Y - out_of_fold(features, Y)) * ratios + averaged
    learners = {"outcome_model": LinearRegression(), "treatment_model": LinearRegression()}
    assert_allclose(line_of(fit("dr_kennedy", X, **learners)), plain_line(pseudo), atol=1e-3)


def test_overlap_trimming_drops_both_ends_of_the_propensity_score():
    ranks = norm.pdf(T - out_of_fold(X, T)).argsort().argsort()
    fitted = fit("overlap_trimmed_dml", X, outcome_model=ZERO, treatment_model=LinearRegression())
    assert_allclose(line_of(fitted), plain_line(kept=(ranks >= 11) & (ranks < N - 11)))


def test_manskis_bounds_give_the_unseen_outcomes_their_extremes():
    seen = np.exp(-(((T - 0.2) / WIDTH) ** 2) / 2)
    expected = [np.mean(seen * Y + (1 - seen) * extreme) for extreme in (Y.min(), Y.max())]
    assert_allclose(fit("manski_bounds").bounds_[0], expected, atol=1e-4)


def test_the_conformal_band_is_an_order_statistic_of_the_spare_half():
    fitting, fitted = stream(0, "halves").permutation(N) % 2 == 0, fit("conformal_adrf", level=0.8)
    assert_allclose(line_of(fitted), plain_line(kept=fitting))
    reach = np.sort(np.abs(Y[~fitting] - fitted.predict(T[~fitting])))[84]  # 0.8 * 106 is 84.8.
    assert_allclose(fitted.bounds_[0], fitted.curve_ + np.array([-reach, reach]))
    assert np.isinf(fit("conformal_adrf", level=0.999).bounds_).all()


def test_detrending_takes_out_a_centred_rolling_median():
    y = Y + np.arange(N) / 30
    trend = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(y, 5, "symmetric"), 11), 1)
    fitted = fit("standard_dml_ts", y=y, window=11)
    assert_allclose(line_of(fitted), plain_line(y - trend + np.median(trend)))
    with pytest.raises(InputError, match="groups"):
        fitted.fit(None, y, treatment=T, groups=np.arange(N) // 2)


def test_residuals_are_what_the_nuisance_and_the_curve_leave():
    fitted, baseline = fit("standard_dml", X, outcome_model=LinearRegression()), out_of_fold(X, Y)
    assert fitted.offset_ == pytest.approx(baseline.mean())
    assert_allclose(fitted.residuals_, Y - baseline + baseline.mean() - fitted.predict(T))


def test_a_curve_carries_on_past_its_grid():
    fitted = fit("naive_ll", y=3 * T + 1, grid=[-0.2, 0.1])
    for doses in ([-0.9, 0], [0, 0.9], [-2, 2]):
        assert_allclose(fitted.predict(doses), 3 * np.array(doses) + 1)


def test_an_interval_is_on_the_scale_that_was_asked_for():
    fitted = fit("standard_dml", grid=[-0.1, 0.1], h_scale=2)
    assert fitted.bandwidth_ == 2 * WIDTH
    for scale, level in [("residual", np.median(Y)), ("centred", fitted.curve_.mean())]:
        assert_allclose(fitted.confint(n_boot=10, scale=scale).estimate, fitted.curve_ - level)
    narrow = fit("standard_dml", grid=[-0.1, 0.1], h_scale=0.8)
    assert_allclose(fitted.confint(n_boot=10, method="undersmoothed").estimate, narrow.curve_)


def test_a_window_needs_eight_rows_at_differing_doses():
    t = np.r_[np.linspace(0, 0.1, 8), np.linspace(5, 5.1, 7), np.full(9, 10.0)]
    estimator = make_estimator("naive_ll", grid=[0.05, 5.05, 10], bandwidth=0.1)
    assert estimator.fit(None, t, treatment=t).supported_.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("anchoring", "level"),
    [("grid_mean_intercept", 4), ("median_intercept", 2), ("robust_anchor_at_t0", 1)],
)
def test_slopes_give_the_shape_and_intercepts_the_level(anchoring, level):
    nodes, usable = np.array([0.0, 1, 2, 4]), np.array([True, False, True, True])
    intercepts, slopes = nodes**2 + [2, 99, 1, 9], np.where(usable, 2 * nodes, 99)
    found = assembly.integrate_slopes(nodes, intercepts, slopes, usable, anchoring)
    assert_allclose(found, [nodes**2 + level, 2 * nodes])


def test_interpolation_is_exact_for_a_parabola_and_straight_beyond():
    nodes, doses = np.array([1.0, 2, 4]), np.array([0, 1.5, 2, 3, 5])
    assert_allclose(assembly.interpolate(nodes, nodes**2, 2 * nodes, doses), [-1, 2.25, 4, 9, 24])


def test_nodes_are_added_within_the_data_until_no_step_exceeds_a_bandwidth():
    nodes = assembly.integration_nodes(np.array([9, 1, 1.5]), np.array([0, 4.5]), 1.1)
    assert_allclose(nodes, [1, 1.5, 2.5, 3.5, 4.5, 9])


def test_a_thin_window_of_a_surface_borrows_from_the_nearest_in_bandwidths():
    points, usable = np.array([[0.0, 0], [1, 0], [0, 3]]), np.array([False, True, True])
    found, _ = assembly.fill_surface(points, np.arange(3.0), points, usable, np.array([1, 10]))
    assert found.tolist() == [2, 1, 2]


def test_the_x_learner_blends_its_two_arms_by_the_propensity_score():
    treated, y = T > 0, Y + (T > 0) * X[:, 0]
    means = DummyRegressor(strategy="quantile", quantile=0.25)
    low = {arm: np.quantile(y[treated == arm], 0.25, method="inverted_cdf") for arm in (0, 1)}
    from_treated = low[1] - low[0]
    from_controls = low[1] - np.quantile(y[~treated], 0.75, method="inverted_cdf")
    z = (X - X.mean()) / X.std()
    score = LogisticRegression().fit(z, treated).predict_proba(z)[:, 1]
    fitted = make_estimator("x_learner", outcome_model=means).fit(X, y, treatment=3 + 2 * treated)
    assert fitted.grid_.tolist() == [3, 5]
    assert_allclose(fitted.effect_, score * from_controls + (1 - score) * from_treated, atol=1e-6)
    assert_allclose(fitted.effect(X[:5]), fitted.effect_[:5])
    with pytest.raises(InputError, match="9 have treatment 1"):
        fitted.fit(X, y, treatment=np.arange(N) < 9)
