"""The functions of the dose, of time and of the covariates from which the models are built."""

import numpy as np
import pandas as pd
import pytest
from estimators.robust.parts.stubs import basis_for
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

from adrf_robust_dml import DataWarning
from adrf_robust_dml.estimators.robust.engine.additive import features
from adrf_robust_dml.estimators.robust.exposures.dose_basis import (
    LevelBasis,
    SmoothBasis,
)
from adrf_robust_dml.estimators.robust.exposures.splines import SplineBasis
from adrf_robust_dml.estimators.robust.spec import covariates
from adrf_robust_dml.estimators.robust.spec.seasons import DAY, YEAR, TimeBasis
from adrf_robust_dml.intake.arguments import read_covariates

EVEN = np.linspace(1, 5, 201)
WIDE = np.geomspace(0.01, 1000, 201)
DOSES = {
    "levels": np.repeat([0.0, 1, 3, 7], 20),
    "even": EVEN,
    "a wild dose": np.r_[-50, EVEN, 400],
    "a mass": np.r_[np.zeros(50), EVEN],
    "wide": WIDE,
    "wide with a control": np.r_[0, 0, WIDE],
}


def standardised(values):
    return (values - np.mean(values)) / np.std(values)


def unexplained(columns, target):
    design = np.column_stack([np.ones(len(target)), columns])
    return np.std(target - design @ np.linalg.lstsq(design, target)[0]) / np.std(target)


@pytest.mark.parametrize("kind", DOSES)
def test_a_basis_sums_to_one_and_knows_its_slopes(kind):
    doses = DOSES[kind]
    basis, points = basis_for(doses), np.r_[0.999 * doses[doses != 0], 1.5 * doses.max()]
    assert_allclose(basis(doses).sum(axis=1), 1)
    assert_allclose(basis.at_nodes.sum(axis=1), 1)
    assert np.linalg.cond(basis.at_nodes) < 100
    points = points[:-1] if kind == "levels" else points
    differences = (basis(points * (1 + 1e-6)) - basis(points * (1 - 1e-6))) / 2e-6
    assert_allclose(basis.slopes(points) * points[:, None], differences, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "scale"), [("levels", np.array), ("even", np.array), ("wide", np.log)]
)
def test_the_line_is_straight_on_the_doses_own_scale(kind, scale):
    basis, doses = basis_for(DOSES[kind]), DOSES[kind]
    doses = doses if kind == "levels" else np.r_[0.9 * doses.min(), doses, 1.1 * doses.max()]
    assert_allclose(standardised(basis(doses) @ basis.line), standardised(scale(doses)), atol=1e-9)


def test_up_to_four_doses_each_have_a_mean():
    basis = basis_for(DOSES["levels"])
    assert isinstance(basis, LevelBasis)
    assert isinstance(basis_for(np.arange(5.0)), SmoothBasis)
    assert_allclose(basis(np.array([1.5])), [[0, 0.75, 0.25, 0]])
    assert basis.grid(None).tolist() == [0, 1, 3, 7]
    assert basis.in_a_gap(np.array([0, 2, 3])).tolist() == [False, True, False]
    free = np.column_stack([np.ones(4), basis.line, basis.jumps])
    assert free.shape[1] == np.linalg.matrix_rank(free) == 4


@pytest.mark.parametrize(
    ("doses", "stands_apart"),
    [
        (np.r_[np.full(11, 0.5), EVEN], True),
        (np.r_[np.full(10, 0.5), EVEN], False),  # Under 5%.
        (np.r_[np.zeros(9), EVEN[:50]], False),  # Under ten rows.
        (np.repeat(np.arange(1.0, 7), [41, 20, 20, 20, 20, 20]), True),
        (np.repeat(np.arange(1.0, 7), [39, 20, 20, 20, 20, 20]), False),
        (np.repeat(np.arange(6.0), [26, 20, 20, 20, 20, 20]), True),  # Zero, in over 20%.
        (np.repeat(np.arange(6.0), [24, 20, 20, 20, 20, 20]), False),
        (np.r_[0, WIDE], True),
        (WIDE, False),
    ],
)
def test_when_the_lowest_dose_has_its_own_mean(doses, stands_apart):
    assert_array_equal(basis_for(doses).has_own_mean(doses), stands_apart & (doses == doses[0]))


