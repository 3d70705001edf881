"""The designs with real studies' troubles: their truth, their seeds, and the troubles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml import simulate
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.dgps.troubles import population
from adrf_robust_dml.harness import bundled
from adrf_robust_dml.harness.config import parse_experiment
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.intake.documents import read_yaml

TROUBLES = [name for name in DGPS if ".troubles." in DGPS[name].__module__]
every_design = pytest.mark.parametrize("name", TROUBLES)


def mean_and_error(data, values):
    """The weighted mean of a value for each row, and its standard error allowing for clusters."""
    weights = np.ones(len(values)) if data.sample_weight is None else data.sample_weight
    mean = np.average(values, weights=weights)
    influence = pd.Series(weights * (values - mean) / weights.sum())
    if data.groups is not None:
        influence = influence.groupby(data.groups).sum()
    return mean, np.linalg.norm(influence)


def under(data, dose):
    return data.potential_outcomes(np.full(len(data.y), dose))


@every_design
def test_the_curve_is_the_mean_outcome_when_everyone_gets_the_dose(name):
    data = simulate(name, seed=1000, n=200_000)
    doses = np.quantile(data.treatment, [0.05, 0.5, 0.95]) if data.grid is None else data.grid
    for dose, truth in zip(doses, data.curve(doses), strict=True):
        mean, error = mean_and_error(data, under(data, dose))
        assert abs(mean - truth) < 4 * error


@every_design
def test_the_observed_outcome_is_the_potential_one_at_the_dose_received(name):
    data = simulate(name, seed=1000, p=0.05)
    assert_array_equal(data.y != data.potential_outcomes(data.treatment), data.outliers)


@every_design
def test_the_dose_is_confounded(name):
    data = simulate(name, seed=1000, n=50_000)
    is_high = data.treatment > np.median(data.treatment)
    share, _ = mean_and_error(data, is_high)
    outcomes = under(data, np.median(data.treatment))
    covariance, error = mean_and_error(data, (is_high - share) * (outcomes - outcomes.mean()))
    assert abs(covariance) > 4 * error


@every_design
def test_the_seed_alone_sets_the_data(name):
    first, other, again = (simulate(name, seed=seed, p=0.05) for seed in (1000, 1001, 1000))
    pd.testing.assert_frame_equal(first.X, again.X)
    for field in ("treatment", "y", "outliers", "groups", "sample_weight"):
        assert_array_equal(getattr(first, field), getattr(again, field))
    assert not np.array_equal(first.y, other.y)
    assert_array_equal(first.curve(first.treatment[:9]), other.curve(first.treatment[:9]))


@every_design
def test_nothing_but_the_outcome_shows_the_contamination(name):
    clean, dirty = (simulate(name, seed=1000, p=p) for p in (0, 0.05))
    pd.testing.assert_frame_equal(clean.X, dirty.X)
    for field in ("treatment", "groups", "sample_weight", "grid"):
        assert_array_equal(getattr(clean, field), getattr(dirty, field))


@every_design
@pytest.mark.parametrize("n", [1, 37])
def test_any_number_of_rows_can_be_drawn(name, n):
    data = simulate(name, seed=1000, n=n, p=1)
    assert len(data.X) == len(data.treatment) == len(data.y) == n


@pytest.mark.parametrize(
    "name", ["site_events", "sparse_counts", "gamma_costs", "common_event", "case_control"]
)
def test_more_quadrature_nodes_change_nothing(name, monkeypatch):
    data = simulate(name, seed=1000)
    monkeypatch.setattr(population, "_NODES", 60)
    finer = simulate(name, seed=1000)
    assert_allclose(data.curve(data.treatment[:50]), finer.curve(data.treatment[:50]), rtol=1e-6)


@pytest.mark.parametrize("name", ["three_doses", "whole_doses", "serial_dilution"])
def test_a_grid_of_levels_holds_only_doses_that_rows_got(name):
    data = simulate(name, seed=1000)
    assert all((data.treatment == dose).sum() >= 10 for dose in data.grid)


@pytest.mark.parametrize("name", ["case_control", "uneven_weights"])
def test_the_sample_misleads_without_its_weights(name):
    data = simulate(name, seed=1000, n=20_000)
    outcomes = under(data, 1.0)
    assert abs(outcomes.mean() - data.curve(1.0)) > 10 * outcomes.std() / np.sqrt(20_000)


def test_blanks_follow_the_outcome():
    data = simulate("informative_blanks", seed=1000)
    blank = data.X["z"].isna()
    assert data.y[blank].mean() > data.y[~blank].mean() + 0.5
    assert data.X["grade"].isna().mean() == pytest.approx(0.1, abs=0.03)


def test_the_experiments_run_every_design():
    def designs(experiment):
        plan = Plan(parse_experiment(read_yaml(bundled.find(experiment).path)))
        return {choice.name for choice in plan.data}

    assert designs("robust-troubles") == set(TROUBLES) - {"varying_effects"}
    assert "varying_effects" in designs("questions")
