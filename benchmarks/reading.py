"""Reading a million-row CSV, with every column's kind, against ``pandas.read_csv``."""

from benchmarks.timing import report_cost  # isort: skip

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from adrf_robust_dml.intake.tables import read_table

_MOST_TIMES = 3


def tables(rows: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    names = ["dose", "y", "x1", "x2", "x3", "x4", "x5"]
    numbers = pd.DataFrame(rng.standard_normal((rows, len(names))), columns=names)
    mixed = numbers.round(3).assign(
        x1=rng.integers(18, 90, rows),
        x2=numbers.x2.round(3).mask(rng.random(rows) < 0.05),
        site=rng.choice(["North", "South", "East", "West, upper"], rows),
        enrolled=np.datetime64("2015-01-01") + rng.integers(0, 3000, rows),
    )
    return {"7 columns of floats": numbers, "short numbers, blanks, labels and dates": mixed}


def read_with_kinds(path: Path) -> None:
    table = read_table(path, ["dose", "y"])
    for name in table.names:
        table.covariate(name)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    """Of the processor, over all threads. A clock would also time a busy machine's other work."""
    start = process_time()
    read(path)
    return process_time() - start


def main(rows: Annotated[int, typer.Option(min=100)] = 1_000_000) -> None:
    """The least of five timings of each, taken in turns."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for work, table in tables(rows).items():
            table.to_csv(path, index=False)
            turns = [(seconds(read_with_kinds, path), seconds(pd.read_csv, path)) for _ in range(5)]
            ours, baseline = np.min(turns, axis=0)
            report_cost(f"{rows:,} rows, {work}", ours, baseline, _MOST_TIMES)


if __name__ == "__main__":
    typer.run(main)
