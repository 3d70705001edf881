"""Refit a row: the same draws, from any folder, with its traceback."""

import io
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml.cli import main
from adrf_robust_dml.harness.config import parse_experiment
from adrf_robust_dml.harness.evaluate import Evaluator
from adrf_robust_dml.harness.plan import Plan

PLUGINS = """
import random
from pathlib import Path
import numpy as np
from sklearn.dummy import DummyRegressor
from adrf_robust_dml import Dataset

ON_IMPORT = np.random.normal()

def data(seed, path=None):
    size = float(Path(path).read_text()) if path else 1
    t = np.random.normal(size=80)
    return Dataset(X=t[:, None] ** 2, treatment=t, y=t * size + random.random(), curve=np.sin)

def no_data(seed):
    raise ValueError("no rows")

class Noisy:
    def __init__(self, grid, broken=False):
        self.grid_, self.broken = grid, broken
    def fit(self, X, y, treatment):
        self.curve_ = np.random.normal(size=40) + random.random() + ON_IMPORT + y[0]
        assert abs(np.corrcoef(self.curve_, treatment[:40])[0, 1]) < 0.9
        if self.broken:
            look_up("the knots")

class Learner(DummyRegressor):
    def predict(self, X):
        return np.random.normal(size=len(X))

def look_up(what):
    return {}[what]

def draw(trial):
    return {"draw": np.random.normal() + random.random() + trial.curve[0]}

def no_measure(trial):
    raise ValueError("no number")
"""
CONFIG = """
name: study
seeds: 2
data: {dgp: "replayed:data", path: size.txt}
methods: {name: "replayed:Noisy", broken: [false, true]}
measures: "replayed:draw"
"""


def adrf(*words):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, words)))
    return ended.value.code


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A project whose config is not in its working folder, after a run."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "code").mkdir()
    for name, text in {"code/replayed.py": PLUGINS, "code/s.yaml": CONFIG, "size.txt": "1"}.items():
        (folder / name).write_text(text, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "path", sys.path[:])
        assert adrf("run", "code/s.yaml", "--jobs", 1) == 1
    return folder


@pytest.fixture
def results(finished, tmp_path, monkeypatch):
    """Its results, seen from another folder by a process that has not met its plug-ins."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr("faulthandler.enable", lambda: None)  # pytest has its own.
    sys.modules.pop("replayed", None)
    return finished / "results" / "study"


@pytest.fixture
def fits_of(finished, monkeypatch):
    monkeypatch.syspath_prepend(finished / "code")
    config = {"name": "x", "seeds": 2, "data": {"dgp": "replayed:data"}, "methods": "naive_ll"}
    return lambda **keys: list(Plan(parse_experiment(config | keys)).fits())


def test_a_row_comes_out_as_it_did(results, capsys, tmp_path):
    assert adrf("replay", results, "--row", 2) == 0
    said = capsys.readouterr()
    assert "seed = 1" in said.out
    assert said.out.count(pd.read_csv(results / "study.csv", dtype=str)["draw"][1]) == 2
    assert "Changed" not in said.err
    assert Path.cwd() == tmp_path


def test_a_failure_is_kept_and_can_be_debugged(results, capsys, monkeypatch):
    failures = pd.read_csv(results / "study.failures.csv")
    assert failures[["row", "stage"]].to_numpy().tolist() == [[3, "fit"], [4, "fit"]]
    assert 'File "replayed.py"' in failures["traceback"][0]
    monkeypatch.setattr(sys, "stdin", io.StringIO("p what.upper()\nq\n"))
    assert adrf("replay", results, "--failed", "--pdb") == 1
    said = capsys.readouterr()
    assert "Row 3" in said.out
    assert "THE KNOTS" in said.out
    assert "in look_up" in said.err


@pytest.mark.parametrize("name", ["size.txt", "code/replayed.py"])
def test_a_changed_file_is_named(finished, results, capsys, name):
    path = finished / name
    before = path.read_bytes()
    path.write_bytes(before + b"\n")
    status = adrf("replay", results, "--row", 1)
    path.write_bytes(before)
    assert status == 0
    assert f"may differ: {path.name}" in capsys.readouterr().err


@pytest.mark.parametrize("words", [[], ["--row", 0], ["--row", 5], ["--row", 1, "--failed"]])
def test_no_such_row_is_refused(results, words):
    assert adrf("replay", results, *words) == 2


def test_a_sorted_csv_is_refused(results, capsys):
    shutil.copytree(results, "copy")
    header, *rows = Path("copy/study.csv").read_text(encoding="utf-8").splitlines()
    Path("copy/study.csv").write_text("\n".join([header, *rows[::-1]]), encoding="utf-8")
    assert adrf("replay", "copy", "--failed") == 2
    assert "not the one that the run wrote" in capsys.readouterr().err


def test_each_stage_is_told_apart(fits_of):
    evaluate = Evaluator()
    assert evaluate(fits_of(data={"dgp": "replayed:no_data"})[0]).stage == "data"
    assert evaluate(fits_of(measures="replayed:no_measure")[0]).stage == "measure"


def test_global_draws_depend_on_no_order_and_leave_the_callers_alone(fits_of):
    learners = {"name": ["standard_dml", "winsor_dml"], "outcome_model": "replayed:Learner"}
    fits = fits_of(methods=["replayed:Noisy", learners], measures="replayed:draw")
    before = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    alone = [Evaluator()(fit).values["draw"] for fit in fits]
    assert [each.values["draw"] for each in map(Evaluator(), fits[::-1])] == alone[::-1]
    assert not set(alone[::2]) & set(alone[1::2])  # Each seed has its own draws.
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before  # noqa: NPY002
