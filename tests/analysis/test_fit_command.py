"""adrf fit, tails and example, from the file to the report."""

import io
import json
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml import RobustADRF, analyse, simulate
from adrf_robust_dml.analysis import fitting
from adrf_robust_dml.analysis.example import example_table, true_curve
from adrf_robust_dml.cli import output, own_data
from adrf_robust_dml.core.errors import ConfoundingWarning, DataWarning, SkewWarning

TABLE = example_table(400, seed=1)
ROLES = ["--treatment", "dose", "--outcome", "response"]
OUT = Path("adrf_report")


@pytest.fixture
def fit(adrf):
    def run(table, *options):
        table.to_csv("data.csv", index=False)
        return adrf("fit", "data.csv", *(ROLES if "--outcome" not in options else []), *options)

    return run


def summary():
    return json.loads((OUT / "summary.json").read_text())


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
def test_the_files_hold_the_librarys_fit_and_python_repeats_them_exactly(fit):
    assert "patient_id (an identifier)" in fit(TABLE).out
    first = {path.name: path.read_bytes() for path in OUT.iterdir()}
    curve, rows = pd.read_csv(OUT / "curve.csv"), pd.read_csv(OUT / "rows.csv")
    direct = RobustADRF().fit(TABLE.iloc[:, 3:], TABLE.response, treatment=TABLE.dose)
    assert_allclose(curve.iloc[:, :4], direct.confint(), rtol=1e-7)
    assert true_curve(curve.dose).between(curve.uniform_lower, curve.uniform_upper).all()
    assert rows.line.tolist() == list(range(2, 402))
    assert rows.outlier.tolist() == direct.outliers_.tolist()
    assert (rows.reason == "blank response").tolist() == TABLE.response.isna().tolist()
    assert summary()["counts"]["outliers"] == rows.outlier.sum()
    result = analyse("data.csv", treatment="dose", outcome="response")
    result.save(OUT)
    assert {path.name: path.read_bytes() for path in OUT.iterdir()} == first
    assert result.summary == summary()
    assert set(first) == set(summary()["files"])


@pytest.mark.usefixtures("_no_figures")
def test_standard_input_an_index_and_a_row_of_totals_change_nothing(fit, adrf, monkeypatch):
    fit(TABLE)
    clean = pd.read_csv(OUT / "curve.csv")
    text = TABLE.to_csv(sep=";", decimal=",") + "Total;;1;2;3;4;\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert "1 for a row of totals" in adrf("fit", "-", *ROLES).out
    pd.testing.assert_frame_equal(pd.read_csv(OUT / "curve.csv"), clean)