@pytest.mark.parametrize(
    ("doses", "is_logarithmic"),
    [
        (np.geomspace(1, 200, 201), True),  # The percentiles' ratio is 118.
        (np.geomspace(1, 140, 201), False),
        (np.r_[-1, WIDE], False),
        (np.r_[np.geomspace(0.001, 1, 40), EVEN], False),  # Far apart, but not skewed.
    ],
)
def test_when_the_dose_is_taken_as_a_logarithm(doses, is_logarithmic):
    assert basis_for(doses).is_logarithmic == is_logarithmic


def test_the_grid_and_its_gaps_follow_the_basis():
    assert_allclose(basis_for(WIDE).grid(5), np.geomspace(WIDE[10], WIDE[190], 5))
    with_mass = basis_for(DOSES["a mass"])
    assert_allclose(with_mass.grid(5), [0, 1.2, 2.4, 3.6, 4.8])
    assert with_mass.in_a_gap(np.array([0, 0.8, 0.97, 3])).tolist() == [False, True, False, False]


def test_only_whole_doses_may_step():
    smooth = len(basis_for(EVEN).priors())
    assert len(basis_for(np.repeat(np.arange(1.0, 31), 10)).priors()) == 2 * smooth
    assert len(basis_for(np.repeat(np.arange(1.0, 32), 10)).priors()) == smooth
    assert len(basis_for(np.repeat(np.arange(1.0, 31), 9)).priors()) == smooth


def test_a_wild_dose_does_not_take_the_knots():
    doses = np.r_[EVEN, 1e9]
    assert unexplained(basis_for(doses)(EVEN), np.sin(3 * EVEN)) < 0.01


@pytest.mark.parametrize(("adaptation", "persistence"), [(0.5, 0), (2, 0.15)])
def test_the_priors_second_derivative_has_the_stated_covariance(adaptation, persistence):
    basis = SplineBasis(EVEN**3, 10)
    curves = BSpline(basis._knots, basis.curved_shapes(adaptation, persistence), 3)
    bends = curves(basis._breaks, nu=2) * np.gradient(basis._breaks)[:, None] ** adaptation
    lags = np.subtract.outer(np.arange(11), np.arange(11)) / 10
    expected = np.exp(-((lags / persistence) ** 2) / 2) if persistence else np.eye(11)
    assert_allclose(bends @ bends.T / np.sum(bends[0] ** 2), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("step", "count", "period", "is_date", "is_followed"),
    [
        (DAY, 1500, YEAR, True, True),  # By seven knots a year.
        (30 * DAY, 240, YEAR / 4, True, True),  # By harmonics.
        (30 * DAY, 240, YEAR / 5, True, False),
        (30 * DAY, 29, YEAR / 2, True, True),  # Few rows bear only the first two.
        (30 * DAY, 29, YEAR / 3, True, False),
        (30 * DAY, 240, YEAR, False, False),  # A duration has no season.
        (DAY, 210, 7 * DAY / 3, True, True),
        (DAY, 28, 7 * DAY, True, False),  # Under four weeks.
        (DAY, 210, 7 * DAY, False, False),
        (5 * DAY, 400, 7 * DAY, True, False),
        (DAY / 24, 480, DAY / 4, True, True),
        (DAY / 24, 480, DAY / 5, True, False),
        (DAY / 96, 300, DAY / 4, True, False),  # Three days are too few.
    ],
)
def test_which_cycles_time_can_follow(step, count, period, is_date, is_followed):
    seconds = 1e9 + step * np.arange(count)
    terms = TimeBasis(seconds, is_date)(seconds).T
    left = unexplained(terms, np.sin(2 * np.pi * seconds / period + 1))
    assert left < 0.01 if is_followed else left > 0.5
    assert unexplained(terms, standardised(seconds) ** 3) < 1e-6


def test_a_date_that_is_far_out_takes_no_knots():
    seconds = 1e9 + DAY * np.arange(700)
    with_slips = TimeBasis(np.r_[0, seconds, 2e9], True)
    assert_allclose(with_slips(seconds), TimeBasis(seconds, True)(seconds))


def test_a_covariate_is_clipped_and_an_absurd_value_becomes_the_median():
    body = np.linspace(10, 20, 101)
    found = features.winsorise(np.r_[-31, -29, body, 59, 61])
    assert_allclose(found, standardised(np.r_[15, 0, body, 30, 15]), atol=1e-12)
    rare = np.r_[np.full(99, 5.0), 1e9]
    assert_allclose(features.winsorise(rare), standardised(rare > 5))


