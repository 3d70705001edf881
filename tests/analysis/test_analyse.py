"""``analyse``: its answers, its options, and the folder that it saves to."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml import InputError, analyse, questions
from adrf_robust_dml.analysis import benchmark
from adrf_robust_dml.analysis.sections import effect, row_effects, sensitivity, surface

pytestmark = pytest.mark.usefixtures("_no_figures")
ROLES = {"treatment": "t", "outcome": "y"}


def study(n=400):
    """The slope is 1 in group a and 2 in b. Only ``both`` moves the dose and the outcome."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 3)), columns=["of_dose", "of_outcome", "both"])
    table["group"] = np.where(np.arange(n) % 2, "a", "b")
    table["t"] = 21 + table.of_dose + 0.8 * table.both + 2 * rng.normal(size=n)
    slopes = np.where(table.group == "a", 1, 2)
    table["y"] = slopes * (table.t - 21) + 3 * table.of_outcome + 2.5 * table.both
    return table.assign(y=table.y + rng.normal(size=n))


TABLE = study()


@pytest.fixture(scope="module")
def asked():
    return analyse(TABLE, **ROLES, exclude="group", by="group", policy={"shift": 3}, level=0.9)


@pytest.fixture(scope="module")
def counts():
    """Half of the rows have no dose. Each unit multiplies the mean by exp(0.3)."""
    rng = np.random.default_rng(1)
    t = rng.uniform(1, 4, 600) * (np.arange(600) % 2)
    return analyse(pl.DataFrame({"t": t, "y": rng.poisson(2 * np.exp(0.3 * t))}), **ROLES)


@pytest.fixture(scope="module")
def by_another_method():
    return analyse(TABLE, **ROLES, method="naive_ll", grid=[20, 22])


def test_the_answers_are_those_of_the_questions_at_the_level_asked(asked):
    answers, fit = asked.summary["answers"], asked.fit
    assert answers["average_slope"] == questions.average_slope(fit, level=0.9).to_dict()
    assert answers["average_slope"]["lower"] < 1.5 < answers["average_slope"]["upper"]
    for null in ("flat", "linear"):
        assert answers[null] == questions.shape_test(fit, null).to_dict()
    found = questions.sensitivity(fit, level=0.9)
    assert answers["sensitivity"]["robustness_value_interval"] == found.robustness_value_interval
    assert answers["policy"]["lower"] < 4.5 < answers["policy"]["upper"]


def test_groups_need_not_be_a_covariate(asked):
    assert "group" not in asked.summary["adjustments"]
    assert asked.summary["answers"]["subgroups"]["rows"] == {"a": 200, "b": 200}
    assert asked.summary["answers"]["subgroups"]["p_parallel"] < 0.001


def test_a_questions_warning_is_among_the_doubts(asked):
    opening = html.unescape(asked._repr_html_()).split("<h2>")[0]
    assert "The policy sends" in opening
    assert "SupportWarning" in asked.summary["warning_classes"]


def test_the_benchmark_is_tied_to_both_dose_and_outcome(asked):
    assert asked.summary["answers"]["sensitivity"]["benchmark"]["covariate"] == "both"


def test_a_large_table_gets_no_benchmark_and_is_told_so(monkeypatch):
    monkeypatch.setattr(benchmark, "MOST_ROWS", 99)
    result = analyse(TABLE[:100], **ROLES)
    assert result.summary["answers"]["sensitivity"]["benchmark"] is None
    assert "skipped beyond 99 rows" in result._repr_html_()


def test_the_reference_is_a_mass_or_else_round_and_central(asked, counts):
    assert counts.summary["answers"]["effect"]["reference"] == 0
    assert asked.summary["answers"]["effect"]["reference"] in (20, 21, 22)


def test_a_count_gets_ratios_and_its_slope_says_what_it_leaves_out(counts, tmp_path):
    counts.save(tmp_path)
    table = pd.read_csv(tmp_path / "effect.csv")
    assert_allclose(table.iloc[:, :4], questions.effect(counts.fit, 0), rtol=1e-7)
    assert_allclose(table.ratio, np.exp(0.3 * table.dose), rtol=0.15)
    assert_allclose(table.e_value, table.ratio + np.sqrt(table.ratio * (table.ratio - 1)), 1e-6)
    for name in ("report.html", "results.md", "results.tex", "methods.md"):
        assert "leaves out the 300 rows at 0" in (tmp_path / name).read_text("utf-8")


def test_two_doses_have_no_test_of_a_line_and_a_word_may_be_the_reference():
    table = TABLE.assign(t=np.where(TABLE.t > 21, "drug", "placebo"))
    result = analyse(table, **ROLES, reference="Drug", covariates=[])
    assert result.summary["answers"]["linear"] is None
    assert "needs 3 doses" in result.summary["unanswered"]["linear"]
    assert result.summary["answers"]["effect"]["estimate"] < 0


