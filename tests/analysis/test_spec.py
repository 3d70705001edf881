"""An analysis writes its spec, and takes it back."""

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.linear_model import Ridge

from adrf_robust_dml import InputError, RobustADRF, Spec, analyse

pytestmark = pytest.mark.usefixtures("_no_figures")

ROLES = {"treatment": "t", "outcome": "y"}


def drawn(seed=20000, n=160):
    rng = np.random.default_rng(seed)
    age = rng.normal(50, 10, n)
    t = 10 + age / 10 + rng.normal(size=n)
    y = t + age / 10 + rng.normal(size=n)
    y[:5] += 40
    return pd.DataFrame({"t": t, "y": y, "age": age, "site": rng.choice(["a", "b"], n)})


TABLE = drawn()
ROW = np.arange(len(TABLE))
STUDIES = {
    "questions": (TABLE, {"by": "site", "policy": "shift=0.5", "level": 0.9, "seed": 3}),
    "a survey": (
        TABLE.assign(w=1 + ROW % 3, psu=ROW // 4, age=TABLE.age.mask(ROW % 4 == 0, -999)),
        {"weights": "w", "cluster": "psu", "missing": -999, "set": {"robust": False}},
    ),
    "a series": (TABLE.assign(day=pd.date_range("2020", periods=len(ROW))), {"time": "day"}),
    "two arms": (TABLE.assign(t=np.where(TABLE.t > 15, "yes", "placebo")), {}),
    "two doses": (TABLE.assign(u=np.cos(ROW)), {"treatment": ["t", "u"], "grid": 3}),
    "another method": (TABLE, {"method": "standard_dml", "set": {"n_folds": 2}}),
    "odd names": (
        TABLE.assign(**{"1e3": np.cos(ROW), 'no: "é" #,': np.sin(ROW), "null": ROW % 3}),
        {"categorical": "null", "exclude": "site"},
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_written_spec_gives_the_same_files(name, tmp_path):
    table, options = STUDIES[name]
    first = analyse(table, **ROLES | options, out=tmp_path / "first")
    again = analyse(table, spec=tmp_path / "first/spec.yaml", out=tmp_path / "again")
    assert again.spec == first.spec == yaml_without_version(tmp_path / "first/spec.yaml")
    assert again.summary["answers"] == first.summary["answers"]
    for file in (tmp_path / "first").glob("*.csv"):
        assert file.read_text() == (tmp_path / "again" / file.name).read_text(), file.name


def yaml_without_version(path):
    """Any reader of YAML finds the same values."""
    values = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert values.pop("version") == 1
    return values


@pytest.fixture(scope="module")
def result():
    return analyse(TABLE, **ROLES, grid=5)


def test_it_prints_each_choice_with_its_reason(result):
    assert result.spec is result.fit.spec_
    assert "enters: indicators  # it is a category of 2 levels" in str(result.spec)
    assert "covariates: [age, site]" in str(result.spec)


def test_a_series_says_why_its_clusters_are_blocks():
    table, options = STUDIES["a series"]
    spec = analyse(table, **ROLES | options).spec
    assert spec["design"]["kind"] == "series"
    assert "12 blocks" in spec.reason("design", "kind")
    assert spec["covariates"]["day"]["weekly_harmonics"] == 3


def test_new_data_keep_the_choices_and_gain_no_covariate(result):
    new = drawn(20001, 400).assign(later=lambda table: table.y + np.cos(table.index))
    repeated = analyse(new, spec=result.spec)
    assert repeated.spec == result.spec
    assert list(repeated.fit.adjustments_) == ["age", "site"]
    assert "though the default here is 20" in repeated.spec.reason("exposure", "intervals")


def test_an_edit_reaches_the_curve_the_subgroups_and_the_mean_curve(result):
    edited = result.spec.to_dict()
    edited["exposure"]["logarithmic"] = True
    edited["covariates"]["age"]["enters"] = "nothing"
    analysis = analyse(TABLE, spec=edited, by="site")._analysis
    for fit in (analysis.fit, analysis.mean_fit, *analysis.answers.subgroups.fits.values()):
        assert fit.spec_["exposure"]["logarithmic"]
        assert fit.adjustments_["age"] == "left out: the spec says so"


def test_a_spec_may_turn_robustness_off(result):
    plain = analyse(TABLE, **ROLES, spec={"errors": {"robust": False}})
    assert result.summary["counts"]["outliers"] == 5
    assert plain.summary["counts"]["outliers"] == 0
    assert plain._analysis.mean_fit is None


def test_the_estimator_takes_an_analysis_spec(result):
    fit = RobustADRF(spec=result.spec).fit(TABLE[["age", "site"]], TABLE.y, treatment=TABLE.t)
    pd.testing.assert_frame_equal(fit.confint(), result.fit.confint())


def test_a_learner_that_no_file_can_hold_must_be_given_again():
    settings = {"treatment_model": Ridge()}
    first = analyse(TABLE, **ROLES, set=settings)
    with pytest.raises(InputError, match=r"settings\.treatment_model was a Python object"):
        analyse(TABLE, spec=first.spec)
    assert analyse(TABLE, spec=first.spec, set=settings).spec == first.spec


@pytest.mark.parametrize(
    ("edit", "flags", "words"),
    [
        ({"exposur": {}}, [], "exposur is an unknown key 'exposur'. Did you mean 'exposure'?"),
        ({"errors": {"robust": "maybe"}}, [], "errors.robust is 'maybe'"),
        ({"outcome": "y"}, [], "outcome is 'y': it should be a section of kind"),
        ({"outcome": {"kind": "binary"}}, [], "outcome.kind does not suit these data"),
        ({"version": 2, "lags": 3}, [], "version is 2"),
        ({"columns": ROLES | {"covariates": ["agee"]}}, [], "columns.covariates does not fit"),
        ({"columns": ROLES | {"outcome": "yy"}}, [], "columns.outcome does not fit"),
        ({"columns": ROLES | {"covariates": ["age"]}}, [], "covariates.site is an unknown"),
        ({"questions": {"level": 95}}, [], "questions.level is 95"),
        ({"questions": {"reference": 900}}, [], "questions.reference: the reference dose, 900"),
        ({"reading": {"decimal": "x"}}, [], "reading.decimal "),
        ({"design": {"kind": "series"}}, [], "design.kind is 'series', which needs"),
        ({"method": "shift"}, [], "outcome.kind does not apply to the method shift"),
        ({"curves": {"t": {"grid": 3}}}, [], "curves is for several treatments"),
        ({}, ["--outcome", "age"], "columns.outcome is 'y', but --outcome asks for 'age'"),
        ({}, ["--family", "positive"], "outcome.kind is 'gaussian', but --family"),
        ({}, ["--set", "robust=false"], "errors.robust is true, but --set robust"),
        ({}, ["--grid", 7], "grid is "),
        ({}, ["--seed", 1], "seed is 0, but --seed asks for 1"),
        ({}, ["--cluster", "block"], "design.kind is 'independent', but the rows have clusters"),
    ],
)
def test_a_bad_spec_is_refused_by_its_key(adrf, write, result, edit, flags, words):
    write("table.csv", TABLE.assign(block=ROW // 4).to_csv(index=False))
    write("bad.yaml", yaml.safe_dump(result.spec.to_dict() | edit))
    ran = adrf("fit", "table.csv", "--spec", "bad.yaml", *flags)
    assert ran.code == 2
    assert f"in the spec, {words}" in " ".join(ran.err.split())


def test_the_command_takes_its_spec_beside_the_flags_that_made_it(adrf, write, tmp_path):
    write("table.csv", TABLE.to_csv(index=False))
    command = ["fit", "table.csv", "--treatment", "T", "--outcome", "y", "--grid", 5]
    assert adrf(*command).code == 0
    first = Spec.read(tmp_path / "adrf_report/spec.yaml")
    assert adrf(*command, "--spec", "adrf_report/spec.yaml").code == 0
    assert Spec.read(tmp_path / "adrf_report/spec.yaml") == first


def test_a_spec_written_by_hand_is_not_overwritten(adrf, write):
    write("table.csv", TABLE.to_csv(index=False))
    plan = write("spec.yaml", "columns: {treatment: t, outcome: y, covariates: none}")
    assert "would overwrite" in adrf("fit", "table.csv", "--spec", plan, "--out", ".").err
    assert adrf("fit", "table.csv", "--spec", plan).code == 0
