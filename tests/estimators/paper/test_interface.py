"""The grids, encodings and input checks that the estimators share, and the plain peer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.linear_model import Lasso

from adrf_robust_dml import InputError, make_estimator
from adrf_robust_dml.estimators import grids
from adrf_robust_dml.estimators.encoding import Encoder
from adrf_robust_dml.estimators.paper import dml
from adrf_robust_dml.estimators.sample import prepare
from adrf_robust_dml.intake.arguments import read_covariates
from adrf_robust_dml.nuisance.folds import random_folds

T = np.arange(101.0)


def warns(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    return " ".join(str(each.message) for each in caught)


def test_a_grid_spans_the_central_nine_tenths():
    assert_allclose(grids.make_grid(3, T[:, None]), [[5], [50], [95]])
    corners = grids.make_grid(2, np.column_stack([T, 2 * T]))
    assert_allclose(corners, [[5, 10], [5, 190], [95, 10], [95, 190]])
    assert_allclose(grids.make_grid(2, np.r_[np.zeros(5000), T][:, None]), [[0], [95]])


@pytest.mark.parametrize("grid", [1, 2.5, [], 101, [1.0, 2, 3], [[np.nan, 1]], [["a", "b"]]])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(InputError, match="grid"):
        grids.make_grid(grid, np.column_stack([T, T]))


def test_a_gap_is_wide_for_the_range_and_for_the_usual_step():
    doses = np.r_[T, T + 140][:, None]
    found = grids.in_a_gap(
        np.array([[-9], [50.5], [101.9], [102.1], [137.9], [138.1], [999]]), doses
    )
    assert found.tolist() == [False, False, False, True, True, False, False]
    assert not grids.in_a_gap(np.array([[107]]), np.r_[T, T + 115][:, None])
    assert not grids.in_a_gap(np.array([[8]]), np.r_[T[:5], T[:5] + 12][:, None])


@pytest.mark.parametrize(
    ("doses", "is_mass"),
    [
        (np.r_[T, np.full(26, 7)], True),
        (np.r_[T, np.full(23, 7)], False),
        (np.r_[T[:50] % 5, np.zeros(15)], False),  # Under twice an even share.
        (np.r_[T[:50] % 5, np.zeros(19)], True),
    ],
)
def test_a_mass_point(doses, is_mass):
    assert bool(warns(grids.warn_of_mass_points, doses[:, None], ["dose"])) == is_mass


@pytest.mark.parametrize(
    ("count", "words"), [(1, "constant"), (2, "rx_learner"), (4, "robust_adrf")]
)
def test_too_few_doses_get_advice(count, words):
    grids.check_doses(T[:, None] % 5, ["dose"], 1)
    with pytest.raises(InputError, match=words):
        grids.check_doses(T[:, None] % count, ["dose"], 1)


def test_blanks_categories_and_times_become_numbers():
    table = pd.DataFrame(
        {
            "x": [1, None, 2, 9],
            "c": ["a", "b", "b", None],
            2: pd.to_timedelta([0, 1, 2, 3], "min"),
            "none": np.nan,
        }
    )
    columns = read_covariates(table)
    encoder = Encoder(columns)
    assert encoder.names[:5] == ["x", "x (blank)", "c = a", "c = (blank)", "x3"]
    expected = [[1, 2, 2, 9], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 60, 120, 180]]
    assert_array_equal(encoder.transform(columns, 4).T, [*expected, [0] * 4, [1] * 4])
    decoded = encoder.inverse_transform(encoder.transform(columns, 4))
    for column, values in zip(columns, decoded, strict=True):
        assert_array_equal(values, column.values)
    assert [each.kind for each in columns] == ["number", "category", "duration", "number"]
    assert_array_equal(columns[1].values, [0, 1, 1, np.nan])


def test_new_rows_are_matched_to_the_fits_columns_by_name():
    table = pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]})
    encoder = Encoder(read_covariates(table))
    for new in (table[["b", "a"]], pd.DataFrame(table.to_numpy())):
        assert_array_equal(encoder.transform(encoder.read(new), 2), table)
    with pytest.raises(InputError, match="1 columns"):
        encoder.read(table[["a"]])


def test_a_sample_keeps_the_usable_rows_with_weights_of_mean_one():
    sample = prepare(T, -T, np.column_stack([T, 2 * T]), T, T // 25)
    assert_array_equal(sample.used, T > 0)
    assert_allclose(sample.weights, T[1:] / 50.5)
    assert_array_equal(sample.units, T[1:] // 25)
    assert (sample.dose_names, sample.outcome_name) == (["dose 1", "dose 2"], "outcome")
    assert sample.is_clustered
    assert not prepare(None, T, T, None, T).is_clustered
    assert prepare(None, T, T, None, T.clip(1)).is_clustered


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"groups": T % 4}, "too few groups"),
        ({"groups": np.where(T == 3, np.nan, T)}, "1 blank"),
        ({"sample_weight": T - 0.5}, "negative"),
        ({"sample_weight": T < 19}, "too few rows"),
        ({"y": np.column_stack([T, T])}, "one column"),
        ({"y": [*T[1:], "high"]}, "position 100"),
        ({"y": None}, "required"),
    ],
)
def test_a_bad_sample_is_refused(changes, words):
    given = {"X": None, "y": T, "treatment": T, "sample_weight": None, "groups": None}
    with pytest.raises(InputError, match=words):
        prepare(**given | changes)


def test_differing_indexes_are_warned_of():
    assert "by position" in warns(prepare, None, pd.Series(T), pd.Series(T, T + 1), None, None)
    assert not warns(prepare, None, pd.Series(T), pd.Series(T), None, None)


@pytest.mark.parametrize(("explained", "words"), [(0.89, ""), (0.92, "92%")])
def test_overlap_is_poor_when_covariates_explain_nine_tenths_of_a_dose(explained, words):
    x, shock = np.cos(2 * np.pi * T / 101), np.sin(2 * np.pi * T / 101)
    t = 5 + np.sqrt(explained) * x + np.sqrt(1 - explained) * shock
    sample = prepare(np.column_stack([x + 9, 0 * x]), T, np.column_stack([t, shock]), None, None)
    message = warns(dml._warn_of_poor_overlap, sample)
    assert words in message if words else not message


def test_colangelo_and_lees_estimate_slope_and_interval():
    x, shock, noise = np.random.default_rng(0).normal(size=(3, 200))
    t, grid = 3 + x + shock, np.array([2.5, 3.5])
    y = np.sin(t) + x + noise
    z, line = (t - t.mean()) / t.std(), (x - x.mean()) / x.std()
    covariates = np.column_stack([line, (line**2 - 1) / np.std(line**2)])

    def terms(z):
        return np.column_stack([z, z**2 / 2**0.5, z**3 / 15**0.5, covariates, z * line])

    def lasso(features, target, at):
        predicted = np.empty(200)
        for train, held_out in random_folds(np.arange(200), 5, 0):
            alpha = target[train].std() * np.sqrt(np.log(features.shape[1] + 1) / 160) / 2
            model = Lasso(alpha, tol=1e-9).fit(features[train], target[train])
            predicted[held_out] = model.predict(at[held_out])
        return predicted

    def scores(dose):
        u = (t - dose) / (t.std() * 200**-0.2)
        mean = lasso(terms(z), y, terms(np.full(200, (dose - t.mean()) / t.std())))
        density = lasso(covariates, norm.pdf(u), covariates).clip(norm.pdf(u).mean() / 10)
        return mean + 0.75 * (1 - u**2).clip(0) * (y - mean) / density

    found = np.array([scores(dose) for dose in grid])
    curve, error = found.mean(axis=1), found.std(axis=1) / np.sqrt(200)
    fitted = make_estimator("colangelo_lee", grid=grid, random_state=0).fit(x, y, treatment=t)
    assert_allclose(fitted.slope_, curve[1] - curve[0], atol=1e-5)
    for uniform, tail in [(False, 0.05), (True, 0.025)]:
        expected = curve + np.outer([0, -1, 1], norm.isf(tail) * error)
        assert_allclose(fitted.confint(0.9, uniform).iloc[:, 1:].T, expected, atol=1e-5)
    assert not fitted.outliers_.any()

    step = 0.01 * t.std()
    slope = (scores(3 + step) - scores(3 - step)).mean() / (2 * step)
    assert_allclose(fitted.set_params(grid=[3]).fit(x, y, treatment=t).slope_, slope, atol=1e-4)
