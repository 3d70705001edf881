"""The bundled experiments, the statistics across seeds, and the scorecard."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy.stats import ttest_ind, ttest_rel

from adrf_robust_dml.core import names
from adrf_robust_dml.harness import bundled
from adrf_robust_dml.harness.config import Summary
from adrf_robust_dml.reporting import summaries
from adrf_robust_dml.reporting.paper.evidence import Headline
from adrf_robust_dml.reporting.results import Results

RESULTS = ROOT / "verification_output_full"


def test_every_bundled_config_is_valid_and_has_committed_results(adrf):
    ran = adrf("all", "--dry-run")
    assert ran.code == 0
    assert all(f"{each.name}: " in ran.out for each in bundled.experiments())
    assert {f"e{k}" for k in range(1, 18)} <= set(bundled.names())
    committed = {path.parent.name for path in RESULTS.glob("*/manifest.json")}
    assert committed == {each.name for each in bundled.experiments()}


def test_a_missing_extra_is_named_and_all_goes_on(adrf, monkeypatch):
    monkeypatch.setattr(names, "find_spec", lambda module: None)
    alone, together = adrf("cate-landscape"), adrf("all", "--dry-run")
    assert (alone.code, together.code) == (2, 0)
    assert "pip install '.[peers]'" in alone.err
    assert "cate-landscape: skipped" in together.out


def test_summaries_match_scipy():
    by_seed = pd.DataFrame(np.random.default_rng(0).normal([5, 6], 1, (12, 2)), columns=["a", "b"])
    spec = Summary(name="s", kind="paired", versus="a")
    (pair,), (test,) = summaries.paired(by_seed, spec), summaries.welch(by_seed, spec)
    interval = ttest_rel(by_seed.b, by_seed.a).confidence_interval()
    assert (pair["lower"], pair["upper"]) == pytest.approx(interval)
    assert test["p_value"] == pytest.approx(ttest_ind(by_seed.a, by_seed.b, equal_var=False).pvalue)
    rates = pd.DataFrame([[1, 0.5, 0.25]] * 3, columns=["100", "400", "1600"])
    assert summaries.rate_slope(rates, spec)[0]["rate_slope"] == pytest.approx(-0.5)


def test_the_committed_scorecard_follows_from_the_committed_rows(adrf, request):
    shutil.copytree(RESULTS, "copy", ignore=shutil.ignore_patterns(".cache"))
    assert adrf("check-paper", "copy").code == 0
    card = pd.read_csv("copy/scorecard.csv")
    pd.testing.assert_frame_equal(card, pd.read_csv(RESULTS / "scorecard.csv"), rtol=1e-4)
    assert len(card) == 1058
    assert (card.verdict == "not computed").sum() <= 8
    assert "not run" not in Path("copy/DETAILED_RESULTS.md").read_text("utf-8")
    ruled = card[card.tolerance.notna()]
    within = (ruled.ours - ruled.published).abs() <= ruled.tolerance
    assert (within == (ruled.verdict == "agrees")).all()
    assert (card.informative == (card.tolerance <= card.published.abs() / 2)).all()
    for page in request.getfixturevalue("browse")("copy/index.html"):
        links = set(page.evaluate("[...document.links].map(a => a.getAttribute('href'))"))
        assert {f"{each.name}/index.html" for each in bundled.experiments()} <= links


def test_the_readme_gives_the_scorecards_headline():
    found = Headline.of(pd.read_csv(RESULTS / "scorecard.csv", dtype={"published": str}))
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert f"{found.agree} of {found.cells}" in readme
    for share in (found.if_scaled, found.if_shuffled, found.share_near):
        assert f"{share:.0%}" in readme


def test_the_scorecard_reads_our_numbers_from_the_csvs(adrf):
    shutil.copytree(
        RESULTS / "main-sweep", "one/main-sweep", ignore=shutil.ignore_patterns(".cache")
    )
    path = "one/main-sweep/verification_results.csv"
    pd.read_csv(path).assign(rmse=7.0).to_csv(path, index=False)
    adrf("check-paper", "one")
    card = pd.read_csv("one/scorecard.csv").set_index("table")
    swept = card.loc["main-rmse-25"].query("method != 'winsor_dml'")  # That has its own experiment.
    assert set(swept.ours) == {7}
    assert set(swept.verdict) == {"differs"}
    assert set(card.loc["sens-bw"].verdict) == {"not computed"}


def test_a_summary_is_computed_once_however_often_it_is_read():
    results = Results(RESULTS / "main-sweep")
    assert summaries.current_rows(results, "welch") is summaries.current_rows(results, "welch")


def test_the_document_and_the_page_show_the_questions(adrf):
    options = ["--seeds=1", "--set=p=0", "--set=n=200", "--jobs=1"]
    assert adrf("questions-hidden", *options).code == 0
    assert adrf("check-paper", "results").code == 0
    for name in ("DETAILED_RESULTS.md", "index.html"):
        text = Path("results", name).read_text("utf-8")
        assert "lower" in text.partition("The questions after a curve")[2]


def test_a_table_whose_rows_were_not_run_is_empty_and_no_error(adrf):
    options = ["--seeds=1", "--set=p=0", "--set=dgp=parabola", "--set=n=100", "--set=figures=[]"]
    assert adrf("e1", *options).code == 0
    assert pd.read_csv("results/main-sweep/tables/significance_tests.csv").empty
