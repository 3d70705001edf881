import os

# Before NumPy loads: the tests run side by side, and threads would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

import sys
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest
from hypothesis import settings

from adrf_robust_dml.cli import main

ROOT = Path(__file__).parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def adrf(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return Ran(ended.value.code or 0, *capsys.readouterr())

    yield run
    for name, module in list(sys.modules.items()):  # Forget the plug-ins of this test.
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def write(tmp_path):
    def to(name, text):
        (tmp_path / name).write_text(dedent(text), encoding="utf-8")
        return tmp_path / name

    return to


@pytest.fixture(scope="session")
def shared_file():
    def find(name):
        if not SHARED_DATA.is_dir():
            pytest.skip("the real data sets are not distributed; expected in ../shared/data")
        return SHARED_DATA / name

    return find


@pytest.fixture(scope="session")
def real_data(shared_file):
    return lambda name: pd.read_csv(shared_file(f"{name}.csv"))
