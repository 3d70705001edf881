"""reproduce.sh installs only what the work needs, and only once. Its installers are stand-ins."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="reproduce.sh needs a POSIX shell")


@pytest.fixture
def clone(tmp_path):
    """The script's files, with a uv and a Python that only log how they were called."""
    for name in ("reproduce.sh", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / ".venv/bin").mkdir(parents=True)
    for name in ("uv", "python", "pip"):
        program = tmp_path / ".venv/bin" / name
        program.write_text(f'#!/bin/sh\necho "{name} $*" >> calls\n[ -z "$BROKEN" ]\n')
        program.chmod(0o755)
    return tmp_path


def reproduce(clone, *arguments, broken=""):
    """The exit status, and the calls that the script made."""
    (clone / "calls").write_text("")
    path = f"{clone / '.venv/bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", clone / "reproduce.sh", *arguments],
        env=os.environ | {"PATH": path, "BROKEN": broken},
        capture_output=True,
    )
    return done.returncode, (clone / "calls").read_text().splitlines()


def installed(calls):
    return [call.split()[-1] for call in calls if " install " in call]


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        ("e1", "."),
        ("e1 --scheduler local", ".[cluster]"),
        ("robust-peers", ".[peers]"),
        ("fit table.sav", ".[formats]"),
        ("test", ".[dev,peers]"),
        ("docs", ".[docs]"),
    ],
)
def test_each_kind_of_work_installs_its_own_extras(clone, arguments, wanted):
    status, calls = reproduce(clone, *arguments.split())
    assert status == 0
    assert installed(calls) == [wanted]


def test_it_installs_again_only_for_a_new_extra_or_new_pins(clone):
    reproduce(clone, "docs")
    assert reproduce(clone, "e1", "--seeds", "1") == (0, ["python -m adrf_robust_dml e1 --seeds 1"])
    assert installed(reproduce(clone, "test")[1]) == [".[dev,docs,peers]"]
    (clone / "constraints.txt").write_text("numpy==2.0.0\n")
    assert installed(reproduce(clone, "e1")[1]) == [".[dev,docs,peers]"]


def test_a_failed_install_runs_nothing_and_is_tried_again(clone):
    status, calls = reproduce(clone, "e1", broken="yes")
    assert status != 0
    assert installed(calls) == [".", "."]  # With uv, then with pip.
    assert len(calls) == 2
    assert installed(reproduce(clone, "e1")[1]) == ["."]


def test_the_pins_are_plain_versions():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    assert [line for line in lines if not re.fullmatch(r"#.*|[\w.-]+==[\w.]+", line)] == []
