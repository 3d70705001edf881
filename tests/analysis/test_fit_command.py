"""adrf fit, tails and example, from the file to the report."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml import RobustADRF, simulate
from adrf_robust_dml.analysis import outputs
from adrf_robust_dml.analysis.example import example_table, true_curve

TABLE = example_table(400, seed=1)
ROLES = ["--treatment", "dose", "--outcome", "response"]
OUT = Path("adrf_report")


@pytest.fixture
def fit(adrf):
    def run(table, *options):
        table.to_csv("data.csv", index=False)
        return adrf("fit", "data.csv", *(ROLES if "--outcome" not in options else []), *options)

    return run


@pytest.fixture
def _no_page(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(outputs, "render_page", lambda *_: "")


def summary():
    return json.loads((OUT / "summary.json").read_text())


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
def test_the_files_hold_the_librarys_fit_and_repeat_exactly(fit):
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
    fit(TABLE)
    assert {path.name: path.read_bytes() for path in OUT.iterdir()} == first


@pytest.mark.usefixtures("_no_page")
def test_standard_input_an_index_and_a_row_of_totals_change_nothing(fit, adrf, monkeypatch):
    fit(TABLE)
    clean = pd.read_csv(OUT / "curve.csv")
    text = TABLE.to_csv(sep=";", decimal=",") + "Total;;1;2;3;4;\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert "1 for a row of totals" in adrf("fit", "-", *ROLES).out
    pd.testing.assert_frame_equal(pd.read_csv(OUT / "curve.csv"), clean)


@pytest.mark.usefixtures("_no_page")
def test_roles_and_settings(fit):
    table = TABLE.assign(w=np.arange(400) % 4, site=np.arange(400) // 10, code=np.arange(400) % 3)
    options = ["--weights=W", "--cluster=site", "--categorical=code", "--exclude=age,clinic"]
    ran = fit(table, *options, "--grid=20:60:5", "--level=0.8", "--set=robust=false")
    assert "40 clusters" in ran.out
    assert "code (categories)" in ran.out
    assert summary()["settings"]["covariates"] == ["severity", "code"]
    assert summary()["counts"]["outliers"] == 0
    assert pd.read_csv(OUT / "curve.csv").dose.tolist() == [20, 30, 40, 50, 60]
    assert (pd.read_csv(OUT / "rows.csv").reason == "weight of zero").sum() >= 98


@pytest.mark.usefixtures("_no_page")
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


@pytest.mark.usefixtures("_no_page")
def test_unnamed_clusters_are_noticed(fit):
    week = np.arange(400) // 10
    shocks = np.random.default_rng(0).normal(0, 4, 40)[week]
    assert "--cluster week" in fit(TABLE.assign(week=week, response=TABLE.response + shocks)).out
    assert "--cluster" not in fit(TABLE.assign(week=week)).out


def test_a_binary_treatment_gets_the_robust_x_learner(fit):
    data = simulate("binary_cate", seed=1000, p=0.1)
    arm = np.where(data.treatment, "active", "placebo")
    ran = fit(pd.DataFrame(data.X).add_prefix("x").assign(dose=arm, response=data.y))
    assert "by rx_learner" in ran.out
    assert "dose = placebo to active" in ran.out
    assert np.diff(pd.read_csv(OUT / "curve.csv").estimate)[0] == pytest.approx(1, abs=0.1)
    assert np.corrcoef(pd.read_csv(OUT / "rows.csv").effect, data.effect)[0, 1] > 0.9


def test_two_treatments_get_a_surface(fit):
    data = simulate("multi_d2", seed=1000, p=0.1)
    table = pd.DataFrame(np.c_[data.X, data.treatment, data.y], columns=[*"ABCDE", "s", "t", "y"])
    assert fit(table, "--treatment=s,t", "--outcome", "y", "--grid=4").code == 0
    curve = pd.read_csv(OUT / "curve.csv")
    assert np.std(curve.estimate - data.curve(curve[["dose_1", "dose_2"]].to_numpy())) < 0.35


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


def test_text_stays_text_and_the_page_works_offline_on_a_phone(fit):
    dose, outcome = "$\\bad{$ [bold]x[/]", "<script>document.title=1</script>"
    table = TABLE.rename(columns={"dose": dose, "response": outcome, "age": "=1+1"})
    ran = fit(
        table.replace("north", "@SUM(A1)<img src=x>"), "--treatment", dose, "--outcome", outcome
    )
    assert dose in ran.out
    rows = pd.read_csv(OUT / "rows.csv")
    assert "'=1+1" in rows
    assert "'@SUM(A1)<img src=x>" in set(rows.clinic)

    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if browser_path is None:
        pytest.skip("the browser check needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=flags)
        for width in (1280, 360):
            page, requests = browser.new_page(viewport={"width": width, "height": 800}), []
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.goto((OUT / "report.html").resolve().as_uri())
            assert page.inner_text("h1") == f"{outcome} against {dose}"
            assert page.locator("script").count() == 0
            assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 7
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert len([url for url in requests if not url.startswith("data:")]) == 1
        browser.close()


@pytest.mark.usefixtures("_no_page")
def test_the_robust_curve_of_nmes_is_not_called_mean_spending(adrf, shared_file):
    options = ["--treatment=packyears", "--outcome=TOTALEXP", "--weights=HSQACCWT"]
    assert "is not mean TOTALEXP" in adrf("fit", shared_file("nmes.csv"), *options).out
    curve = pd.read_csv(OUT / "curve.csv")
    assert curve.mean_estimate.iloc[-1] > curve.mean_estimate.iloc[0] > 1.4 * curve.estimate.iloc[0]