@pytest.mark.usefixtures("_no_figures")
def test_roles_and_settings(fit):
    table = TABLE.assign(w=np.arange(400) % 4, site=np.arange(400) // 10, code=np.arange(400) % 3)
    options = ["--weights=W", "--cluster=site", "--categorical=code", "--exclude=age,clinic"]
    ran = fit(table, *options, "--grid=20:60:5", "--level=0.8", "--set=robust=false")
    assert "40 clusters" in ran.out
    assert "3 levels" in summary()["adjustments"]["code"]
    assert summary()["settings"]["covariates"] == ["severity", "code"]
    assert summary()["counts"]["outliers"] == 0
    assert pd.read_csv(OUT / "curve.csv").dose.tolist() == [20, 30, 40, 50, 60]
    assert (pd.read_csv(OUT / "rows.csv").reason == "weight of zero").sum() >= 98


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize(
    ("method", "used"), [("robust_adrf", "robust_adrf"), ("shift", "shift_ts")]
)
def test_a_time_column_orders_the_rows(fit, method, used):
    table = TABLE.assign(day=pd.date_range("2020-01-01", periods=400))
    fit(table, "--time=day", "--method", method, "--grid=5")
    ordered, flags = pd.read_csv(OUT / "curve.csv"), pd.read_csv(OUT / "rows.csv").outlier
    fit(table[::-1], "--time=day", "--method", method, "--grid=5")
    assert summary()["settings"]["method"] == used
    pd.testing.assert_frame_equal(pd.read_csv(OUT / "curve.csv"), ordered)
    assert pd.read_csv(OUT / "rows.csv").outlier.tolist() == flags[::-1].tolist()


@pytest.mark.usefixtures("_no_figures")
def test_unnamed_clusters_are_noticed(fit):
    week = np.arange(400) // 10
    shocks = np.random.default_rng(0).normal(0, 4, 40)[week]
    assert "--cluster week" in fit(TABLE.assign(week=week, response=TABLE.response + shocks)).out
    assert "--cluster" not in fit(TABLE.assign(week=week)).out


@pytest.mark.usefixtures("_no_figures")
def test_a_binary_treatment_gets_the_robust_x_learner(fit):
    data = simulate("binary_cate", seed=1000, p=0.1)
    arm = np.where(data.treatment, "active", "placebo")
    ran = fit(pd.DataFrame(data.X).add_prefix("x").assign(dose=arm, response=data.y))
    assert "by rx_learner" in ran.out
    assert "dose = placebo to active" in ran.out
    assert np.diff(pd.read_csv(OUT / "curve.csv").estimate)[0] == pytest.approx(1, abs=0.1)
    assert np.corrcoef(pd.read_csv(OUT / "rows.csv").effect, data.effect)[0, 1] > 0.9


@pytest.mark.usefixtures("_no_figures")
def test_two_treatments_get_a_surface_and_a_curve_each(fit):
    data = simulate("multi_d2", seed=1000, p=0.1)
    table = pd.DataFrame(np.c_[data.X, data.treatment, data.y], columns=[*"ABCDE", "s", "t", "y"])
    assert fit(table, "--treatment=s,t", "--outcome", "y", "--grid=4", "--reference=0,1").code == 0
    curve = pd.read_csv(OUT / "curve.csv")
    assert np.std(curve.estimate - data.curve(curve[["dose_1", "dose_2"]].to_numpy())) < 0.35
    for k, name in enumerate("st"):
        own, effect = summary()["treatments"][name], pd.read_csv(OUT / f"effect_{k + 1}.csv")
        assert own["answers"]["effect"]["reference"] == k
        assert "ts"[k] in own["adjustments"]

        def truth(dose, k=k):
            return data.curve(np.where(np.arange(2) == k, dose, data.treatment)).mean()

        assert_allclose(effect.estimate, effect.dose.map(truth) - truth(k), atol=0.3)
    page = (OUT / "report.html").read_text()
    assert page.index("Going from t =") < page.index("Reasons to doubt") < page.index("together")


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TABLE, ["--treatment=does", "--outcome", "response"], "Did you mean 'dose'"),
        (TABLE[:12], [], "too few rows"),
        (TABLE.assign(dose=3), [], "constant"),
        (TABLE, ["--treatment=clinic", "--outcome", "response"], "line 2"),
        (TABLE, ["--treatment=dose", "--outcome", "dose"], "two roles"),
        (TABLE, ["--covariates=age,response"], "another role"),
        (TABLE.assign(w=-1), ["--weights=w"], "negative"),
        (TABLE, ["--method=shfit"], "'shift'"),
        (TABLE, ["--set=robsut=no"], "'robust'"),
        (TABLE, ["--grid=99999999"], "10,000"),
        (TABLE, ["--grid=a:b"], "--grid takes"),
        (TABLE, ["--family=binery"], "Did you mean 'binary'"),
        (TABLE, ["--family=positive", "--method=shift"], "--family does not apply"),
        (TABLE, ["--family=positive", "--set=family=binary"], "only one"),
        (TABLE.assign(dose=TABLE.index < 4), [], "each value needs 10"),
        (TABLE, ["--reference=low"], "--reference takes one dose"),
        (TABLE, ["--reference=40", "--method=shift"], "--reference cannot be answered"),
        (TABLE.assign(dose=TABLE.index % 3), ["--reference=0.5"], "only 0, 1, 2"),
        (TABLE.assign(dose=TABLE.index % 3), ["--policy=shift=1"], "only 3 values"),
        (TABLE, ["--policy=shfit=1"], "Did you mean 'shift'"),
        (TABLE, ["--policy=cap=nan"], "--policy takes one rule"),
        (TABLE, ["--by=age"], "into bands"),
        (TABLE, ["--by=response"], "fixed before the dose"),
        (TABLE.assign(rare=TABLE.index < 5), ["--by=rare"], "each group needs 20"),
        (TABLE, ["--level=95"], "--level"),
        (TABLE, ["--out=data.csv/inside"], "cannot write"),
    ],
)
def test_bad_input_is_one_message_and_loses_nothing(fit, table, options, words):
    OUT.mkdir()
    (OUT / "curve.csv").write_text("earlier")
    ran = fit(table, *options)
    assert (ran.code, ran.err.count("\n")) == (2, 1)
    assert words in ran.err
    assert [path.read_text() for path in OUT.iterdir()] == ["earlier"]


