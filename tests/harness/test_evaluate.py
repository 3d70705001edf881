"""What the harness gives a method, and what it notes of the fit."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from adrf_robust_dml import simulate
from adrf_robust_dml.core.errors import ConfoundingWarning, SupportWarning
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.harness.evaluate import Evaluator
from adrf_robust_dml.harness.fits import Choice, Fit


def fit_of(dgp, measures=(), **settings):
    chosen = tuple(Choice(name, {}, name) for name in measures)
    return Fit(Choice(dgp, {"p": 0.05}, dgp), Choice("spy", settings, "spy"), chosen, seed=1000)


@pytest.fixture
def seen(monkeypatch):
    """Everything that reached the method ``spy``, for each fit."""
    calls = []

    class Spy:
        def __init__(self, grid=None, **settings):
            self.given = {"grid": grid, **settings}

        def fit(self, X, y, **columns):
            calls.append({"X": X, "y": y, **columns, **self.given})

    monkeypatch.setitem(METHODS, "spy", Spy)
    return calls


@pytest.mark.parametrize(
    ("dgp", "extras"),
    [
        ("parabola", []),
        ("three_doses", []),
        ("small_units", ["groups"]),
        ("case_control", ["sample_weight"]),
    ],
)
def test_a_method_gets_the_observed_data_and_nothing_else(seen, dgp, extras):
    assert Evaluator()(fit_of(dgp)).error is None
    (given,) = seen
    data = simulate(dgp, seed=1000, p=0.05)
    assert set(given) == {"X", "y", "treatment", "grid", *extras}
    assert type(given["X"]) is type(data.X)
    central = np.linspace(*np.quantile(data.treatment, [0.05, 0.95]), 40)
    assert_array_equal(given.pop("grid"), central if data.grid is None else data.grid)
    for name, value in given.items():
        assert_array_equal(value, getattr(data, name))


def test_further_columns_reach_fit_under_their_keywords_as_copies(seen, monkeypatch):
    years = np.arange(50.0)
    data = replace(simulate("parabola", n=50), fit_params={"person_time": years})
    monkeypatch.setitem(DGPS, "watched", lambda seed, p: data)
    assert Evaluator()(fit_of("watched")).error is None
    assert_array_equal(seen[0]["person_time"], years)
    assert not np.shares_memory(seen[0]["person_time"], years)


def test_the_configs_grid_comes_before_the_dgps(seen):
    Evaluator()(fit_of("three_doses", grid=[10, 100]))
    assert seen[0]["grid"] == [10, 100]


def test_a_method_cannot_alter_what_the_next_one_sees(seen):
    evaluate = Evaluator()
    evaluate(fit_of("small_units"))
    seen[0]["X"].loc[:, "z"] = 0.0
    seen[0]["groups"][:] = "one"
    evaluate(fit_of("small_units"))
    data = simulate("small_units", seed=1000, p=0.05)
    pd.testing.assert_frame_equal(seen[1]["X"], data.X)
    assert_array_equal(seen[1]["groups"], data.groups)


def test_a_method_without_weights_or_a_grid_fails_only_on_weighted_data(monkeypatch):
    class Plain:
        def fit(self, X, y, treatment):
            self.grid_ = np.unique(treatment)

    monkeypatch.setitem(METHODS, "spy", Plain)
    assert Evaluator()(fit_of("three_doses")).error is None
    assert "sample_weight" in Evaluator()(fit_of("case_control")).error


@pytest.mark.parametrize(
    ("category", "expected"),
    [(RuntimeWarning, [0, 0]), (SupportWarning, [1, 0]), (ConfoundingWarning, [1, 1])],
)
def test_every_fits_data_warnings_are_counted(monkeypatch, category, expected):
    class Worried:
        def fit(self, X, y, treatment):
            warnings.warn("the same words each time", category, stacklevel=1)

    monkeypatch.setitem(METHODS, "spy", Worried)
    evaluate = Evaluator()
    for _ in range(2):  # By default, Python shows a repeated warning only once.
        values = evaluate(fit_of("parabola", ["warnings"])).values
        assert [values["warned"], values["warned_of_confounding"]] == expected
