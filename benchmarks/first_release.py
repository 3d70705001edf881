"""RobustADRF on a plain design against the first release: what the easy case pays for the rest."""

from benchmarks.timing import report_cost  # isort: skip

import os
import subprocess
import sys
from pathlib import Path
from shutil import unpack_archive
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

FIRST_RELEASE = "a58b42c"
ROOT = Path(__file__).resolve().parents[1]
_DATA_SETS = 10

# The program draws its own data, so that both versions fit the same numbers.
FITS = """
import sys, time, warnings
import numpy as np
import adrf_robust_dml

n, data_sets = int(sys.argv[1]), int(sys.argv[2])
warnings.simplefilter("ignore")
timings = []
for seed in range(1 + data_sets):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 5))
    t = 0.4 * (X[:, 0] + X[:, 2]) + rng.standard_normal(n)
    y = np.tanh(t) + t / 3 + 0.8 * X[:, 0] + 0.4 * X[:, 1] + 0.6 * rng.standard_normal(n)
    start = time.perf_counter()
    adrf_robust_dml.RobustADRF(random_state=0).fit(X, y, treatment=t).confint()
    timings.append(time.perf_counter() - start)
print(adrf_robust_dml.__file__)
print(np.mean(timings[1:]))  # The first fit loads the libraries and the compiled code.
"""


def extract_release(folder: Path, commit: str = FIRST_RELEASE) -> str | None:
    """Put that commit's package in ``folder``, or return why that cannot be done."""
    archive = folder / "release.zip"
    command = ["git", "archive", f"--output={archive}", commit, "adrf_robust_dml"]
    try:
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    except FileNotFoundError:
        return "git is not installed"
    except subprocess.CalledProcessError:
        return f"this copy has no git history back to commit {commit}"
    unpack_archive(archive, folder)
    return None


def fit_seconds(source: Path, rows: int) -> float:
    """The mean time of a fit with intervals, in a process that takes the package from source."""
    output = subprocess.check_output(
        [sys.executable, "-c", FITS, str(rows), str(_DATA_SETS)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        text=True,
    )
    imported, mean = output.splitlines()
    if not Path(imported).resolve().is_relative_to(source.resolve()):
        raise SystemExit(f"Python imported {imported}, and not the package in {source}")
    return float(mean)


def main(
    rows: Annotated[int, typer.Option(min=100)] = 1_000,
    rounds: Annotated[int, typer.Option(min=1)] = 3,
) -> None:
    """A machine's speed drifts, so the versions take turns, and each gets its best round."""
    with TemporaryDirectory() as scratch:
        release = Path(scratch)
        if reason := extract_release(release):
            print(f"Skipped: {reason}.")
            return
        turns = [(fit_seconds(ROOT, rows), fit_seconds(release, rows)) for _ in range(rounds)]
    ours, released = np.min(turns, axis=0)
    report_cost(f"RobustADRF against the first release, n = {rows:,}", ours, released, at_most=2)


if __name__ == "__main__":
    typer.run(main)
