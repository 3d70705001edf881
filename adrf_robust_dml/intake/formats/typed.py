"""What the formats that store a type for each column share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.intake.grid import TEXT, Facts, Grid, check_size

_FIRST, _LAST = np.array(["0001-01-01", "10000-01-01"], dtype="M8[s]").astype(float)


@dataclass(frozen=True)
class Variable:
    """One column's cells, and what its file says of them."""

    cells: pd.Series
    facts: Facts = field(default_factory=Facts)

    @classmethod
    def unreadable(cls, rows: int, cause: str) -> "Variable":
        cause = f"{cause}. Mend it, or give --exclude"
        return cls(pd.Series([""] * rows, dtype=TEXT), Facts(unreadable=cause))

    def changed(self, clause: str) -> "Variable":
        return replace(self, facts=replace(self.facts, changes=[*self.facts.changes, clause]))

    def blanking(self, is_code: Bools) -> "Variable":
        """Blank the cells that hold the file's own codes for a missing value."""
        if not is_code.any():
            return self
        clause = f"{is_code.sum():,} cell(s) hold the file's own missing codes, and count as blank"
        return replace(self, cells=self.cells.mask(is_code)).changed(Note(clause))

    def labelled(self, labels: Mapping[Any, object]) -> "Variable":
        """Only numbers keep their labels. Text is a category as it stands."""
        if self.cells.dtype.kind not in "iuf":
            return self
        words = {
            float(code): str(word).strip()
            for code, word in labels.items()
            if not isinstance(code, str) and str(word).strip()
        }
        return replace(self, facts=replace(self.facts, value_labels=words))

    def numbers(self) -> Floats:
        return self.cells.to_numpy(dtype=float, na_value=np.nan)

    def as_dates(self, seconds: Floats) -> "Variable":
        """From seconds since 1970. An infinite date is R's way to write none."""
        seconds = np.where(np.isinf(seconds), np.nan, seconds)
        if ((seconds < _FIRST) | (seconds >= _LAST)).any():
            return self.unreadable(len(seconds), "it holds dates outside the years 1 to 9999")
        return replace(self, cells=pd.Series(np.round(1e3 * seconds).astype("M8[ms]")))

    def as_durations(self, seconds: Floats) -> "Variable":
        if (np.abs(seconds) > _LAST).any():
            return self.unreadable(len(seconds), "it holds durations of thousands of years")
        return replace(self, cells=pd.Series(np.round(1e3 * seconds).astype("m8[ms]")))


def epoch(day: str) -> float:
    """A package's day zero, in seconds since 1970."""
    return float(np.datetime64(day, "s").astype(np.int64))


def typed_grid(
    names: Sequence[str], variables: Sequence[Variable], source: str, notes: Sequence[str] = ()
) -> Grid:
    """Its rows are numbered from 1, as the packages show them."""
    rows = len(variables[0].cells) if variables else 0
    check_size(rows, len(variables), source)
    if not rows:
        raise InputError(f"{source} has no rows")
    if any(len(each.cells) != rows for each in variables):
        raise InputError(f"{source} is damaged: its columns differ in length")
    cells = pd.DataFrame({j: each.cells for j, each in enumerate(variables)}, copy=False)
    facts = {j: each.facts for j, each in enumerate(variables)}
    return Grid(list(names), cells, 1 + np.arange(rows), list(notes), facts=facts, is_typed=True)