def test_no_command_overwrites_a_users_file(adrf):
    TABLE.to_csv("rows.csv", index=False)
    assert "overwrite" in adrf("fit", "rows.csv", *ROLES, "--out=.").err
    assert "exists" in adrf("example", "rows.csv").err
    assert len(pd.read_csv("rows.csv")) == 400


def test_tails_of_a_column(adrf):
    pd.DataFrame({"loss $x^$": np.random.default_rng(0).pareto(2, 3000)}).to_csv(
        "t.csv", index=False
    )
    ran = adrf("tails", "t.csv", "--column", "loss $x^$")
    assert "The tail is heavy" in ran.out
    assert (OUT / "tails.png").read_bytes().startswith(b"\x89PNG")
    assert "found 0" in adrf("tails", "t.csv", "--column", "loss $x^$", "--threshold=1e9").err


def test_text_stays_text_and_the_page_works_offline_on_a_phone(fit, request):
    dose, outcome = "$\\bad{$ [bold]x[/]", "<script>document.title=1</script>"
    table = TABLE.rename(columns={"dose": dose, "response": outcome, "age": "=1+1"})
    ran = fit(
        table.replace("north", "@SUM(A1)<img src=x>"),
        "--treatment",
        dose,
        "--outcome",
        outcome,
        "--by=clinic",
    )
    assert dose in ran.out
    assert r"\$\textbackslash{}bad\{\$ {[}bold{]}" in (OUT / "results.tex").read_text()
    for name in ("results.md", "methods.md"):
        assert r"\<script\>" in (OUT / name).read_text()
    assert (OUT / "figure_effect.pdf").read_bytes().startswith(b"%PDF")
    assert (OUT / "figure_effect.png").read_bytes().startswith(b"\x89PNG")
    rows = pd.read_csv(OUT / "rows.csv")
    assert "'=1+1" in rows
    assert "'@SUM(A1)<img src=x>" in set(rows.clinic)

    # Asked for only now, so that the checks above run where there is no browser.
    for page in request.getfixturevalue("browse")(OUT / "report.html"):
        assert page.inner_text("h1") == f"{outcome} against {dose}"
        assert page.evaluate("[...document.images].map(i => i.src.slice(0, 5))") == ["data:"] * 12
        assert page.locator("link").count() == 0


@pytest.mark.usefixtures("_no_figures")
def test_spending_in_nmes_is_a_positive_outcome_whose_long_tail_stays(adrf, shared_file):
    options = ["--treatment=packyears", "--outcome=TOTALEXP", "--weights=HSQACCWT"]
    assert "Outcome family: positive" in adrf("fit", shared_file("nmes.csv"), *options).out
    curve = pd.read_csv(OUT / "curve.csv")
    assert curve.estimate.mean() == pytest.approx(curve.mean_estimate.mean(), rel=0.15)


@pytest.mark.usefixtures("_no_figures")
def test_a_family_can_be_forced_and_the_regression_follows_it(fit):
    assert "Outcome family: positive, as you asked" in fit(TABLE, "--family=Positive").out
    assert summary()["family"]["name"] == summary()["family"]["of_mean_curve"] == "positive"
    assert summary()["second_opinion"]["model"] == "quasi-Poisson"


def events(n=800):
    rng = np.random.default_rng(0)
    age, dose = rng.normal(size=(2, n))
    return pd.DataFrame({"age": age, "dose": dose, "response": 1 * (rng.logistic(size=n) < dose)})


@pytest.mark.usefixtures("_no_figures")
def test_a_binary_outcome_gets_no_advice_on_tails_and_its_codes_are_named(fit):
    table = events()
    table.loc[:9, "response"] = 99
    ran = fit(table)
    page, curve = (OUT / "report.html").read_text(), pd.read_csv(OUT / "curve.csv")
    assert f"Outcome family: binary, because {summary()['family']['reason']}" in ran.out
    assert summary()["family"]["of_mean_curve"] == "gaussian"
    assert "counts those impossible values" in page
    assert not any(
        word in page.split("</style>")[1] for word in ("SHIFT paper", "Tails of", "kept<")
    )
    assert summary()["second_opinion"]["model"] == "logistic"
    assert (
        curve[["lower", "upper", "regression_lower", "regression_upper"]]
        .stack()
        .between(0, 1)
        .all()
    )


