"""A column that has been read: its kind, its values, and what was done to its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Bools, Floats, Ints

Kind = Literal["number", "category", "date", "duration"]


@dataclass(frozen=True)
class Column:
    """A column that has been read.

    Attributes
    ----------
    name : str
        As in the table.
    kind : {"number", "category", "date", "duration"}
        How a model should use it.
    values : ndarray of float
        NaN where a cell is blank. Dates are in seconds since 1970, and durations in seconds. A
        category's values number its ``labels`` from 0, by first appearance.
    labels : sequence of str
        A category's levels.
    changes : sequence of str
        A sentence on each thing that was changed or assumed; a ``Note`` if it leaves no doubt.
    """

    name: str
    kind: Kind
    values: Floats
    labels: Sequence[str] = ()
    changes: Sequence[str] = ()

    def take(self, rows: Bools | Ints) -> "Column":
        """Some of the rows. A category keeps only the levels that they have."""
        values = self.values[rows]
        if self.kind != "category":
            return replace(self, values=values)
        codes, kept = pd.factorize(values)
        labels = [self.labels[int(level)] for level in kept]
        return replace(self, values=np.where(codes < 0, np.nan, codes), labels=labels)

    def series(self) -> pd.Series:
        """In the pandas type of its kind, so that reading it again changes nothing."""
        if self.kind == "category":
            codes = np.nan_to_num(self.values, nan=-1).astype(np.int64)
            return pd.Series(pd.Categorical.from_codes(codes, list(self.labels)), name=self.name)
        if self.kind == "number":
            return pd.Series(self.values, name=self.name)
        unit = "datetime64[ms]" if self.kind == "date" else "timedelta64[ms]"
        return pd.Series(np.round(1e3 * self.values).astype(unit), name=self.name)


def to_frame(columns: Sequence[Column], rows: int) -> pd.DataFrame:
    """The columns side by side. ``rows`` gives the length of a frame with no columns."""
    series = [column.series() for column in columns]
    return pd.concat(series, axis="columns") if series else pd.DataFrame(index=range(rows))
