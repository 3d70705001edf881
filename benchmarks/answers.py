"""``adrf fit`` with its default answers and manuscript files, against the same without them."""

from benchmarks.timing import report_cost, seconds  # isort: skip

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks.last_release import ROOT, extract_release

WITHOUT_ANSWERS = "c4b8c00"  # The last commit at which ``fit`` answered no questions.


def adrf(source: Path, *arguments: object) -> None:
    """``python -m`` looks first in the working folder, so the package is that of ``source``."""
    command = [sys.executable, "-m", "adrf_robust_dml", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Or compiling the imports would hide the gap.
    subprocess.run(command, cwd=source, env=environment, check=True, stdout=subprocess.DEVNULL)


def fit_seconds(source: Path, table: Path) -> float:
    with TemporaryDirectory() as report:
        roles = ["--treatment=dose", "--outcome=response"]
        return seconds(partial(adrf, source, "fit", table, *roles, f"--out={report}"))


def main(
    rows: Annotated[list[int] | None, typer.Option(min=50, help="Repeatable.")] = None,
    rounds: Annotated[int, typer.Option(min=1)] = 3,
    baseline: Annotated[str, typer.Option(help="A commit.")] = WITHOUT_ANSWERS,
) -> None:
    """The versions take turns, and each gets its best round. The first also compiles."""
    with TemporaryDirectory() as scratch:
        before = Path(scratch)
        if reason := extract_release(before, baseline):
            print(f"Skipped: {reason}.")
            return
        for count in rows or [800, 20_000, 200_000]:
            table = before / f"{count}.csv"
            adrf(ROOT, "example", table, f"--rows={count}")
            turns = [(fit_seconds(ROOT, table), fit_seconds(before, table)) for _ in range(rounds)]
            ours, theirs = np.min(turns, axis=0)
            report_cost(f"adrf fit with its answers, n = {count:,}", ours, theirs, at_most=1.5)


if __name__ == "__main__":
    typer.run(main)