@pytest.mark.usefixtures("_no_figures")
def test_the_x_learner_keeps_the_events_of_a_binary_outcome(fit):
    table = events(2000)
    table = table.assign(
        dose=1 * (table.dose > 0), response=table.response * (table.index % 3 == 0)
    )
    fit(table)
    change = np.diff(pd.read_csv(OUT / "curve.csv").estimate)[0]
    assert pd.read_csv(OUT / "rows.csv").effect.mean() == pytest.approx(change, abs=0.02)


def panel(units, dose):
    """Three rows a unit. Units with high doses have low outcomes, but the true slope is 1."""
    rng = np.random.default_rng(0)
    habit = np.repeat(rng.normal(size=units), 3)
    doses = dose(habit + rng.normal(size=3 * units))
    response = doses - 3 * habit + rng.normal(0, 0.5, 3 * units)
    return pd.DataFrame({"unit": np.arange(3 * units) // 3, "dose": doses, "response": response})


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize("cuts", [[0], [-1, 1], [-1, 0, 1]])
def test_a_few_doses_and_over_a_thousand_levels_that_are_also_the_clusters(fit, cuts):
    ran = fit(panel(1100, lambda t: np.digitize(t, cuts)), "--covariates=unit", "--cluster=unit")
    curve, page = pd.read_csv(OUT / "curve.csv"), (OUT / "report.html").read_text()
    assert f"from dose = 0 to {len(cuts)} changes" in ran.out
    assert curve.dose.tolist() == list(range(len(cuts) + 1))
    assert_allclose(curve[["estimate", "regression_estimate"]].diff()[1:], 1, atol=0.15)
    assert summary()["adjustments"]["unit"] in page
    assert "it picks" not in page
    assert ("single rows have no effects" in ran.out) == (len(cuts) == 1)


@pytest.mark.usefixtures("_no_figures")
def test_the_time_column_adjusts_for_season_unless_it_is_excluded(fit):
    rng = np.random.default_rng(0)
    season = np.sin(2 * np.pi * np.arange(1500) / 365.25)
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=1500)})
    table["dose"] = 2 * season + rng.normal(size=1500)
    table["response"] = table.dose - 6 * season + rng.normal(size=1500)

    def slopes(*options):
        assert "blocks of day" in fit(table, "--time=day", "--grid=-1,1", *options).out
        return pd.read_csv(OUT / "curve.csv")[["estimate", "regression_estimate"]].diff()[1:] / 2

    assert_allclose(slopes(), 1, atol=0.15)
    assert "season" in summary()["adjustments"]["day"]
    assert slopes("--exclude=day").regression_estimate.item() < 0
    assert summary()["adjustments"] == {}


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize("category", [SkewWarning, ConfoundingWarning, DataWarning])
def test_warnings_are_told_apart_by_class_and_not_by_text(fit, monkeypatch, category):
    def fitted(*arguments, fitted=fitting._fitted, **options):
        warnings.warn("A skewed outcome, it says.", category, stacklevel=1)
        return fitted(*arguments, **options)

    monkeypatch.setattr(fitting, "_fitted", fitted)
    ran = fit(TABLE)
    assert summary()["warning_classes"] == [category.__name__]
    assert "it says." in ran.out


@pytest.mark.usefixtures("_no_figures")
def test_a_log_hears_of_the_steps_once_one_is_slow(fit, monkeypatch):
    def fitted(*arguments, fitted=fitting._fitted, **options):
        monkeypatch.setattr(own_data, "_LONG_STEP_SECONDS", 0)
        assert told.wait(60)
        return fitted(*arguments, **options)

    def complain(text):
        lines.append(text)
        told.set()

    told, lines = threading.Event(), []
    monkeypatch.setattr(output, "complain", complain)
    monkeypatch.setattr(own_data, "_LONG_STEP_SECONDS", np.inf)
    fit(TABLE[:100])
    assert lines == []
    monkeypatch.setattr(fitting, "_fitted", fitted)
    fit(TABLE[:100])
    assert (lines[0], lines[-1]) == ("Fitting...", "Writing the report...")
