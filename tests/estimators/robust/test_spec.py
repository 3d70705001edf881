"""RobustADRF says what it chose, and does as a spec tells it."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adrf_robust_dml import BlanksWarning, InputError, RobustADRF, Spec

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")

N = 200
RNG = np.random.default_rng(20000)
ROW = np.arange(N)
X = pd.DataFrame({"a": RNG.normal(size=N), "kind": RNG.choice(["p", "q", "r"], N)})
T = X.a.to_numpy() + RNG.normal(size=N)
Y = T + 2 * X.a.to_numpy() + RNG.normal(size=N) / 2


def fitted(spec=None, X=X, y=Y, t=T, **settings):
    return RobustADRF(spec=spec, **settings).fit(X, y, treatment=t)


def test_a_fits_spec_repeats_it_with_the_seed_that_it_drew(tmp_path):
    first = fitted(outcome_model="ridge")
    first.spec_.write(tmp_path / "spec.yaml")
    again = fitted(Spec.read(tmp_path / "spec.yaml"), outcome_model="ridge")
    assert again.spec_ == first.spec_
    pd.testing.assert_frame_equal(again.confint(), first.confint(), check_exact=True)
    assert all(choice.reason for choice in first.spec_.choices.values())


def test_a_spec_survives_cloning_and_pickling_and_cannot_be_edited_in_place():
    fit = fitted(Spec({"grid": np.array([0, 1]), "errors": {"robust": None}}))
    assert_array_equal(fit.grid_, [0, 1])
    assert clone(fit).spec == {"grid": [0, 1]}
    assert repr(pickle.loads(pickle.dumps(fit)).spec_) == repr(fit.spec_)
    with pytest.raises(TypeError):
        fit.spec_["outcome"]["kind"] = "binary"


def test_a_key_does_what_its_setting_does():
    y = np.exp(Y / 4)
    spec = {"outcome": {"kind": "gaussian"}, "errors": {"robust": False}, "grid": 7, "seed": 1}
    by_settings = fitted(y=y, family="gaussian", robust=False, grid=7, random_state=1)
    by_spec = fitted(spec, y=y)
    assert by_spec.spec_ == by_settings.spec_
    assert_array_equal(by_spec.curve_, by_settings.curve_)


def test_a_covariate_that_enters_as_nothing_is_as_good_as_absent():
    left_out = fitted({"covariates": {"a": {"enters": "nothing"}}})
    assert_allclose(left_out.curve_, fitted(X=X[["kind"]]).curve_)


def test_levels_give_each_dose_its_own_mean():
    t = ROW % 6
    fit = fitted({"exposure": {"kind": "levels"}, "errors": {"robust": False}}, X=None, t=t)
    assert_allclose(fit.curve_, pd.Series(Y).groupby(t).mean(), atol=0.05)


def test_a_mass_that_is_asked_for_gets_its_jump():
    t = np.where(ROW < 6, 0, ROW / N)  # Too few rows for a mass by default.
    y = 5 * (t > 0) + np.cos(ROW**2) / 10
    spec = {"exposure": {"mass_at_lowest": True}, "errors": {"robust": False}}
    assert_allclose(fitted(spec, X=None, y=y, t=t).predict([0, 0.03]), [0, 5], atol=0.1)


def test_the_harmonics_that_are_asked_for_remove_a_weekly_confounder():
    days = pd.DataFrame({"day": pd.date_range("2020", periods=N)})
    week = 2 * np.sin(2 * np.pi * ROW / 7)

    def slope(count):
        spec = {"covariates": {"day": {"weekly_harmonics": count}}}
        fit = fitted(spec, X=days, y=3 * week + np.cos(ROW**2), t=T + week)
        return fit.contrast(-1, 1)["estimate"] / 2

    assert abs(slope(1)) < 0.2
    assert slope(0) > 1


def test_blanks_in_a_confounder_are_filled_on_request_with_a_warning():
    blank = X.assign(a=X.a.mask(ROW % 3 == 0))
    assert fitted(X=blank).spec_["covariates"]["a"]["blanks"] == "weighted"
    spec = {"covariates": {"a": {"blanks": "filled"}}}
    with pytest.warns(BlanksWarning, match="As the spec says"):
        filled = fitted(spec, X=blank)
    assert filled.contrast(-1, 1)["estimate"] > fitted(X=blank).contrast(-1, 1)["estimate"] + 0.3
    assert_array_equal(fitted(spec).curve_, fitted().curve_)  # Other data may have no blanks.


@pytest.mark.parametrize(
    ("spec", "changes", "words"),
    [
        ({"exposure": {"kind": "smoth"}}, {}, "exposure.kind is 'smoth': it should be 'smooth', "),
        ({"exposure": {"intervals": 2.5}}, {}, "exposure.intervals is 2.5"),
        ({"exposure": {"intervals": True}}, {}, "exposure.intervals is true"),
        ({"exposure": {"logarithmic": True}}, {}, "exposure.logarithmic is true, but one dose"),
        ({"exposure": {"kind": "levels"}}, {}, "exposure.kind is 'levels', which takes up to"),
        ({"exposure": {"kind": "smooth"}}, {"t": ROW % 3}, "exposure.kind is 'smooth', but"),
        ({"exposure": {"stepped": True}}, {"t": ROW % 3}, "exposure.stepped does not apply"),
        ({"design": {"kind": "clusters"}}, {}, "design.kind is 'clusters', but no two rows"),
        ({"covariates": {"b": {"enters": "number"}}}, {}, "covariates.b is an unknown covariate"),
        ({"covariates": {"kind": {"enters": "number"}}}, {}, "covariates.kind.enters cannot be"),
        ({"covariates": {"a": {"enters": "levels"}}}, {}, "covariates.a.enters cannot be"),
        ({"covariates": {"a": {"intervals": 5}}}, {}, "covariates.a.intervals does not apply"),
        ({"confounding": {"nonadditive": True}}, {"X": None}, "confounding.nonadditive is true"),
        ({"grid": [0, float("nan")]}, {}, "grid is [0, nan]"),
        ({"grid": [0, 1]}, {"grid": 5}, "grid is [0.0, 1.0], but grid asks for"),
        ({"seed": 1}, {"random_state": 2}, "seed is 1, but random_state asks for 2"),
        ({"errors": {"robust": True}}, {"robust": False}, "errors.robust is true, but robust"),
        ({"outcome": {"kind": "positive"}}, {"family": "gaussian"}, "outcome.kind is 'positive'"),
    ],
)
def test_what_cannot_be_done_is_refused_by_its_key(spec, changes, words):
    with pytest.raises(InputError, match=re.escape(f"in the spec, {words}")):
        fitted(spec, **changes)


def test_a_path_is_no_spec_for_the_estimator():
    with pytest.raises(InputError, match=r"Spec\.read"):
        fitted("spec.yaml")
