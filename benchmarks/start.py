"""``adrf fit`` on the example, against importing the libraries that any such analysis needs."""

from benchmarks.timing import report_cost, seconds  # isort: skip

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

IMPORTS = ("-c", "import pandas, sklearn.ensemble, matplotlib.pyplot")
ADRF = ("-m", "adrf_robust_dml")
_MOST_TIMES = 2


def python_seconds(*arguments: object) -> tuple[float, float]:
    """From start to exit: by the clock, and of the processor over all of its processes."""
    command = [sys.executable, *map(str, arguments)]
    # As after ``pip install``, neither side should compile Python's source on every start.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    before = os.times()
    elapsed = seconds(
        lambda: subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    )
    after = os.times()
    user = after.children_user - before.children_user
    return elapsed, user + after.children_system - before.children_system


def main(rounds: Annotated[int, typer.Option(min=1)] = 5) -> None:
    """The two take turns, and each gets its best round. The first also fills the caches."""
    with TemporaryDirectory() as folder:
        table = Path(folder, "data.csv")
        python_seconds(*ADRF, "example", table)
        fit = (*ADRF, "fit", table, "--treatment=dose", "--outcome=response", f"--out={folder}")
        turns = [(python_seconds(*fit), python_seconds(*IMPORTS)) for _ in range(rounds)]
    (ours, our_processor), (baseline, their_processor) = np.min(turns, axis=0)
    report_cost("adrf fit on the example, against the imports", ours, baseline, _MOST_TIMES)
    if their_processor:  # Windows does not count it.
        print(f"Of the processor, on all cores: {our_processor:.3g} s and {their_processor:.3g} s")


if __name__ == "__main__":
    typer.run(main)
