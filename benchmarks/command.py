"""The manual's R script as a ``command``, against the same script in a plain loop."""

from benchmarks.timing import command_seconds, report_cost, seconds  # isort: skip

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from adrf_robust_dml import simulate

_MOST_TIMES = 1.1


def _write_inputs(folder: Path, seed: int) -> None:
    """The files that the harness gives the script. The loop has them ready, and scores nothing."""
    data = simulate("sinusoidal", seed=seed)
    folder.mkdir()
    covariates = {f"x{j}": column for j, column in enumerate(np.transpose(data.X), start=1)}
    table = pd.DataFrame({"treatment": data.treatment, "y": data.y, **covariates})
    table.to_csv(folder / "data.csv", index=False)
    doses = np.linspace(*np.quantile(data.treatment, [0.05, 0.95]), 40)
    pd.DataFrame({"dose": doses}).to_csv(folder / "grid.csv", index=False)
    (folder / "settings.json").write_text(json.dumps({"k": 10, "seed": seed}) + "\n")


def _processor_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main(fits: Annotated[int, typer.Option(min=2)] = 20) -> None:
    """``adrf run`` from start to exit, with its report. Half of the loop runs on either side."""
    if not shutil.which("Rscript"):
        print("Skipped: Rscript is not on PATH.")
        return
    if hasattr(os, "sched_setaffinity"):  # The core that ``command_seconds`` takes.
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    manual = (Path(__file__).parents[1] / "docs/extending.md").read_text("utf-8")
    method = {"name": "command", "run": "Rscript gam.R", "k": 10}
    config = {"name": "gam", "seeds": fits, "data": {"dgp": "sinusoidal"}, "methods": method}
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "gam.R").write_text(re.findall(r"`gam.R`:\s+```r\n(.*?)```", manual, re.S)[0])
        (folder / "gam.yaml").write_text(json.dumps(config))
        for seed in range(fits):
            _write_inputs(folder / str(seed), seed)

        def loop(seeds: range) -> None:
            for seed in seeds:
                subprocess.run(["Rscript", "gam.R", str(seed)], cwd=folder, check=True)

        start = _processor_seconds()
        baseline = seconds(lambda: loop(range(0, fits, 2)))
        before = _processor_seconds()
        ours = command_seconds("run", folder / "gam.yaml", "--out", folder)
        our_processor = _processor_seconds() - before
        baseline += seconds(lambda: loop(range(1, fits, 2)))
        their_processor = _processor_seconds() - start - our_processor
    report_cost(f"{fits} fits of a command, against a loop", ours, baseline, _MOST_TIMES)
    if their_processor:  # Windows does not count it.
        report_cost("Of the processor", our_processor, their_processor, _MOST_TIMES)


if __name__ == "__main__":
    typer.run(main)
