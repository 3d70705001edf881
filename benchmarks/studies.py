"""``adrf fit`` on real studies against the README's example, each from start to exit."""

from benchmarks.timing import report_cost, seconds  # isort: skip

import csv
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

INDEX = "references.csv"
_EXAMPLE = ["data.csv", "--treatment=dose", "--outcome=response"]


def fit_arguments(folder: Path) -> dict[str, list[str]]:
    """The arguments of ``adrf fit`` for each study in the index: its file and its columns' roles.

    The index has a row for each question asked of a study, and some of those share a fit.
    """
    with (folder / INDEX).open(encoding="utf-8", newline="") as index:
        rows = list(csv.DictReader(index))
    found = {}
    for row in rows:
        roles = {role: row[role] for role in ("treatment", "outcome", "cluster", "time")}
        for role in ("covariates", "categorical"):  # A column to absorb is both.
            roles[role] = ",".join([*row[role].split(), *row["absorb"].split()])
        options = [f"--{role}={columns}" for role, columns in roles.items() if columns]
        name = f"{Path(row['file']).stem}, {row['outcome']} on {row['treatment']}"
        found[name] = [str((folder / row["file"]).resolve()), *options]
    return found


def adrf(scratch: str, *arguments: str) -> None:
    command = [sys.executable, "-m", "adrf_robust_dml", *arguments]
    subprocess.run(command, cwd=scratch, check=True, capture_output=True, text=True)


def fit_seconds(scratch: str, arguments: list[str]) -> float:
    with TemporaryDirectory() as report:
        return seconds(partial(adrf, scratch, "fit", *arguments, f"--out={report}"))


def main(
    folder: Annotated[
        Path | None, typer.Argument(envvar="ADRF_STUDIES", help=f"Holds {INDEX} and its files.")
    ] = None,
    only: Annotated[str, typer.Option(help="Time only the studies with this in their name.")] = "",
) -> None:
    """A machine's speed drifts, so the example is timed again beside each study."""
    if folder is None:
        print("Skipped: the studies are not distributed. Give their folder, or set ADRF_STUDIES.")
        return
    if not (folder / INDEX).is_file():
        raise typer.BadParameter(f"{folder} has no {INDEX}")
    chosen = {name: each for name, each in fit_arguments(folder).items() if only in name}
    if not chosen:
        raise typer.BadParameter(f"no study has {only!r} in its name")
    with TemporaryDirectory() as scratch:
        adrf(scratch, "example", _EXAMPLE[0])
        fit_seconds(scratch, _EXAMPLE)  # Compiles the inner loops, if no fit has yet.
        for name, arguments in chosen.items():
            example = fit_seconds(scratch, _EXAMPLE)
            try:
                report_cost(name, fit_seconds(scratch, arguments), example, at_most=5)
            except subprocess.CalledProcessError as error:
                print(f"{name}: FAILED. {' '.join(error.stderr.split())}", flush=True)


if __name__ == "__main__":
    typer.run(main)
