"""The page that every run writes, and the one that leads to them all."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import yaml
from conftest import ROOT

from adrf_robust_dml.harness import bundled

FOLDER = Path("results/study")
TITLE = "<script>document.title=1</script> & <b>co</b>"
LABEL = '<img src="missing.png"> #1?'
ERROR = "<i>no</i> fit " + "x" * 150
PLUGIN = f"""
    import numpy as np

    class Line:
        def __init__(self, fails_from=99, random_state=0):
            self.fails_from, self.random_state = fails_from, random_state

        def fit(self, X, y, treatment):
            if self.random_state >= self.fails_from:
                raise ValueError({ERROR!r})
            self.grid_ = np.linspace(-3, 3, 5)
            self.curve_ = np.polyval(np.polyfit(treatment, y, 1), self.grid_)
            return self

        def confint(self, level):
            return {{"lower": self.curve_ - 0.5, "upper": self.curve_ + 0.5}}
"""
STUDY = {
    "name": "study",
    "title": TITLE,
    "seeds": 4,
    "data": {"dgp": "parabola", "n": 60},
    "methods": [
        {"name": "line:Line", "label": "steady"},
        {"name": "line:Line", "label": LABEL, "fails_from": 2},
    ],
    "measures": ["curve_error", "estimate"],
    "tables": [{"name": "my errors", "value": ["rmse", "mae"], "title": TITLE}],
    "figures": [{"name": "my bars", "kind": "bars", "x": "method", "y": "rmse", "title": TITLE}],
}


class Page(HTMLParser):
    """A page's tags, links, pictures and table rows, and the text under each main heading."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.ids, self.links, self.pictures, self.rows = set(), set(), [], [], []
        self.sections, self._section, self._open = {"": ""}, "", ""
        self._in_cell = False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs, self._open = dict(attrs), tag
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        self.tags.add(tag)
        self.ids.add(attrs.get("id"))
        self.links += [attrs["href"]] if "href" in attrs else []
        self.pictures += [unquote(attrs["src"])] if "src" in attrs else []
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._open = ""
        if tag in ("td", "th"):
            self.rows[-1][-1] = self.rows[-1][-1].strip()
            self._in_cell = False

    def handle_data(self, data):
        if self._open == "h2":
            self._section = data
            self.sections[data] = ""
        elif self._open != "style":
            self.sections[self._section] += data
        if self._in_cell:
            self.rows[-1][-1] += data


@pytest.fixture
def run(adrf, write):
    def study(*options, **changes):
        write("line.py", PLUGIN)
        config = write("study.yaml", yaml.safe_dump(STUDY | changes))
        return adrf("run", config, "--jobs", 1, *options)

    return study


def read_page():
    return Page(FOLDER / "index.html")


def test_the_page_has_the_tables_figures_and_failed_fits_with_text_as_text(run):
    assert str(FOLDER / "index.html") in run().out
    page, rows = read_page(), pd.read_csv(FOLDER / "study.csv")
    assert f"{TITLE}\nstudy · 8 fits · 4 seeds from 0" in page.sections[""]
    assert not page.tags & {"script", "b", "i", "link", "iframe"}

    for method, mean in rows.groupby("method").rmse.mean().items():
        assert any(row[0] == method and row[1].startswith(f"{mean:.3f}") for row in page.rows)
    assert ["Failed fits", "0", "2"] in page.rows
    assert page.pictures == ["figures/my bars.png", "figures/zip-parabola-60.png"]
    assert f"my bars: {TITLE}" in page.sections[""]
    assert "Best by rmse, or tied with the best: steady." in page.sections[""]

    assert "2 of 8 fits failed" in page.sections[""]
    failures = page.sections["Failed fits"]
    assert f"{LABEL}, fails_from = 2; seeds 2, 3" in failures
    assert ERROR in failures
    assert "Stage: fit" in failures
    assert "raise ValueError(" in failures
    assert "steady" not in failures


def test_links_reach_every_file_of_the_folder_and_nothing_else(run, adrf):
    run()
    assert adrf("report", FOLDER, "--format", "pdf").code == 0
    page = read_page()
    targets = [urlsplit(link) for link in page.links]
    assert not any(target.scheme or target.netloc for target in targets)
    assert {target.fragment for target in targets if not target.path} <= page.ids
    files = {path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.*") if path.is_file()}
    files = {file for file in files if not file.startswith(".cache")} - {"index.html"}
    assert {unquote(target.path) for target in targets if target.path} == files
    assert [Path(picture).suffix for picture in page.pictures] == [".png", ".png"]


def test_the_config_on_the_page_repeats_the_run(run, adrf, write):
    run("--seeds", 2, "--set", "n=50", figures=[], measures=["curve_error"])
    page = read_page()
    assert "No fit failed." in page.sections["Failed fits"]
    config = page.sections["Config"].partition("YAML file.")[2]
    assert adrf("run", write("again.yaml", config), "--jobs", 1, "--out", "again").code == 0
    assert Path("again/study/study.csv").read_text() == (FOLDER / "study.csv").read_text()
    assert pd.read_csv("again/study/study.csv").n.tolist() == [50] * 4


def test_a_run_from_the_cache_restores_a_deleted_page(run):
    run(seeds=2)
    before = (FOLDER / "index.html").read_text("utf-8")
    (FOLDER / "index.html").unlink()
    assert "0 computed" in run(seeds=2).out
    assert (FOLDER / "index.html").read_text("utf-8") == before


def test_when_every_fit_fails_the_page_still_gives_the_errors(run):
    assert run(methods=[{"name": "line:Line", "fails_from": 0}]).code == 1
    page = read_page()
    assert "4 of 4 fits failed" in page.sections[""]
    assert ERROR in page.sections["Failed fits"]
    assert page.pictures == []


def test_the_page_works_offline_on_a_desktop_and_a_phone(browse, run):
    run(tables=[{"name": "wide", "value": ["rmse", "mae", "sup_error", "estimate", "se", "lower"]}])
    for page in browse(FOLDER / "index.html"):
        hidden = "tables => tables.map(table => table.scrollWidth - table.clientWidth)"
        assert set(page.locator(".results").evaluate_all(hidden)) == {0}
        assert page.title() == page.inner_text("h1") == TITLE
        assert page.locator("img").count() == 2
        page.get_by_role("link", name="Failed fits").click()
        assert page.inner_text(":target") == "Failed fits"


def test_the_committed_top_page_leads_to_every_experiment(browse):
    for page in browse(ROOT / "verification_output_full" / "index.html"):
        links = set(page.evaluate("[...document.links].map(a => a.getAttribute('href'))"))
        assert {f"{each.name}/index.html" for each in bundled.experiments()} <= links
        assert page.locator("img[src='scorecard.png']").count() == 1
        page.get_by_role("link", name="main-sweep", exact=True).first.click()
        assert page.inner_text("h2 >> nth=0") == "Tables"