def test_another_method_has_null_answers_with_a_reason(by_another_method):
    summary = by_another_method.summary
    assert set(summary["answers"].values()) == {None}
    assert all("naive_ll" in summary["unanswered"][name] for name in summary["answers"])


def test_a_section_with_nothing_to_say_is_left_out(asked, by_another_method):
    sections = (effect, sensitivity, surface, row_effects)
    assert [each.SECTION.applies(asked._analysis) for each in sections] == [1, 1, 0, 0]
    assert not any(each.SECTION.applies(by_another_method._analysis) for each in sections)
    assert "Tails of" in asked._repr_html_()
    capped = analyse(TABLE[:150].assign(y=TABLE.y.clip(upper=8)), **ROLES, covariates="both")
    assert "Tails of" not in capped._repr_html_()


def test_the_summary_is_strict_json(tmp_path):
    """The covariate nearly fixes the dose, so the benchmark's bounds are infinite."""
    table = TABLE[:150].assign(t=lambda rows: rows.t + 30 * rows.both)
    result = analyse(table, **ROLES, covariates=["both"], out=tmp_path)
    text = (tmp_path / "summary.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == result.summary
    found = result.summary["answers"]["sensitivity"]["benchmark"]
    assert (found["c_d"], found["upper"]) == (1, None)


def test_the_methods_are_those_of_this_fit(asked, counts, tmp_path):
    texts = []
    for result in (asked, counts):
        result.save(tmp_path)
        texts.append((tmp_path / "methods.md").read_text("utf-8"))
    for words in ("400 rows", "90% intervals", "2 groups of group", "t raised by 3", "identity"):
        assert [words in text for text in texts] == [True, False], words
    for words in ("600 rows", "log link", "no covariates", "- VanderWeele"):
        assert [words in text for text in texts] == [False, True], words


def test_in_a_notebook_the_report_keeps_its_style_in_a_frame(asked):
    shown = asked._repr_html_()
    assert (shown[:7], shown.count("<")) == ("<iframe", 2)
    assert "<style>" in html.unescape(shown)
    assert repr(asked).splitlines()[1] == asked.summary["findings"][0]


def test_a_figure_is_the_same_on_every_run(counts, monkeypatch):
    monkeypatch.undo()
    first, second = (effect.SECTION.blocks(counts._analysis)[1].figure for _ in range(2))
    assert all(first.file(kind) == second.file(kind) != b"" for kind in ("svg", "png", "pdf"))


def test_a_later_fit_removes_the_earlier_ones_files_and_no_other(
    asked, by_another_method, tmp_path
):
    folder, outside = tmp_path / "out", tmp_path / "effect.csv"
    asked.save(folder)
    mine = [outside, folder / "notes.txt", folder / "figure_mine.png"]
    for path in mine:
        path.write_text("mine")
    listed = [*asked.summary["files"], "../effect.csv", "notes.txt"]
    (folder / "summary.json").write_text(json.dumps({"files": listed}))
    by_another_method.save(folder)
    assert not {"effect.csv", "subgroups.csv"} & {path.name for path in folder.iterdir()}
    assert all(path.read_text() == "mine" for path in mine)


def test_a_failure_to_write_the_last_file_replaces_none(asked, counts, tmp_path, monkeypatch):
    def write_bytes(path, content, write=Path.write_bytes):
        if counts.summary["files"][-1] in path.name:
            raise OSError("the disk is full")
        return write(path, content)

    asked.save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(OSError, match="full"):
        counts.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_neither_the_input_nor_a_manuscript_is_overwritten(asked, tmp_path):
    TABLE[:100].to_csv(tmp_path / "effect.csv", index=False)
    with pytest.raises(InputError, match=r"overwrite .*effect\.csv"):
        analyse(tmp_path / "effect.csv", **ROLES, out=tmp_path)
    (tmp_path / "methods.md").write_text("My own words.")
    with pytest.raises(InputError, match="which no fit wrote"):
        asked.save(tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"outcome": None}, "outcome=..."),
        ({"clusters": "group"}, "Did you mean 'cluster'"),
        ({"weights": TABLE.t}, "weights should be a column's name, not a Series"),
        ({"covariates": TABLE}, "not a DataFrame"),
        ({"level": "high"}, "level should be a number"),
        ({"seed": -1}, "seed should be a whole number"),
        ({"grid": 2.5}, "grid should be a count"),
        ({"policy": {"shift": 1, "cap": 2}}, "one rule"),
        ({"set": {"robsut": False}}, "'robust'"),
        ({"day_first": "yes"}, "True, False or None"),
    ],
)
def test_a_bad_option_is_an_input_error(options, words):
    with pytest.raises(InputError, match=words):
        analyse(TABLE, **ROLES | options)