def test_a_covariates_features_are_its_line_and_as_many_cosines_as_it_can_bear():
    X = np.column_stack([np.arange(201) % 2, np.arange(201) % 3, EVEN])
    expand = features.CovariateFeatures(X)
    built, waves = expand(X), np.sqrt(2) * np.cos(np.outer(np.arange(1, 9), EVEN - 1) * np.pi / 4)
    assert expand.is_continuous.tolist() == [False, True, True]
    assert len(built) == 1 + 3 + 2 + 8
    assert_allclose(built[expand.rows[:, features.LINE]].T, X - X.mean(axis=0), atol=1e-12)
    assert_allclose(built[expand.rows[2, 2:]], waves - waves.mean(axis=1)[:, None], atol=1e-9)
    assert_allclose(expand(X[:9]), built[:, :9])


def test_the_doses_features_are_standardised():
    basis = basis_for(EVEN**2)
    values = basis(EVEN**2) @ features.dose_features(basis, EVEN**2)[:, : features.DOSE_SQUARE + 1]
    assert_allclose(values.mean(axis=0), np.eye(features.DOSE_SQUARE + 1)[0], atol=1e-12)
    assert_allclose(values[:, 1:].std(axis=0), 1)
    sign_changes = [np.count_nonzero(np.diff(each > 0)) for each in values.T]
    assert sign_changes == [0, 1, 1, 2, 3, 4, 5, 6, 2]  # The constant, line, waves and square.


ROW = np.arange(300)


def days(numbers):
    return pd.Timestamp("2020") + pd.to_timedelta(numbers, "D")


def sorted_covariates(table, doses=np.sin(ROW)):  # noqa: B008
    return covariates.sort_covariates(read_covariates(pd.DataFrame(table)), doses, np.cos(ROW))


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
@pytest.mark.parametrize(
    ("column", "words", "columns", "absorbed", "times"),
    [
        (ROW, "a line", 1, 0, 0),
        (np.where(ROW % 9, ROW, np.nan), "a line", 2, 0, 0),
        (np.ones(300), "a line", 0, 0, 0),
        ((ROW % 12).astype(str), "each of 12 levels", 11, 0, 0),
        ((ROW % 13).astype(str), "each of 13 levels", 0, 1, 0),
        (pd.Categorical(ROW.clip(35)), "each of 265 levels", 0, 1, 0),
        (pd.Categorical(ROW.clip(25)), "an identifier", 0, 0, 0),
        (days(ROW % 4), "each of 4 levels", 0, 1, 0),
        (days(ROW % 30), "each of 30 levels", 0, 1, 0),
        (days(ROW % 31), "season and trend", 0, 0, 1),
        (days(0 * ROW), "a line", 0, 0, 0),
        (pd.to_timedelta(np.where(ROW % 9, ROW, np.nan), "D"), "a smooth trend", 1, 0, 1),
    ],
)
def test_each_kind_of_covariate_has_its_place(column, words, columns, absorbed, times):
    found = sorted_covariates({"x": column})
    assert words in found.adjustments["x"]
    assert (found.X.shape[1], len(found.categories), len(found.times)) == (columns, absorbed, times)


def test_the_commonest_level_is_the_reference_and_a_blank_number_the_median():
    found = sorted_covariates({"c": ["a", "b", "b", None] * 75, "x": [1, 2, 9, None] * 75})
    assert found.names == ["c = a", "c = (blank)", "x", "x (blank)"]
    expected = [[1, 0, 0, 0], [0, 0, 0, 1], [1, 2, 9, 2], [0, 0, 0, 1]]
    assert_allclose(found.X[:4].T, [standardised(each) for each in expected])


@pytest.mark.parametrize(("count", "words"), [(5, "a line"), (6, "season")])
def test_dates_that_fix_the_dose_are_one_series_and_not_waves(count, words):
    assert words in sorted_covariates({"x": days(ROW % count)}, ROW % count).adjustments["x"]


def test_of_too_many_covariates_the_most_relevant_stay(monkeypatch):
    monkeypatch.setattr(covariates, "MAX_COVARIATES", 2)
    table = {"a": ROW, "dose": -np.sin(ROW), "b": ROW % 2, "outcome": np.cos(ROW)}
    with pytest.warns(DataWarning, match="most correlated"):
        assert sorted_covariates(table).names == ["dose", "outcome"]


def test_mundlaks_means_take_the_place_of_a_category():
    found, scores = sorted_covariates({"site": (ROW % 20).astype(str), "x": ROW}), np.sin(ROW)
    swapped = found.with_means_for_levels(["site"], scores)
    sources = pd.DataFrame(np.column_stack([scores, scores**2, found.X]))
    assert swapped.categories == {}
    assert_allclose(swapped.fixed_terms(ROW).T, sources.groupby(ROW % 20).transform("mean"))
