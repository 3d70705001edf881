"""The extensions and baselines, beyond the shared contract."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml import SHIFT, InputError, make_estimator, simulate
from adrf_robust_dml.estimators.paper import bootstrap
from adrf_robust_dml.nuisance.folds import block_folds

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")


def fit(method, data, **settings):
    estimator = make_estimator(method, random_state=0, **settings)
    return estimator.fit(data.X, data.y, treatment=data.treatment)


def error(method, data):
    fitted = fit(method, data)
    return np.std(fitted.curve_ - data.curve(fitted.grid_))


@pytest.mark.parametrize(
    "method", ["shift_tukey", "mm_lpr_tukey", "robust_loess", "hybrid_welsch_l1"]
)
def test_robust_baselines_beat_least_squares_under_outliers(method):
    samples = [simulate("sinusoidal", seed=seed, p=0.15) for seed in (1000, 1001, 1002)]
    assert sum(error(method, d) for d in samples) < 0.8 * sum(
        error("standard_dml", d) for d in samples
    )


@pytest.mark.parametrize("method", ["dr_kennedy", "colangelo_lee", "econml_spline"])
def test_doubly_robust_peers_beat_the_papers_estimator_under_confounding(method):
    if method == "econml_spline":
        pytest.importorskip("econml")
    x, shock, noise = np.random.default_rng(0).normal(size=(3, 3000))
    t = x + shock
    fits = [make_estimator(each, random_state=0, grid=[-1, 1]) for each in (method, "shift")]
    ours, papers = (np.diff(each.fit(x, t + 2 * x + noise, treatment=t).curve_)[0] for each in fits)
    assert ours == pytest.approx(2, abs=0.35)
    assert papers == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", ["trimmed_dml", "trimmed_ll"])
def test_trimming_drops_a_few_wild_values(method):
    t = np.linspace(0, 1, 600)
    y = 1000 * (np.arange(600) % 40 == 0) + 1e-7 * t  # With two values alone, both would count.
    fitted = make_estimator(method).fit(None, y, treatment=t)
    assert_allclose(fitted.curve_, 0, atol=1e-6)


def test_quantile_curves_are_ordered_and_bounds_hold_the_truth():
    data = simulate("sinusoidal", seed=1000)
    assert (fit("qte_25", data).curve_ < fit("qte_75", data).curve_).all()
    for fitted in (fit("manski_bounds", data), fit("conformal_adrf", data)):
        (lower, upper), truth = fitted.bounds_.T, data.curve(fitted.grid_)
        assert ((lower < truth) & (truth < upper)).all()


@pytest.mark.parametrize("d", [2, 3])
def test_a_plane_is_recovered_exactly(d):
    doses = np.random.default_rng(0).uniform(-1, 1, (1500, d))
    y = doses @ np.arange(1, d + 1) + 100 * (np.arange(1500) % 50 == 0)
    fitted = SHIFT(grid=3, bandwidth="anisotropic").fit(None, y, treatment=doses)
    assert_allclose(fitted.curve_, fitted.grid_ @ np.arange(1, d + 1), atol=1e-6)
    assert_allclose(fitted.slope_, np.tile(np.arange(1, d + 1), (3**d, 1)), atol=1e-6)


def test_block_folds_keep_their_distance():
    for train, held_out in block_folds(100, 4, buffer=5):
        assert np.abs(train[:, None] - held_out).min() == 6


def test_the_robust_x_learner_resists_outliers():
    data = simulate("binary_cate", seed=1000, p=0.2)
    robust, plain = (
        np.std(fit(m, data).effect_ - data.effect) for m in ("rx_learner", "x_learner")
    )
    assert robust < 0.45 < plain
    with pytest.raises(InputError, match="two values"):
        fit("rx_learner", simulate("sinusoidal"))


@pytest.mark.parametrize("method", ["econml_linear_dml", "doubleml_irm", "causalml_x"])
@pytest.mark.filterwarnings("ignore")
def test_library_estimators_find_the_average_effect(method):
    pytest.importorskip(method.partition("_")[0])
    assert fit(method, simulate("binary_cate", seed=1000)).effect_.mean() == pytest.approx(
        1, abs=0.2
    )


@pytest.mark.parametrize("method", ["percentile", "basic", "bca", "studentized"])
@pytest.mark.parametrize("most_rows", [10_000, 400])
def test_bootstrap_of_a_mean_is_the_normal_interval(monkeypatch, method, most_rows):
    monkeypatch.setattr(bootstrap, "_MOST_ROWS_DRAWN", most_rows)
    rng = np.random.default_rng(0)
    values = rng.normal(size=2500)
    _, lower, upper = bootstrap.bootstrap_interval(
        lambda counts: np.array([np.average(values, weights=counts)]),
        np.arange(2500),
        rng,
        level=0.9,
        uniform=False,
        method=method,
        n_boot=1000,
    )
    # The studentised interval rests on ten jackknife groups, so it is itself noisy.
    slack = 0.02 if method == "studentized" else 0.005
    assert_allclose(
        [lower[0], upper[0]], values.mean() + np.array([-1, 1]) * 1.645 / 50, atol=slack
    )
