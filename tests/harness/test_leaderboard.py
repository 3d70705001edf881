"""The leaderboard: what it skips, how it is extended, and its R methods."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import InputError, make_estimator, simulate
from adrf_robust_dml.estimators.peers.r_methods import Bart, Mgcv

PLUGINS = """
    import subprocess, sys
    import numpy as np
    from adrf_robust_dml import Dataset

    def ramp(seed):
        t = np.random.default_rng(seed).uniform(size=50)
        return Dataset(X=np.empty((50, 0)), treatment=t, y=2 * t, curve=lambda t: 2 * t)

    class Off:
        def __init__(self, by=1, busy=False, grid=None):
            self.by, self.busy, self.grid_ = by, busy, grid

        def fit(self, X, y, treatment):
            if self.busy:
                work = "import time\\nwhile time.process_time() < 0.1: pass"
                subprocess.run([sys.executable, "-c", work])
            self.curve_ = 2 * self.grid_ + self.by
"""
BOARD = """
    name: board
    seeds: 2
    data: {dgp: "ours:ramp"}
    methods: [{name: "ours:Off", by: 2, label: old}]
    measures: [level_error, pointwise_coverage, cost, checksums]
    summaries: [{name: ranks, kind: ranks, value: level_rmse}]
    tables: [{name: ranking, source: ranks, value: [rank, relative]}]
"""
MINE = "{name: mine, extends: results/board, methods: [{name: 'ours:Off', by: [3, 1], label: new}]}"


@pytest.fixture
def board(adrf, write):
    write("ours.py", PLUGINS)
    write("mine.yaml", MINE)
    assert adrf("run", write("board.yaml", BOARD), "--jobs", 1).code == 0
    shutil.rmtree("results/board/.cache")


def test_only_the_new_method_is_fitted_and_all_are_ranked(adrf, board):
    ran = adrf("run", "mine.yaml", "--jobs", 1)
    assert (ran.code, "6 fits (4 computed" in ran.out) == (0, True)
    ranking = pd.read_csv("results/mine/tables/ranking.csv")
    assert ranking["method"].tolist()[::2] == ["new", "old", "new"]
    assert ranking["mean"].tolist() == pytest.approx([1, 1, 2, 2, 3, 3])
    files = ("results/mine/mine.csv", "results/board/board.csv")
    assert adrf("diff", *files).code == 1
    assert adrf("diff", *files, "--partial", "mine.csv").code == 0


def test_a_stored_method_is_kept_apart_from_its_new_settings_and_from_the_cache(adrf, board, write):
    tuned = "{extends: results/board, methods: [{name: 'ours:Off', by: 1, label: old}]}"
    ran = adrf("run", write("mine.yaml", tuned))
    assert (ran.code, "a name of its own" in ran.err) == (2, True)

    # Stored rows are those of the code that made them, so no cache may take them for this code's.
    write("ours.py", PLUGINS.replace("+ self.by", "+ 10 * self.by"))
    assert adrf("run", "mine.yaml", "--jobs", 1, "--shard", "1/1", "--out", "part").code == 0
    assert adrf("merge", "part", "--out", "joined").code == 0
    ranking = pd.read_csv("joined/board/tables/ranking.csv").query("metric == 'rank'")
    assert ranking.set_index("by")["mean"].to_dict() == {2: 1, 1: 2}
    assert adrf("run", "board.yaml", "--jobs", 1, "--out", "joined").code == 0
    assert pd.read_csv("joined/board/board.csv")["level_rmse"].tolist() == [20, 20]


def test_rows_from_other_data_or_another_grid_are_refused(adrf, board, write):
    for change, said in (("seeds=3", "seed 2"), ("grid=9", "grid"), ("timed=true", "timed")):
        ran = adrf("run", "mine.yaml", "--set", change)
        assert (ran.code, said in ran.err) == (2, True)
    path = Path("results/board/board.csv")
    rows = pd.read_csv(path)
    for column, said in (("data_checksum", "other data"), ("grid_checksum", "another grid")):
        rows.assign(**{column: rows[column] + 0.01}).to_csv(path, index=False)
        ran = adrf("run", "mine.yaml", "--jobs", 1)
        assert (ran.code, said in ran.err) == (2, True)
    assert not Path("results/mine/mine.csv").exists()


def test_the_cost_includes_a_methods_children(adrf, write):
    write("ours.py", PLUGINS)
    adrf("run", write("board.yaml", BOARD), "--jobs", 1, "--seeds", 1, "--set", "busy=true")
    assert pd.read_csv("results/board/board.csv")["cpu_seconds"].item() > 0.07


def test_what_is_missing_is_skipped_with_a_line_or_else_refused(adrf, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("ADRF_DATA", raising=False)
    ran = adrf("leaderboard", "--dry-run")
    (line,) = [line for line in ran.out.splitlines() if "mgcv" in line]
    assert "skipped mgcv, mgcv_robust, bart, bart_robust" in line
    assert "install.packages" in line
    assert (ran.code, "skipped ihdp" in ran.out, "14 data settings" in ran.out) == (0, True, True)
    assert adrf("leaderboard", "--dry-run", "--set", "skip_missing=false").code == 2


def test_kennedys_curve_is_the_mean_risk():
    L = np.random.default_rng(0).standard_normal((200_000, 4)).T
    for t in (0.0, 3.0, 5.0):
        logit = 1 + 0.2 * L[0] + 0.2 * L[1] + 0.3 * L[2] - 0.1 * L[3]
        logit += t * (0.1 - 0.1 * L[0] + 0.1 * L[2] - 0.13**2 * t**2)
        risk = np.mean(1 / (1 + np.exp(-logit)))
        assert simulate("kennedy").curve(t) == pytest.approx(risk, abs=0.002)


def test_ihdp_takes_only_its_own_covariates(shared_file, monkeypatch, tmp_path):
    table = pd.read_csv(shared_file("ihdp.csv"))
    monkeypatch.setenv("ADRF_DATA", str(tmp_path))
    table.to_csv(tmp_path / "ihdp.csv", index=False)
    data = simulate("ihdp", p=0.1)
    assert (data.X.shape, data.outliers.sum()) == ((471, 25), 47)
    table.iloc[::-1].to_csv(tmp_path / "ihdp.csv", index=False)
    with pytest.raises(InputError, match="747 rows"):
        simulate("ihdp")


@pytest.mark.parametrize(("name", "kind"), [("mgcv_robust", Mgcv), ("bart_robust", Bart)])
def test_the_r_methods_resist_dirt_and_confounding(name, kind):
    if len(kind.program_versions()) < 2:
        pytest.skip("needs R")
    data = simulate("confounded", seed=1000, p=0.1)
    fit = make_estimator(name, random_state=0).fit(data.X, data.y, treatment=data.treatment)
    truth, table = data.curve(fit.grid_), fit.confint()
    assert np.sqrt(np.mean((fit.curve_ - truth) ** 2)) < 0.25
    assert np.mean((table["lower"] < truth) & (truth < table["upper"])) > 0.7
