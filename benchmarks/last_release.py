"""RobustADRF on a plain design against an earlier release: what the easy case pays for the rest."""

from benchmarks.timing import report_cost  # isort: skip

import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from shutil import unpack_archive
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

LAST_RELEASE = "aca29ad"
ROOT = Path(__file__).resolve().parents[1]

# The program draws its own data, so that both versions fit the same numbers.
FITS = """
import resource, sys, time, warnings
import numpy as np
import adrf_robust_dml

n, data_sets, dirt = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
warnings.simplefilter("ignore")
timings = []
for seed in range(1 + data_sets):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 5))
    t = 0.4 * (X[:, 0] + X[:, 2]) + rng.standard_normal(n)
    y = np.tanh(t) + t / 3 + 0.8 * X[:, 0] + 0.4 * X[:, 1] + 0.6 * rng.standard_normal(n)
    y += (rng.random(n) < dirt) * rng.normal(12, 3, n)
    start = time.perf_counter()
    adrf_robust_dml.RobustADRF(random_state=0).fit(X, y, treatment=t).confint()
    timings.append(time.perf_counter() - start)
print(adrf_robust_dml.__file__)
print(np.mean(timings[1:]))  # The first fit loads the libraries and the compiled code.
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def extract_release(folder: Path, commit: str = LAST_RELEASE) -> str | None:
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


def fit_costs(source: Path, rows: int, dirt: float) -> tuple[float, float]:
    """The mean time of a fit with intervals and the peak memory, with the package in source."""
    data_sets = 30 if rows < 10_000 else 3
    output = subprocess.check_output(
        [sys.executable, "-c", FITS, str(rows), str(data_sets), str(dirt)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        text=True,
    )
    imported, mean, peak = output.splitlines()
    if not Path(imported).resolve().is_relative_to(source.resolve()):
        raise SystemExit(f"Python imported {imported}, and not the package in {source}")
    return float(mean), float(peak)


def main(rounds: Annotated[int, typer.Option(min=1)] = 3) -> None:
    """A machine's speed drifts, so the versions take turns, and each gets its best round."""
    with TemporaryDirectory() as scratch:
        release = Path(scratch)
        if reason := extract_release(release):
            print(f"Skipped: {reason}.")
            return
        for rows, dirt in product((1_000, 100_000), (0, 0.1)):
            turns = [
                [fit_costs(each, rows, dirt) for each in (ROOT, release)] for _ in range(rounds)
            ]
            (ours, our_peak), (released, its_peak) = np.min(turns, axis=0)
            work = (
                f"{rows:,} rows, {dirt:.0%} of errors, {our_peak / its_peak:.2f} times the memory"
            )
            report_cost(work, ours, released, at_most=1.5)


if __name__ == "__main__":
    typer.run(main)
