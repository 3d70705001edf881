"""Files that each release wrote still open. A folder here is named for the release's commit."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/study.yaml"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    return request.param


def test_a_result_folder_gives_its_tables_and_figures_again(adrf, release, tmp_path):
    shutil.rmtree(tmp_path / "stored/study/tables")
    assert adrf("report", "stored").code == 0
    old, new = (pd.read_csv(root / "stored/study/tables/rmse.csv") for root in (release, tmp_path))
    pd.testing.assert_frame_equal(new[old.columns], old)
    assert (tmp_path / "stored/study/figures/rmse.png").exists()


def test_a_config_gives_the_stored_rows(adrf, release):
    assert adrf("run", "study.yaml", "--out", "again", "--jobs", 1).code == 0
    assert adrf("diff", "stored", "again", "--rtol", "1e-3", "--atol", "1e-4").code == 0


def test_fit_keeps_every_column_and_key(adrf, release, tmp_path):
    roles = ["--treatment", "dose", "--outcome", "response"]
    options = ["--grid", 5, "--policy", "shift=1", "--out", "new"]
    assert adrf("fit", "table.csv", *roles, *options).code == 0
    for name in (path.name for path in release.glob("report/*.csv")):
        old, new = (pd.read_csv(tmp_path / each / name) for each in ("report", "new"))
        assert set(old) <= set(new)
        assert len(old) == len(new)
    old, new = (pd.read_csv(tmp_path / each / "curve.csv") for each in ("report", "new"))
    assert_allclose(new.dose, old.dose)
    assert new.estimate.between(old.lower, old.upper).all()
    old, new = (json.loads((tmp_path / k / "summary.json").read_text()) for k in ("report", "new"))
    for key, value in old.items():
        assert type(new[key]) is type(value)
        assert not isinstance(value, dict) or set(value) <= set(new[key])


def test_fit_may_replace_the_files_of_an_earlier_release(adrf, release, tmp_path):
    roles = ["--treatment", "dose", "--outcome", "response"]
    assert adrf("fit", "table.csv", *roles, "--grid", 5, "--out", "report").code == 0
    listed = json.loads((tmp_path / "report/summary.json").read_text())["files"]
    assert {path.name for path in (tmp_path / "report").iterdir()} == set(listed)
