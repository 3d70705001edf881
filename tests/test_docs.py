"""The manual's commands and snippets run, and its links and lists are current."""

import re
import shlex
from pathlib import Path

import pytest
from conftest import ROOT

from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.nuisance.learners import LEARNERS

BLOCK = re.compile(r"(?:as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    ("page", "result"),
    [("tutorial", "results/mine/figures/rmse.png"), ("extending", "results/plugins/plugins.csv")],
)
def test_the_page_runs_from_top_to_bottom(adrf, page, result):
    namespace = {}
    for file, language, code in BLOCK.findall((ROOT / f"docs/{page}.md").read_text("utf-8")):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, namespace)
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert (program, adrf(*arguments).code) == ("adrf", 0)
    assert Path(result).exists()


def test_every_name_is_documented():
    text = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("methods", "configs"))
    assert [
        name for name in (*METHODS, *DGPS, *MEASURES, *LEARNERS) if f"`{name}`" not in text
    ] == []


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
