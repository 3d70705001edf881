"""The readings that docs/causes.md tests, each on a case with a known answer."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from adrf_robust_dml import SHIFT, Dataset, InputError, StandardDML
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators.paper.local import NaiveLL
from adrf_robust_dml.measures.intervals import bootstrap_coverage
from adrf_robust_dml.measures.readings import inner_error, mase_readings, score_tail
from adrf_robust_dml.measures.trial import Trial


def dataset(treatment, **truth):
    n = len(treatment)
    return Dataset(X=np.empty((n, 0)), treatment=treatment, y=np.zeros(n), **truth)


def fitted(estimator, data):
    return Trial(estimator.fit(data.X, data.y, treatment=data.treatment), data, 0)


def test_the_readings_of_mase():
    # The slope steps by 4, the curve by 4, 12 and 20, and the grid by 2.
    grid = np.array([0.0, 2, 4, 6])
    data = dataset(grid, curve=lambda t: t**2, slope=lambda t: 2 * t)
    stub = SimpleNamespace(grid_=grid, curve_=grid**2, slope_=2 * grid + [3, -3, 6, 0])
    # Differences of a parabola are exact inside, and miss by 2 at each end.
    expected = {"as_printed": 1, "differenced": 0.25, "by_curve_step": 0.25, "by_grid_step": 1.5}
    assert mase_readings(Trial(stub, data, 0)) == pytest.approx(expected)
    with pytest.raises(InputError, match="straight line"):
        mase_readings(Trial(stub, replace(data, slope=lambda t: 1), 0))


def test_the_inner_grid_runs_from_the_10th_to_the_90th_percentile():
    doses = np.column_stack([np.arange(101.0), 2 * np.arange(101.0)])
    grid = np.array(list(product([5, 50, 95], [10, 100, 190])))
    stub = SimpleNamespace(grid_=grid, predict=lambda t: 7 + t[:, 0])
    found = inner_error(Trial(stub, dataset(doses, curve=lambda t: t[:, 1]), 0))
    # The axes are 50 and 100, give or take 40 and 80, and they vary independently.
    assert found["inner_rmse"] == pytest.approx(np.sqrt(2 / 3 * (40**2 + 80**2)))


def pareto_trial(sign=1):
    """Residuals with tail index 4, and weights for which (1 - w) |r| has index 2."""
    sizes = np.linspace(0, 1, 4002)[1:-1] ** -0.25
    weights = 1 - sizes / sizes.max()
    stub = SimpleNamespace(grid_=[0, 1], residuals_=sign * sizes, inlier_weights_=weights)
    return Trial(stub, dataset(np.zeros(len(sizes))), 0)


@pytest.mark.parametrize(("score", "index"), [("residual", 4), ("discounted", 2), ("signed", 2)])
def test_a_score_has_the_tail_index_of_its_power(score, index):
    found = score_tail(pareto_trial(), score)
    assert found["hill_alpha"] == pytest.approx(index, rel=0.02)
    assert found["hill_alpha_far"] == pytest.approx(index, rel=0.02)
    assert found["gpd_xi_mle"] == pytest.approx(1 / index, abs=0.03)
    assert found["gpd_xi_pwm"] == pytest.approx(1 / index, abs=0.04)


def test_only_the_signed_score_ignores_the_lower_tail():
    assert score_tail(pareto_trial(-1), "discounted") == score_tail(pareto_trial(), "discounted")
    assert score_tail(pareto_trial(-1), "signed")["gpd_xi_pwm"] < 0


def test_a_score_needs_residuals_and_a_window_needs_a_bandwidth():
    with pytest.raises(InputError, match="residuals"):
        score_tail(replace(pareto_trial(), estimator=object()))
    with pytest.raises(InputError, match="kernel methods"):
        score_tail(pareto_trial(), unreached="zero")


def test_a_window_reaches_4_29_bandwidths():
    doses = np.r_[np.zeros(397), 1 + 8.5, 1 + 8.7, -8.7]
    stub = SimpleNamespace(grid_=[0, 1], bandwidth_=2, residuals_=np.arange(400.0))
    trial = Trial(stub, dataset(doses), 0)
    assert score_tail(trial, unreached="zero")["n_flagged"] == 2
    assert score_tail(trial)["n_flagged"] == 0


def test_two_diabetes_rows_lie_in_no_window():
    trial = fitted(SHIFT(outcome_model="ridge", random_state=0), DGPS["diabetes"](seed=0))
    assert score_tail(trial, unreached="zero")["n_flagged"] == 2


@pytest.mark.parametrize("scale", ["outcome", "residual", "centred"])
def test_with_no_nuisance_a_refit_changes_nothing(scale):
    trial = fitted(NaiveLL(bandwidth=0.4, random_state=0), DGPS["sinusoidal"](seed=0, n=200))
    fixed = bootstrap_coverage(trial, n_boot=10, scale=scale)
    refitted = bootstrap_coverage(trial, n_boot=10, scale=scale, nuisance="refitted")
    assert refitted == pytest.approx(fixed)


def test_copies_in_other_folds_flatten_the_curve():
    # A full tree recalls any row that it has seen, so such a row's residual is zero. About half of
    # a draw's rows have a copy in another fold, and the curve loses half of its slope.
    rng = np.random.default_rng(0)
    doses = rng.uniform(-1, 1, 1500)
    data = Dataset(X=rng.normal(size=(1500, 1)), treatment=doses, y=doses, curve=lambda t: t)
    tree = DecisionTreeRegressor()
    trial = fitted(StandardDML(outcome_model=tree, bandwidth=2.0, random_state=0), data)

    def covered(nuisance):
        return bootstrap_coverage(trial, n_boot=20, scale="centred", nuisance=nuisance)["coverage"]

    assert covered("refitted") == 0
    assert covered("refitted_by_row") == 1


def test_a_refit_refuses_what_it_cannot_resample():
    trial = fitted(NaiveLL(), DGPS["sinusoidal"](seed=0, n=200))
    grouped = replace(trial, data=replace(trial.data, groups=np.arange(200) // 2))
    with pytest.raises(InputError, match="groups"):
        bootstrap_coverage(grouped, nuisance="refitted")
    with pytest.raises(InputError, match="kernel methods"):
        bootstrap_coverage(replace(trial, estimator=object()), nuisance="refitted")
    with pytest.raises(InputError, match="h_scale"):
        bootstrap_coverage(trial, ci="undersmoothed", nuisance="refitted")
