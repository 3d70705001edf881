"""Job arrays, and runs that would overwrite earlier results."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from adrf_robust_dml.harness import manifest, run
from adrf_robust_dml.harness.evaluate import Evaluator

PLUGIN = """
import numpy as np
from adrf_robust_dml import Dataset

def line(seed, n=30, path=None):
    t = np.linspace(0, 1, n)
    y = t + np.random.default_rng(seed).normal(size=n)
    return Dataset(X=np.zeros((n, 1)), treatment=t, y=y, curve=lambda doses: doses)

class Line:
    def __init__(self, random_state=None, breaks_on=-1):
        self.breaks = random_state == breaks_on

    def fit(self, X, y, treatment):
        if self.breaks:
            raise RuntimeError("no luck")
        self.grid_ = np.linspace(0, 1, 5)
        self.curve_ = np.polyval(np.polyfit(treatment, y, 1), self.grid_)
"""
CONFIG = """
name: mine
seeds: 2
data: {dgp: 'theirs:line', n: [20, 30], path: doses.csv}
methods: [{name: 'theirs:Line', label: plain}]
"""


@pytest.fixture
def go(adrf, write, monkeypatch):
    """Run the experiment, with its fits in this process, since a worker takes long to start."""

    def here(self, groups, record, plugins, *, alone):
        for fits in groups:
            for fit in fits:
                record(fit, Evaluator()(fit))

    monkeypatch.setattr("adrf_robust_dml.harness.executors.LocalExecutor.run", here)
    write("theirs.py", PLUGIN)
    write("doses.csv", "dose\n1\n")
    write("mine.yaml", CONFIG)
    return lambda *options: adrf("run", "mine.yaml", *options)


def files(folder):
    paths = [path for path in Path(folder).rglob("*.*") if ".cache" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_shards_merge_to_the_bytes_of_one_run(adrf, go, write):
    more = """
