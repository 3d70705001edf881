"""A method that is a program: the files that it is given, and what becomes of its faults."""

import json
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from adrf_robust_dml import InputError, make_estimator, simulate
from adrf_robust_dml.core import programs
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial

DATA = simulate("parabola", seed=20000, n=60)
RUN = f"{shlex.quote(sys.executable)} -S 'my method.py'"
SCRIPT = """
import json, shutil, sys
folder = sys.argv[-1]
shutil.copytree(folder, "seen", dirs_exist_ok=True)
doses = open(folder + "/grid.csv").read().split()[1:]
head, rows = "dose,estimate,lower,upper", [f"{d},{d},-99,99" for d in doses]
print("last words in", folder, file=sys.stderr)
exec(json.load(open(folder + "/settings.json")).get("then", ""))
open(folder + "/curve.csv", "w").write("\\n".join([head, *rows]))
"""


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    (tmp_path / "my method.py").write_text(SCRIPT)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def fit(X=DATA.X, design=None, **settings):
        made = make_estimator("command", run=RUN, working_directory=str(tmp_path), **settings)
        return clone(made).fit(X, DATA.y, treatment=DATA.treatment, **design or {})

    yield fit
    assert list(scratch.iterdir()) == []


def test_the_program_sees_every_digit_and_setting(fitted, tmp_path):
    X = pd.DataFrame({"age": np.float32(DATA.X[:, 0]), "y": "a,b"}, index=np.arange(60)[::-1])
    design = {"groups": np.arange(60) // 2, "sample_weight": np.ones(60)}
    fit = fitted(X, design, random_state=7, k=3, then="rows.reverse()")
    seen = pd.read_csv(tmp_path / "seen/data.csv", converters={"y": float, "age": float})
    assert list(seen) == ["treatment", "y", "age", "y_", "groups", "sample_weight"]
    assert (seen.y == DATA.y).all()
    assert (seen.age == X.age.to_numpy(float)).all()
    settings = json.loads((tmp_path / "seen/settings.json").read_text())
    assert settings == {"seed": 7, "k": 3, "then": "rows.reverse()"}
    assert (fit.curve_ == fit.grid_).all()


def test_coverage_is_measured_as_far_as_the_intervals_go(fitted):
    def measured(fit, **settings):
        return MEASURES["coverage"](Trial(fit, DATA, 0), **settings)

    fit = fitted()
    assert measured(fit) == {"coverage": 1, "width": 198}
    with pytest.raises(InputError, match="interval_level"):
        measured(fit, level=0.9)
    assert measured(fitted(then="head = 'dose,estimate,a,b'")) == {}


@pytest.mark.parametrize(
    ("then", "reason"),
    [
        ("sys.exit(3)", "status 3"),
        ("input()", "status 1"),
        ("while True: print('x' * 9999)", "printed over"),
        ("sys.exit()", "missing"),
        ("rows.pop()", "has 39"),
        ("rows.append(rows[0])", "has more"),
        ("head, rows = '', []", "No columns"),
        ("head = 'dose,estimate,lower,high'", "no column 'upper'"),
        ("rows[1] = doses[1] + ',NA,0,1'", "estimate is not a finite number in row 2"),
        ("rows[1] = rows[0]", "doses are not those"),
        ("head = 'dose,estimate,upper,lower'", "lower is above upper"),
    ],
)
def test_a_fault_is_named_with_the_end_of_stderr(fitted, monkeypatch, then, reason):
    monkeypatch.setattr(programs, "_MOST_OUTPUT", 10**6)
    with pytest.raises(RuntimeError, match=rf"{reason}.* ends: .*(last words in \.\.\..fit|EOF)"):
        fitted(then=then)


def test_a_run_starts_it_beside_the_config_and_looks_for_it_first(adrf, tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "my method.py").write_text(SCRIPT)
    config = {"name": "s", "seeds": 1, "data": {"dgp": "parabola", "n": 60}, "measures": "coverage"}
    for run, code in [("./absent", 2), ("absent x", 2), ("'", 2), (RUN, 0)]:
        method = {"name": "command", "run": run, "k": [1, 2]}
        (folder / "s.yaml").write_text(json.dumps(config | {"methods": method}))
        assert adrf("run", "study/s.yaml", "--jobs=1").code == code
        assert Path("results").exists() == (code == 0)
    assert pd.read_csv("results/s/s.csv")[["k", "width"]].values.tolist() == [[1, 198], [2, 198]]
