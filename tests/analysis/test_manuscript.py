"""The table and the paragraph are true of the fit, and a column's name stays text in them."""

import html
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from markupsafe import Markup

from adrf_robust_dml import InputError, analyse
from adrf_robust_dml.analysis.example import example_table
from adrf_robust_dml.analysis.manuscript import methods, results
from adrf_robust_dml.analysis.sections import model

pytestmark = pytest.mark.usefixtures("_no_figures")
TABLE = example_table(300, seed=1)
DOSE = r"a_b & 50% $x^$ #1 ~\ é µg/m³ ≥5 NO₂"
OUTCOME = r"<b>*y*</b> | [l](x) -- βλΔ `c` \end{table}"


@pytest.fixture(scope="module")
def oddly_named():
    table = TABLE.rename(columns={"dose": DOSE, "response": OUTCOME})
    return analyse(table, treatment=[DOSE], outcome=OUTCOME, covariates=[])._analysis


@pytest.mark.parametrize("module", [results, methods])
def test_names_come_out_of_markdown_as_they_went_in(oddly_named, module):
    page = MarkdownIt().enable("table").render(module.as_markdown(oddly_named))
    assert f"{DOSE} on {OUTCOME}" in Markup(page).striptags()


def test_greek_letters_and_signs_become_commands(oddly_named):
    text = results.as_latex(oddly_named)
    assert r"$\beta$$\lambda$$\Delta$" in text
    assert r"$\geq$5 NO$_2$" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_pdflatex_takes_the_table(oddly_named, tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    text = f"{start}\n{results.as_latex(oddly_named)}\\end{{document}}\n"
    (tmp_path / "paper.tex").write_text(text, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert ran.returncode == 0, ran.stdout[-600:]


def test_a_ratio_of_an_outcome_coded_1_and_2_is_said_to_be_of_chances(analysed):
    events = np.random.default_rng(0).random(300) < TABLE.dose / 100
    for shift in (0, 1):
        analysis = analysed(TABLE.assign(t=TABLE.dose, y=events + shift), covariates=[])
        for module in (results, methods):
            assert ("of the chance that y = 2" in module.as_markdown(analysis)) == bool(shift)


def test_dose_levels_are_not_said_to_be_smoothed(analysed, oddly_named):
    levels = analysed(TABLE.assign(t=TABLE.index % 3, y=TABLE.response), covariates=[])
    assert "smoothing" not in methods.as_markdown(levels)
    assert "smoothing" in methods.as_markdown(oddly_named)


@pytest.mark.parametrize("treatments", [["dose", "arm"], ["arm", "dose"]])
def test_a_dose_and_an_arm_each_get_their_answers_beside_their_surface(treatments, tmp_path):
    on_drug = TABLE.index % 2
    table = TABLE.assign(arm=np.where(on_drug, "drug", "placebo"))
    table["response"] += 5 * on_drug
    result = analyse(table, treatment=treatments, outcome="response", out=tmp_path)
    effect = result.summary["treatments"]["arm"]["answers"]["effect"]
    assert effect["lower"] < 5 < effect["upper"]
    assert "from arm = placebo to drug" in repr(result)
    assert result.fit is result.fits[treatments[0]]
    assert "dose" in pd.read_csv(tmp_path / "curve.csv")
    assert len(pd.read_csv(tmp_path / "surface.csv")) == 2 * 15
    assert "treatments together" in (tmp_path / "report.html").read_text("utf-8")
    paragraphs = (tmp_path / "methods.md").read_text("utf-8").split("\n\nRef")[0].split("\n\n")
    assert f"each combination of {' and '.join(treatments)} was" in paragraphs.pop()
    for name, paragraph in zip(treatments, paragraphs, strict=True):
        assert f"each value of {name} was estimated by RobustADRF" in paragraph
    with pytest.raises(InputError, match="discrete"):
        analyse(table, treatment=treatments, outcome="response", method="shift")


def confounded(n=400):
    rng = np.random.default_rng(20000)
    x = rng.normal(size=n)
    t = x + rng.normal(size=n)
    day = pd.date_range("2020-01-01", periods=n)
    return pd.DataFrame({"x": x, "day": day, "t": t, "y": t + x + rng.normal(size=n)})


@pytest.mark.parametrize(
    ("options", "said", "not_said"),
    [
        ({"covariates": ["x"]}, ["doubly robust only in the limit", "Kennedy"], ["season"]),
        ({"covariates": []}, ["no covariates"], ["doubly robust", "model of the dose", "Kennedy"]),
        (
            {"covariates": [], "time": "day"},
            ["For season and trend, day", "3 harmonics of the week", "outcome model alone"],
            ["doubly robust", "of the year"],
        ),
        ({"time": "day"}, ["doubly robust", "alone adjusts for day"], ["trees"]),
        (
            {"covariates": ["x"], "set": {"robust": False, "treatment_model": "ridge"}},
            ["taken as recorded", "dose model was joined by ridge"],
            ["flagged"],
        ),
        ({"covariates": [], "grid": [-1, 0, 2]}, ["at 3 doses from -1 to 2"], ["Blanks"]),
    ],
)
def test_the_methods_tell_of_the_steps_that_ran_and_no_others(analysed, options, said, not_said):
    text = methods.as_markdown(analysed(confounded(), **options))
    assert [words for words in said if words not in text] == []
    assert [words for words in not_said if words in text] == []


def test_the_page_and_the_methods_give_the_rule_for_outliers_and_what_was_not_adjusted_for():
    table = confounded().round({"t": 0})
    table = table.assign(band=table.t.map("b{:z.0f}".format), z=np.sin(table.index))
    table.loc[:9, "z"] = np.nan
    result = analyse(table, treatment="t", outcome="y", covariates=["x", "z", "band"])
    page = Markup(html.unescape(result._repr_html_())).striptags()
    for text in (methods.as_markdown(result._analysis), page):
        assert next(model.outlier_rule(result.fit)) in text
        assert "We adjusted for x and z." in text
        assert "did not adjust for band, because it fixes the dose" in text
        assert "Blanks in z were filled" in text
    assert "Adjusted for: x, z." in page
