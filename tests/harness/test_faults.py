"""Runs that are disturbed, with real processes. Each must end with an undisturbed run's CSV."""

import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from conftest import ROOT

FITS = 24
# While the file "hold" exists, the fit with seed 9 writes its process id there and waits.
PLUGIN = """
import os, time
from pathlib import Path
from helper import LEVEL

class Flat:
    def __init__(self, random_state=None, fault=""):
        self.seed, self.fault = random_state, fault

    def fit(self, X, y, treatment):
        hold = Path(os.environ["HOLD"])
        if self.seed == 9 and hold.exists():
            hold.write_text(f"{os.getpid()} {os.getppid()}")
            while hold.exists():
                time.sleep(0.02)
        if self.seed == 1 and self.fault:
            time.sleep(600) if self.fault == "hang" else os._exit(7)
        self.grid_, self.curve_ = [0, 1, 2], LEVEL * y[:3]
"""
CONFIG = f"{{name: x, seeds: {FITS}, data: {{dgp: parabola, n: 30}}, methods: 'flat:Flat'}}"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Bench:
    def __init__(self, folder):
        self.folder, self.hold, self.processes = folder, folder / "hold", []
        self.csv = folder / "results/x/x.csv"
        (folder / "flat.py").write_text(PLUGIN)
        (folder / "helper.py").write_text("LEVEL = 2")
        (folder / "x.yaml").write_text(CONFIG)

    def spawn(self, module, *arguments, cwd=None, env=(), **options):
        process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=cwd or self.folder,
            env=os.environ | {"HOLD": str(self.hold)} | dict(env),
            text=True,
            start_new_session=True,
            **options,
        )
        self.processes.append(process)
        return process

    def start(self, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return self.spawn("adrf_robust_dml", "x.yaml", "--jobs=1", *arguments, **pipes, **options)

    def start_and_hold(self, *arguments):
        """The run, and the ids of the held fit's process and of its parent."""
        self.hold.touch()
        run = self.start(*arguments)
        return run, *map(int, wait_for(self.hold.read_text).split())

    def finish(self, run, code=0):
        output = run.communicate(timeout=180)[0]
        assert run.returncode == code, output
        assert "Traceback" not in output
        return output

    def cluster(self, *environments):
        """A scheduler on loopback, and a worker for each environment, which sees no plug-in."""
        elsewhere, quiet = self.folder / "elsewhere", {"stderr": subprocess.DEVNULL}
        elsewhere.mkdir()
        common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        file = elsewhere / "scheduler.json"
        self.spawn("dask", "scheduler", "--port=0", f"--scheduler-file={file}", *common, **quiet)
        found = wait_for(lambda: file.exists() and re.search(r"tcp://[\d.:]+", file.read_text()))
        for env in environments:
            options = [found[0], "--nthreads=1", "--no-nanny", *common]
            self.spawn("dask", "worker", *options, cwd=elsewhere, env=env, **quiet)
        return found[0]

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path)) as made:
        yield made


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with closing(Bench(tmp_path_factory.mktemp("undisturbed"))) as made:
        made.finish(made.start())
        return made.csv.read_bytes()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_keeps_what_it_finished(bench, undisturbed, how, code):
    run, worker, _ = bench.start_and_hold()
    os.killpg(run.pid, how)
    bench.finish(run, code)
    wait_for(lambda: not is_running(worker))
    assert not bench.csv.exists()
    bench.hold.unlink()
    assert "15 computed, 9 from the cache" in bench.finish(bench.start())
    assert bench.csv.read_bytes() == undisturbed


def test_a_killed_worker_costs_nothing(bench, undisturbed):
    run, worker, _ = bench.start_and_hold()
    os.kill(worker, signal.SIGKILL)
    bench.hold.unlink()
    bench.finish(run)
    assert bench.csv.read_bytes() == undisturbed


def test_two_runs_on_one_folder_take_turns(bench, undisturbed):
    first, *_ = bench.start_and_hold()
    second = bench.start()
    assert "Waiting" in second.stdout.readline()
    bench.hold.unlink()
    bench.finish(first)
    assert "(0 computed" in bench.finish(second)
    assert bench.csv.read_bytes() == undisturbed


def test_a_corrupt_cache_is_recomputed(bench, undisturbed):
    bench.finish(bench.start())
    cache = bench.csv.with_name(".cache") / "fits.sqlite"
    with closing(sqlite3.connect(cache)) as database, database:
        database.execute("UPDATE fits SET outcome = replace(outcome, '1', '2') WHERE rowid = 3")
    assert "(1 computed" in bench.finish(bench.start())
    assert bench.csv.read_bytes() == undisturbed
    cache.write_bytes(b"not a database" * 500)
    assert f"({FITS} computed" in bench.finish(bench.start())
    assert bench.csv.read_bytes() == undisturbed


def test_a_full_disk_leaves_the_old_results_whole(bench, undisturbed):
    def room_for(size):
        return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    assert "Error: cannot" in bench.finish(bench.start(preexec_fn=room_for(100_000)), 2)
    assert not bench.csv.exists()
    assert "0 from the cache" not in bench.finish(bench.start())
    assert "Error: cannot" in bench.finish(bench.start(preexec_fn=room_for(1_000)), 2)
    assert bench.csv.read_bytes() == undisturbed
    assert not list(bench.folder.rglob("*.partial"))


def test_a_hang_and_a_crash_become_failed_rows(bench):
    bench.finish(bench.start("--set", "fault=[hang, crash]", "--seeds=3", "--timeout=2"), 1)
    rows = pd.read_csv(bench.csv)
    assert rows.status.tolist() == ["ok", "failed", "ok"] * 2
    assert rows.error[[1, 4]].tolist() == [
        "timed out after 2 s",
        "crashed its worker (exit code 7)",
    ]


def test_a_cluster_gives_the_same_csv_even_when_a_worker_dies(bench, undisturbed):
    run, _, dask_worker = bench.start_and_hold("--scheduler", bench.cluster({}, {}))
    assert dask_worker in [process.pid for process in bench.processes[1:3]]
    os.kill(dask_worker, signal.SIGKILL)
    bench.hold.unlink()
    bench.finish(run)
    assert bench.csv.read_bytes() == undisturbed


def test_a_worker_with_another_version_is_refused(bench):
    copy = Path(shutil.copytree(ROOT / "adrf_robust_dml", bench.folder / "old/adrf_robust_dml"))
    with (copy / "__init__.py").open("a") as file:
        file.write("__version__ = '0.0.1'\n")
    address = bench.cluster({"PYTHONPATH": str(copy.parent)})
    assert "adrf-robust-dml 0.0.1" in bench.finish(bench.start("--scheduler", address), 2)
    assert not bench.csv.exists()