measures: [curve_error, curve]
summaries: {name: gaps, kind: paired, versus: plain}
figures: {name: f, x: n, y: rmse, hue: method}
"""
    write("mine.yaml", CONFIG.replace("}]", "}, {name: 'theirs:Line', breaks_on: 1}]") + more)
    assert go().code == 1
    parts = [Path(f"part{k}/mine") for k in range(1, 6)]
    for k, part in enumerate(parts, start=1):
        go("--shard", f"{k}/5", "--out", part.parent)
        shutil.rmtree(part / ".cache")
    shares = [pd.read_csv(parts[k - 1] / f"mine.shard-{k}-of-5.csv") for k in range(1, 6)]
    assert [len(rows) for rows in shares] == [2, 2, 2, 2, 0]
    assert all(len(rows.groupby(["n", "seed"])) == 1 for rows in shares[:4])

    Path("theirs.py").unlink()
    del sys.modules["theirs"]
    assert adrf("merge", *reversed(parts), "--out", "joined").code == 1
    whole, joined = files("results/mine"), files("joined/mine")
    stated = json.loads(joined.pop("manifest.json"))
    assert [each["rows"] for each in stated.pop("shards")] == [2, 2, 2, 2, 0]
    assert stated == json.loads(whole.pop("manifest.json"))
    assert {"mine.failures.csv", "mine.curves.csv", "figures/f.png"} <= set(whole)
    assert joined == whole
    write("theirs.py", PLUGIN)
    assert "2 computed, 6 from the cache" in go("--out", "joined").out


def test_the_manifest_names_every_machine_and_commit(adrf, go, write, monkeypatch):
    write("mine.yaml", "{name: mine, seeds: 2, data: {dgp: parabola, n: 60}, methods: naive_ll}")
    for k in (1, 2):
        monkeypatch.setattr(manifest, "cpu_name", lambda k=k: f"chip {k}")
        monkeypatch.setattr(manifest, "_commit", lambda k=k: [None, "abc"][k - 1])
        go("--shard", f"{k}/2", "--out", f"part{k}", "--set", "timed=true")
    assert "different processors" in adrf("merge", "part1", "part2").err
    stated = manifest.read_manifest(Path("results/mine")).environment
    assert (stated["cpu"], stated["commit"]) == ("chip 1; chip 2", "unknown; abc")


def test_a_bad_shard_is_refused_by_name(adrf, go, write, monkeypatch):
    def refused(*words, folders=("a/mine", "b/mine", "c/mine")):
        ran = adrf("merge", *folders)
        assert ran.code == 2
        assert [word for word in words if word not in " ".join(ran.err.split())] == []
        assert not Path("results").exists()

    def first(*options):
        return go("--shard", "1/3", "--out", "a", *options)

    go("--shard", "2/3", "--out", "b")
    go("--shard", "3/3", "--out", "c")
    refused("a/mine", "does not exist")
    refused("1/3 is missing", folders=["b", "c"])
    first("--seeds", 3)
    refused("(shard 1/3) is from another config", "seeds")
    first()
    refused("2/3 is repeated", folders="abbc")
    for name in ("outcomes.jsonl", "manifest.json"):
        path = Path("a/mine", name)
        intact = path.read_bytes()
        for damaged in (intact[:-20], intact.replace(b"20", b"21")):
            path.write_bytes(damaged)
            refused("(shard 1/3) is damaged")
        path.write_bytes(intact)
    for name in ("theirs.py", "doses.csv"):
        intact = Path(name).read_text()
        write(name, intact + "2\n")
        first()
        refused("(shard 1/3) is from other source or data files", name)
        write(name, intact)
    for name, other, word in (
        ("versions", lambda: {"python": "3.0"}, "python (3.0 against"),
        ("source_hash", lambda: "0", "(shard 1/3) is from another source"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(manifest, name, other)
            first()
        refused(word)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run, "write_rows", interrupt)
    assert first().code == 130
    refused("(shard 1/3) is unfinished")


def test_a_shard_is_neither_taken_for_the_whole_nor_overwritten(adrf, go):
    go()
    go("--shard", "1/2", "--out", "part")
    before = files("part"), files("results")
    for ran in (
        adrf("report", "part"),
        adrf("diff", "part/mine", "part/mine"),
        adrf("diff", "results/mine/mine.csv", "part/mine/mine.shard-1-of-2.csv"),
    ):
        assert (ran.code, "partial" in ran.err) == (2, True)
    for ran in (go("--shard", "2/2", "--out", "part"), go("--out", "part"), go("--shard", "1/2")):
        assert (ran.code, "holds" in ran.err) == (2, True)
    assert [go("--shard", text).code for text in ("0/2", "3/2", "2", "1/0", "")] == [2] * 5
    assert (files("part"), files("results")) == before


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("seeds: 2", "seeds: 1", True),
        ("seeds: 2", "seeds: 2\nfirst_seed: 7", True),
        ("seeds: 2", "seeds: 2\noutput: other", True),
        ("seeds: 2", "seeds: 2\nmeasures: detection", True),
        ("plain", "other", True),
        ("30]", "40]", True),
        ("y, 1)", "y, 0)", True),
        ("seeds: 2", "seeds: 3", False),
        ("}]", "}, {name: 'theirs:Line', breaks_on: 9}]", False),
    ],
)
def test_replaced_results_are_kept(adrf, go, write, old, new, is_kept):
    go()
    before = files("results/mine")
    write("mine.yaml", CONFIG.replace(old, new))
    write("theirs.py", PLUGIN.replace(old, f"{new} ") if "y," in old else PLUGIN)
    del sys.modules["theirs"]
    ran = go()
    kept = Path("results/mine/replaced/1")
    assert (ran.code, str(kept) in ran.err, kept.parent.exists()) == (0, is_kept, is_kept)
    if is_kept:
        assert adrf("report", kept).code == 0
        assert files(kept) == before
