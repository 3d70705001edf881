"""Every method is scored on the experiment's grid."""

from itertools import product

import numpy as np
import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.harness.config import parse_experiment
from adrf_robust_dml.harness.evaluate import Evaluator
from adrf_robust_dml.harness.overrides import with_overrides
from adrf_robust_dml.harness.plan import Plan


class Line:
    """The same line and limits, whatever its grid."""

    def __init__(self, reach=3.0):
        self.reach = reach

    def doses(self, treatment):
        axis = np.linspace(self.reach, -self.reach, 7)
        return axis if treatment.ndim == 1 else np.array(list(product(axis, axis)))

    def fit(self, X, y, treatment):
        self.grid_ = self.doses(treatment)
        self.curve_ = self.grid_.reshape(len(self.grid_), -1).sum(axis=1)

    def confint(self, level):
        half = 1 + self.curve_ / 10
        return {"lower": self.curve_ - half, "upper": self.curve_ + half}


class Given(Line):
    def __init__(self, grid=None):
        self.grid = grid

    def doses(self, treatment):
        return np.array(self.grid, dtype=float)


class Counts(Line):
    def __init__(self, grid=7):
        self.grid = grid

    def doses(self, treatment):
        return np.linspace(-3, 3, self.grid)


class Predicts(Line):
    def predict(self, doses):
        return doses


@pytest.fixture
def outcomes(monkeypatch):
    for method in (Line, Given, Counts, Predicts):
        monkeypatch.setitem(METHODS, method.__name__, method)

    def run(*methods, dgp="parabola", assignments=(), **keys):
        config = {"name": "x", "seeds": 1, "data": {"dgp": dgp}, "methods": list(methods)}
        config["measures"] = ["curve_error", "level_error", "coverage", "curve_estimates"]
        experiment = with_overrides(parse_experiment(config | keys), list(assignments))
        return list(map(Evaluator(), Plan(experiment).fits()))

    return run


@pytest.mark.parametrize("keys", [{}, {"grid": 5}, {"grid": [-1, 0.2, 2]}, {"dgp": "multi_d2"}])
def test_one_curve_gets_one_score_whatever_its_own_grid(outcomes, keys):
    given, other = outcomes("Given", "Line", **keys)
    assert given.error is other.error is None
    assert other.values == pytest.approx(given.values, nan_ok=True, abs=1e-6)
    for name, column in given.details["estimates"].items():
        assert other.details["estimates"][name] == pytest.approx(column, abs=1e-6)


@pytest.mark.parametrize("dgp", ["parabola", "multi_d2"])
def test_a_curve_that_stops_short_fails(outcomes, dgp):
    (narrow,) = outcomes({"name": "Line", "reach": 0.5}, dgp=dgp)
    assert "does not span the experiment's grid" in narrow.error


@pytest.mark.parametrize("assignments", [[], ["grid=9"]])
def test_a_plug_in_whose_grid_is_a_count_keeps_it(outcomes, assignments):
    given, counts = outcomes("Given", "Counts", assignments=assignments)
    assert counts.error is None
    assert counts.values == pytest.approx(given.values, nan_ok=True)


def test_predict_extends_a_curve_but_not_its_limits(outcomes):
    methods = "Given", {"name": "Predicts", "reach": 0.5}
    given, narrow = outcomes(*methods, measures="curve_error")
    assert narrow.values == pytest.approx(given.values, nan_ok=True)
    assert "does not span" in outcomes(*methods)[1].error


@pytest.mark.parametrize(
    ("method", "keys", "doses"),
    [
        ("Line", {"grid": [0, 1]}, [0, 1]),
        ("Line", {"grid": "own"}, [3, 2, 1, 0, -1, -2, -3]),
        ("Line", {"grid": 5, "assignments": ["grid=[0, 2]"]}, [0, 2]),
        ("Given", {"assignments": ["grid=[[0, 2]]"]}, [0, 2]),
        ({"name": "Given", "grid": [[-1, 3]]}, {"grid": [0, 1]}, [0, 1]),
    ],
)
def test_a_config_sets_the_grid(outcomes, method, keys, doses):
    assert outcomes(method, **keys)[0].details["estimates"]["dose"] == doses


def test_set_reaches_the_settings_that_a_command_is_given():
    methods = {"name": "command", "run": "fit", "knots": 5}
    config = {"name": "x", "seeds": 1, "data": {"dgp": "parabola"}, "methods": methods}
    assert with_overrides(parse_experiment(config), ["knots=9"]).methods[0]["knots"] == 9


@pytest.mark.parametrize(
    "grid", [1, True, 2.5, "fine", [], [[]], [0, "a"], [[0, 1], [2]], {"n": 3}]
)
def test_what_is_no_grid_is_refused(outcomes, grid):
    with pytest.raises(InputError, match="grid: should be a count"):
        outcomes("Line", grid=grid)


def from_attributes(trial):
    """A plug-in measure that takes the estimator's grid for the trial's."""
    fit = trial.estimator
    return {
        "worst": np.abs(fit.curve_ - trial.true_curve).max(),
        "margin": np.mean(fit.confint(0.95)["upper"] - trial.true_curve),
        "first": fit.grid_[0],
        "own_first": trial.own.estimator.grid_[0],
    }


@pytest.mark.parametrize("points", [7, 12])  # The method's own grid has seven.
def test_a_plug_in_measure_finds_the_estimators_results_on_the_grid(outcomes, points):
    given, other = outcomes("Given", "Line", grid=points, measures=[f"{__name__}:from_attributes"])
    assert other.values == pytest.approx(given.values | {"own_first": 3})
