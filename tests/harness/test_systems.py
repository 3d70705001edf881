"""Read-only installs, small code pages, and Windows' rules for files, imitated on any system."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

from adrf_robust_dml.core import files
from adrf_robust_dml.core.errors import InputError

CONFIG = """
name: опыт
seeds: 1
data: {dgp: parabola, n: 100, label: низкий}
methods: [naive_ll]
figures: {name: f, kind: bars, x: method, y: rmse}
"""


def python(*arguments, cwd, **environment):
    env = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done


@pytest.fixture
def installed(tmp_path):
    copy = tmp_path / "site" / "adrf_robust_dml"
    return shutil.copytree(ROOT / copy.name, copy, ignore=lambda *_: ["__pycache__"])


def test_a_run_needs_no_writable_install_or_home_and_no_utf8_console(tmp_path, installed, write):
    # A file in a folder's place stops even root from writing there.
    home = tmp_path / "home"
    for path in (home, *(source.parent / "__pycache__" for source in installed.rglob("*.py"))):
        path.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], str(home))
    done = python(
        *("-m", "adrf_robust_dml", "run", write("study.yaml", CONFIG), "--jobs=1"),
        cwd=tmp_path,
        PYTHONPATH=str(installed.parent),
        NUMBA_CACHE_DIR="",
        MPLCONFIGDIR="",
        PYTHONIOENCODING="cp1252",
        PYTHONWARNDEFAULTENCODING="1",
        **homes,
    )
    assert b"????: 1 fits (1 computed" in done.stdout
    assert (tmp_path / "results/опыт/figures/f.png").exists()
    assert "низкий" in (tmp_path / "results/опыт/опыт.csv").read_text("utf-8")
    unstated = [line for line in done.stderr.splitlines() if b"EncodingWarning" in line]
    assert [line for line in unstated if b"adrf_robust_dml" in line] == []


def test_machine_code_kept_outside_the_package_follows_an_edit(tmp_path, installed):
    head = "from adrf_robust_dml.smoothing.compiled import compiled\n"
    caller = "from .inner import inner\n@compiled\ndef outer(): return inner()"
    (installed / "smoothing/outer.py").write_text(head + caller, encoding="utf-8")
    for value in (1, 22):
        callee = f"@compiled\ndef inner(): return {value}"
        (installed / "smoothing/inner.py").write_text(head + callee, encoding="utf-8")
        done = python(
            *("-c", "from adrf_robust_dml.smoothing.outer import outer; print(outer())"),
            cwd=tmp_path,
            PYTHONPATH=str(installed.parent),
            NUMBA_CACHE_DIR=str(tmp_path / "numba"),
        )
        assert int(done.stdout) == value
        assert list(tmp_path.glob("numba/*/outer*.nbi"))


def test_a_printed_file_is_utf8_on_any_console(tmp_path):
    code = "from adrf_robust_dml.cli.output import print_file; print_file('\\u03be')"
    assert python("-c", code, cwd=tmp_path, PYTHONIOENCODING="cp1252").stdout == "ξ".encode()


@pytest.fixture
def held_open(monkeypatch):
    """Act as Windows does while another program has the file open, for this many attempts."""
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    monkeypatch.setattr(files, "_RETRY_SECONDS", (0, 0, 0))
    replace = Path.replace

    def hold(attempts):
        refusals = iter(range(attempts))

        def refusing(scratch, target):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied", str(scratch))
            return replace(scratch, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return hold


def test_a_file_that_is_open_for_a_moment_is_still_replaced(held_open, write):
    path = write("rows.csv", "old")
    held_open(2)
    files.write_text(path, "new")
    assert path.read_text("utf-8") == "new"


def test_a_file_that_stays_open_is_named_and_left_whole(held_open, write):
    path = write("rows.csv", "old")
    held_open(99)
    with pytest.raises(PermissionError, match="another program has it open") as refused:
        files.write_text(path, "new")
    assert refused.value.filename == str(path)
    assert [each.read_text("utf-8") for each in path.parent.iterdir()] == ["old"]


def test_windows_is_never_asked_to_write_to_a_device(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    for name in ("nul.csv", "Con.curves.csv", "COM1"):
        with pytest.raises(InputError, match="device"):
            files.write_text(tmp_path / name, "")
    files.write_text(tmp_path / "control.csv", "")
