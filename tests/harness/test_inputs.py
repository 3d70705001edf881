"""The files that enter a cache key."""

from pathlib import Path

import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.harness.config import parse_experiment
from adrf_robust_dml.harness.fingerprint import Keys
from adrf_robust_dml.harness.fits import Choice, Fit
from adrf_robust_dml.harness.plan import Plan


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """The working folder, with the config's folder inside it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def put(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def keys(settings, declared=(), folder="study"):
    """The key of a method with these settings, and of one without."""
    name = "command" if "run" in settings else "method"
    methods = [Choice(name, settings, ""), Choice("shift", {}, "")]
    key_of = Keys(methods, str(Path(folder).absolute()), declared)
    return [key_of(Fit(Choice("parabola", {}, ""), method, (), 0)) for method in methods]


@pytest.mark.parametrize(
    ("settings", "file", "moves"),
    [
        ({"path": "a.csv"}, "a.csv", True),
        ({"path": "a.csv"}, "study/a.csv", True),
        ({"path": "a.csv"}, "b.csv", False),
        ({"paths": [{"train": ["a.csv"]}]}, "a.csv", True),
        ({"models": [{"first": "keyed_learner:Model"}]}, "keyed_learner.py", True),
        ({"path": "data"}, "data/deep/a.csv", True),
        ({"path": "data/draw_{seed}.csv"}, "data/draw_3.csv", True),
        ({"path": "."}, "results/x/x.csv", False),
        ({"sep": "/", "mark": "{}", "none": "", "long": "x" * 5000, "odd": "a\0"}, "a.csv", False),
        ({"run": "R 'my fit.R'"}, "study/my fit.R", True),
        ({"run": "R fit.R"}, "fit.R", False),
        ({"run": "./fit --knots=k.txt"}, "study/k.txt", True),
        ({"run": "sh -c 'R fit.R'"}, "study/fit.R", True),
        ({"run": "python code/fit.py"}, "study/code/helper.py", True),
        ({"run": "python -m fit"}, "study/fit.py", True),
    ],
)
def test_a_named_file_moves_only_the_keys_of_those_that_name_it(settings, file, moves):
    put("study/code/fit.py", "import helper")
    put("results/x/.cache/lock", "")
    put(file, "1")
    before = keys(settings)
    put(file, "1")
    assert keys(settings) == before
    put(file, "2")
    assert [old != new for old, new in zip(before, keys(settings), strict=True)] == [moves, False]


def test_a_project_keeps_its_keys_when_it_moves():
    put("study/data/a.csv", "1")
    before = keys({"path": "data"})
    Path("study").rename("moved")
    assert keys({"path": "data"}, folder="moved") == before


def test_a_declared_file_moves_every_key_and_must_exist():
    config = {"name": "x", "seeds": 1, "data": {"dgp": "parabola"}, "methods": "shift"}
    with pytest.raises(InputError, match=r"files: found no 'knots\.txt'"):
        Plan(parse_experiment(config | {"files": "knots.txt"}), Path("study"))
    put("study/knots.txt", "1")
    before = keys({}, ["knots.txt"])
    put("study/knots.txt", "2")
    assert not set(before) & set(keys({}, ["knots.txt"]))
