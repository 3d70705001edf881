"""Branches of the paper's methods that an ordinary sample does not reach."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

from adrf_robust_dml import SHIFT, DataWarning, InputError, make_estimator
from adrf_robust_dml.estimators.paper import assembly, bootstrap, dml, effects, local
from adrf_robust_dml.estimators.paper.votes import RowVotes, WindowFit
from adrf_robust_dml.estimators.peers import colangelo_lee, libraries
from adrf_robust_dml.estimators.sample import prepare
from adrf_robust_dml.smoothing.windows import Windows

N = 100
RNG = np.random.default_rng(0)
T, ROW = np.linspace(0, 1, N), np.arange(N)
X, NOISE = RNG.normal(size=(2, N))
WEIGHTS = RNG.uniform(0.5, 2, N)

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")


def one_window(offsets, kernel):
    offsets = np.atleast_2d(offsets).astype(float)
    n = offsets.shape[1]
    return Windows(np.array([0, n]), np.arange(n), offsets, np.full(n, kernel))


@pytest.mark.parametrize(
    ("offsets", "kernel", "is_usable"),
    [
        (ROW[:8], 0.26, True),  # Eight rows of weight 2 need a kernel mass of 2.
        (ROW[:8], 0.24, False),
        ([ROW[:8], ROW[:8] % 2], 0.01, True),
        ([ROW[:8], np.full(8, 3)], 1.0, False),
        (0.5 + 4e-5 * (-1) ** ROW[:8], 1.0, True),
        (0.5 + 3e-5 * (-1) ** ROW[:8], 1.0, False),
    ],
)
def test_a_window_needs_mass_and_spread(offsets, kernel, is_usable):
    assert local._identifies_a_plane(one_window(offsets, kernel), np.full(8, 2.0)) == is_usable


def test_a_row_is_rejected_by_most_of_its_kernel_weight():
    votes = RowVotes(3)
    votes.add(one_window([0, 1], 0.1), WindowFit(None, np.array([0.2, 1]), np.array([True, False])))
    votes.add(
        one_window([0, 1], 0.09), WindowFit(None, np.array([0.6, 0]), np.array([False, True]))
    )
    votes.add(one_window([0, 1], 1.0), WindowFit(None, np.zeros(2)))
    assert_allclose(votes.verdicts(), [[0.4, 0.5, 1], [1, 0, 0]])


def test_a_surface_keeps_its_level_its_bandwidths_and_its_predictions():
    doses, grid = np.column_stack([T, 10 * X]), [[0.5, 0], [0.4, 2]]
    fitted = make_estimator("standard_dml", grid=grid, bandwidth="anisotropic")
    fitted.fit(None, 7 + doses @ [2, 3], treatment=doses)
    assert_allclose([fitted.curve_, fitted.predict(grid)], [[8, 13.8]] * 2)
    assert fitted.bandwidth_[1] > 10 * fitted.bandwidth_[0]


def test_predictions_past_the_grid_follow_the_data_and_keep_the_grids_level():
    fitted = make_estimator("naive_ll", grid=[0.45, 0.55], bandwidth=0.03)
    fitted.fit(None, 9 * (T - 0.5) ** 2, treatment=T)
    for doses in ([0.2, 0.45], [0.8, 0.45]):
        far, near = fitted.predict(doses)
        assert near == pytest.approx(fitted.curve_[0])
        assert far - near == pytest.approx(9 * (0.3**2 - 0.05**2), abs=1e-3)


def test_a_resample_weighs_the_nuisance_by_its_counts(monkeypatch):
    fitted = make_estimator(
        "standard_dml", outcome_model=LinearRegression(), grid=[0.5], random_state=0
    )
    fitted.fit(X, X + NOISE, treatment=T, sample_weight=WEIGHTS)
    monkeypatch.setattr(local, "bootstrap_interval", lambda curve, *_, **__: [curve(ROW % 3)] * 3)
    level = fitted.confint().estimate - fitted.confint(scale="residual").estimate
    assert level[0] == pytest.approx(np.average(fitted._baseline, weights=ROW % 3 * WEIGHTS))


@pytest.mark.parametrize(("window", "block"), [(4, 4), (50, 10)])
def test_a_series_is_resampled_in_at_least_ten_blocks(window, block):
    fitted = make_estimator("standard_dml_ts", window=window).fit(None, NOISE, treatment=X)
    assert_array_equal(fitted._bootstrap_units(), ROW // block)


def test_a_window_is_marked_when_its_misfit_is_three_noise_scales():
    estimator = SHIFT().fit(None, NOISE, treatment=T)
    misfit = np.array([2, 2, 2, 8.8, 9, 0, 0])
    trusted = estimator._judge_windows({"misfit": misfit, "usable": misfit > 0})
    assert np.flatnonzero(estimator.majority_outlier_).tolist() == [4]
    assert np.flatnonzero(trusted).tolist() == [0, 1, 2, 3]


def test_annealing_steps_are_by_point_stage_and_step():
    fitted = SHIFT(grid=3, schedule=(2, 1), max_iter=40).fit(None, NOISE, treatment=T)
    assert fitted.annealing_steps().shape == (3, 2, 40)
    with pytest.warns(ConvergenceWarning):
        SHIFT(max_iter=1).fit(None, NOISE, treatment=T)


def test_the_conformal_nuisance_never_sees_the_spare_half():
    estimator = make_estimator("conformal_adrf", outcome_model=LinearRegression(), random_state=0)
    curve = estimator.fit(X, X + NOISE, treatment=T).curve_
    spare = ~estimator._rows_to_smooth()
    assert_allclose(estimator.fit(X, X + NOISE + 50 * spare, treatment=T).curve_, curve)


@pytest.mark.parametrize(("columns", "is_checked"), [(49, True), (50, False)])
def test_overlap_is_checked_with_over_two_rows_a_covariate(recwarn, columns, is_checked):
    table = np.column_stack([1e-20 * T, np.random.default_rng(0).normal(size=(N, columns - 1))])
    dml._warn_of_poor_overlap(prepare(table, NOISE, T, None, None))
    assert len(recwarn) == is_checked


def test_a_large_sample_is_thinned_for_the_overlap_check(monkeypatch):
    monkeypatch.setattr(dml, "_OVERLAP_CHECK_ROWS", 40)
    with pytest.warns(DataWarning, match="100%"):
        dml._warn_of_poor_overlap(prepare(np.where(ROW % 3, X, T), NOISE, T, None, None))


def test_the_robust_x_learner_clips_at_two_mads_from_its_start(monkeypatch):
    start, seeded = DummyRegressor(strategy="median"), effects.seeded_learner
    monkeypatch.setattr(
        effects,
        "seeded_learner",
        lambda name, seed: seeded(start if name == "histgbm_l1" else name, seed),
    )
    estimator, y = (
        effects.RXLearner(outcome_model=DummyRegressor()),
        np.array([-90, 4, 5, 6, 7, 8, 9.0]),
    )
    estimator._seed = 0
    estimator._is_tied = False
    estimator._sample = prepare(X, NOISE, T, None, None)
    for side in (1, -1):
        (found,) = estimator._regress(X[:7, None], side * y, np.ones(7)).predict([[0]])
        assert side * found == pytest.approx((6 - 2 * 2 * 1.4826 + 39) / 7)


def test_an_effect_needs_one_treatment_of_two_values_and_no_covariate():
    estimator, treated = (
        make_estimator("x_learner", outcome_model=LinearRegression()),
        1.0 * (ROW < 10),
    )
    assert_allclose(estimator.fit(None, 4 * treated, treatment=treated).effect_, 4)
    for treatment in (ROW % 3, np.column_stack([treated, treated])):
        with pytest.raises(InputError, match="two values"):
            estimator.fit(None, T, treatment=treatment)


@pytest.mark.parametrize(("weights", "groups"), [(WEIGHTS, None), (None, ROW // 2)])
def test_a_library_estimator_refuses_weights_and_groups(weights, groups):
    with pytest.raises(InputError, match="neither"):
        libraries.check_peer(Stub(requires={}), prepare(None, T, T, weights, groups))


def test_the_lasso_of_a_constant_or_of_no_features_is_a_mean():
    assert_allclose(colangelo_lee._lasso(X[:, None], np.full(N, 3.0), WEIGHTS), [3, 0])
    assert_allclose(
        colangelo_lee._lasso(np.empty((N, 0)), T, WEIGHTS), [np.average(T, weights=WEIGHTS)]
    )
    found = colangelo_lee._standardised(np.column_stack([T / 9, np.ones(N)]))
    assert_allclose(found.T, [stats.zscore(T), np.zeros(N)], atol=1e-12)


def test_colangelo_and_lees_width_weights_and_clusters():
    estimator = make_estimator("colangelo_lee", grid=[0.3, 0.4, 0.7], c=2.0, random_state=0)
    fitted = estimator.fit(None, NOISE, treatment=T, sample_weight=WEIGHTS, groups=ROW % 20)
    scores = fitted._scores(0.3)
    limits = fitted.confint().iloc[0]
    error = (
        np.linalg.norm(np.bincount(ROW % 20, WEIGHTS * (scores - limits.estimate))) / WEIGHTS.sum()
    )
    assert limits.upper - limits.estimate == pytest.approx(1.959964 * error)
    # Beyond the kernel's reach a row's score is its fold's prediction, so there are only five.
    far = np.abs(T - 0.3) > 2 * T.std() * N**-0.2
    assert len(set(scores[far].round(9))) == 5
    assert len(set(scores[~far].round(9))) == (~far).sum()


def test_extra_nodes_are_limited_in_number():
    assert len(assembly.integration_nodes(np.array([0.0, 4]), np.array([0, 4]), 1e-9)) == 2001


def test_bca_levels_stay_finite_when_every_draw_lies_on_one_side():
    draws, still = np.linspace(0, 1, 10)[:, None], np.zeros((5, 1))
    for estimate, share in [(-1, 0.05), (2, 0.95)]:
        found = bootstrap._bca_bounds(np.array([estimate]), draws, still, np.array([0.5]))
        assert_allclose(found, stats.norm.cdf(2 * stats.norm.ppf(share)))


@pytest.mark.parametrize(("most", "drawn"), [(100, 50), (20, 30), (900, 100)])
@pytest.mark.parametrize("method", ["percentile", "studentized"])
def test_a_huge_table_is_subsampled_and_the_deviations_shrunk(monkeypatch, most, drawn, method):
    monkeypatch.setattr(bootstrap, "_MOST_ROWS_DRAWN", most)
    monkeypatch.setattr(bootstrap, "_jackknife_error", lambda *_: np.array([0.5]))
    sizes = []

    def statistic(counts):
        sizes.append(counts.sum() / 2)
        return np.array([3.0 if (counts == 1).all() else 5.0])

    options = {"level": 0.9, "uniform": False, "method": method, "n_boot": 10}
    _, lower, _ = bootstrap.bootstrap_interval(
        statistic, np.repeat(ROW, 2), np.random.default_rng(0), **options
    )
    assert sizes[1:] == [drawn] * 10
    assert lower[0] == pytest.approx(
        3 - 2 if method == "studentized" else 3 + 2 * np.sqrt(drawn / N)
    )


def test_a_band_reuses_the_intervals_resamples_until_the_next_fit(monkeypatch):
    def fitted(y, model=None):
        return (model or make_estimator("shift", random_state=0)).fit(None, y, treatment=X)

    model = fitted(NOISE)
    model.confint(n_boot=10)
    with monkeypatch.context() as patch:
        patch.setattr(model, "_smooth", None)  # Calling it would fail.
        band = model.confint(uniform=True, n_boot=10)
    assert band.equals(fitted(NOISE).confint(uniform=True, n_boot=10))
    assert fitted(-NOISE, model).confint(n_boot=10).equals(fitted(-NOISE).confint(n_boot=10))
