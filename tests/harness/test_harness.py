import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml.cli import output

CONFIG = """
name: small
seeds: 2
data: {dgp: sinusoidal, p: [0, 0.1], n: 200}
methods: [naive_ll, {name: shift, outcome_model: ridge, tol: 1e-3}]
"""
PLUGIN = """
import numpy as np
from adrf_robust_dml import Dataset

def line(seed, n=50):
    t = np.linspace(0, 1, n)
    return Dataset(X=np.zeros((n, 1)), treatment=t, y=t, curve=lambda doses: doses)

class Straight:
    def __init__(self, random_state=None, breaks_on=-1):
        self.breaks = random_state == breaks_on

    def fit(self, X, y, treatment):
        if self.breaks:
            raise RuntimeError("=no luck")
        self.grid_ = np.array([0.0, 1.0])
        self.curve_ = 1 * self.grid_
"""
CSV = Path("results/small/small.csv")


def test_workers_and_cache_leave_the_bytes_alone(adrf, write):
    config = write("small.yaml", CONFIG + "figures: {name: f, x: p, y: rmse, hue: method}")
    assert adrf("run", config, "--jobs", 1).code == 0
    first = CSV.read_bytes()
    assert "8 computed" in adrf("run", config, "--jobs", 2, "--fresh").out
    assert CSV.read_bytes() == first
    assert json.loads(CSV.with_name("manifest.json").read_text())["rows"] == 8

    before = pd.read_csv(CSV)
    write(
        "small.yaml", CONFIG.replace("[naive_ll, ", "[").replace("3}]", "3}, huber_dml, naive_ll]")
    )
    assert "4 computed, 8 from the cache" in adrf("run", config).out
    assert len(before.merge(pd.read_csv(CSV))) == 8


def test_plugins_failures_and_source_changes(adrf, write):
    write("mine.py", PLUGIN)
    config = write(
        "small.yaml",
        "{name: small, seeds: 3, data: {dgp: 'mine:line'}, "
        "methods: {name: 'mine:Straight', breaks_on: 1}}",
    )
    ran, rows = adrf("run", config), pd.read_csv(CSV)
    assert ran.code == 1
    assert rows.status.tolist() == ["ok", "failed", "ok"]
    assert rows.error[1] == "RuntimeError: =no luck"
    assert "1 computed" in adrf("run", config).out
    write("mine.py", PLUGIN.replace("= 1 * self", "= 30 * self"))
    assert "3 computed" in adrf("run", config).out
    assert pd.read_csv(CSV).rmse[0] == pytest.approx(29 * np.linspace(0.05, 0.95, 40).std())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("seeds:", "seds:", ["'seds'", "'seeds'"]),
        ("naive_ll", "naive_l", ["'naive_l'", "'naive_ll'"]),
        ("tol:", "toll:", ["'toll'", "'tol'"]),
        ("seeds: 2", "seeds: 2\nseeds: 3", ["line 4", "twice"]),
        ("0.1]", "1.5]", ["p=1.5"]),
        ("name: small", "name: ../up", ["names a file"]),
        ("seeds: 2", "seeds: 2\ntables: {name: t, value: rsme}", ["'rmse'"]),
        ("seeds: 2", "seeds: &a [*a]", ["aliases"]),
        ("seeds: 2", "seeds: " + "[" * 99 + "]" * 99, ["nested"]),
        ("seeds: 2", "seeds: 9999999", ["limit"]),
    ],
)
def test_a_bad_config_stops_before_any_work(adrf, write, old, new, words):
    ran = adrf("run", write("bad.yaml", CONFIG.replace(old, new)))
    assert ran.code == 2
    assert all(word in ran.err for word in ["bad.yaml", *words])
    assert not Path("results").exists()


def test_overrides_and_dry_run(adrf):
    assert "1400 fits" in adrf("e1", "--dry-run").out
    assert "70 fits" in adrf("e1", "--dry-run", "--seeds", 1, "--set", "p=[0, 0.3]").out
    assert "'gamma'" in adrf("e1", "--set", "gama=1").err
    assert not Path("results").exists()


def test_report_needs_only_the_csvs(adrf, write):
    adrf("run", write("small.yaml", CONFIG + "tables: {name: t, value: rmse, columns: p}"))
    pd.read_csv(CSV).assign(rmse=lambda rows: 1.0 + 2 * rows.seed).to_csv(CSV, index=False)
    assert adrf("report", "results").code == 0
    assert "2.000 ± 1.414 (1.000)" in Path("results/small/tables/t.md").read_text("utf-8")


@pytest.mark.parametrize("command", ["--help", "list"])
def test_quick_commands_load_nothing_heavy(command):
    program = [sys.executable, "-X", "importtime", "-m", "adrf_robust_dml", command]
    imports = subprocess.run(program, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not any(heavy in imports for heavy in ("sklearn", "numba", "matplotlib"))


def test_the_command_line_loads_the_harness_only_to_use_it():
    code = "import sys, adrf_robust_dml.cli; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = {"adrf_robust_dml.harness", "adrf_robust_dml.reporting", "pydantic", "numba", "yaml"}
    assert not heavy & set(done.stdout.split())


def test_a_log_hears_of_long_work_only_and_seldom(capsys, monkeypatch):
    now = 0
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=lambda: now))
    with output.progress_bar("x") as advance:
        for now in range(66):  # A step each second.
            advance(now, 65)
    assert capsys.readouterr() == ("", "x: 5 of 65 done...\nx: 35 of 65 done...\n")


def test_a_label_stays_text_in_every_table_and_figure(adrf, write):
    label = r"=$\bad_{ | <b>"
    config = CONFIG.replace("[naive_ll,", f"[{{name: naive_ll, label: '{label}'}},")
    ran = adrf(
        "run", write("small.yaml", config + "figures: {name: f, x: p, y: rmse, hue: method}")
    )
    assert ran.code == 0
    assert pd.read_csv(CSV).method[0] == f"'{label}"
    assert r"\$\\bad\_{ \| \<b\>" in (CSV.parent / "tables/summary.md").read_text("utf-8")
    assert r"\$\textbackslash{}bad\_\{" in (CSV.parent / "tables/summary.tex").read_text("utf-8")
