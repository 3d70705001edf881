"""A table's cells as they were found, before any column has a kind."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Ints

MAX_COLUMNS = 5_000
MAX_CELLS = 100_000_000
TEXT = "string[pyarrow]"


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file. None means to find out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    day_first: bool | None = None
    missing: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes . or , and not {self.decimal!r}")


@dataclass(frozen=True)
class Facts:
    """What a file says of one column, beside its cells. They matter only if the column is used.

    Attributes
    ----------
    changes : clauses on what the reader did, such as "12 merged cells took their block's value".
    value_labels : the words that a statistics package shows for the codes.
    unreadable : a clause on why the cells cannot be trusted, and how to mend that.
    """

    changes: Sequence[str] = ()
    value_labels: Mapping[float, str] = field(default_factory=dict)
    unreadable: str | None = None


@dataclass(frozen=True)
class Grid:
    """
    Attributes
    ----------
    cells : a column for each of ``names``, numbered from 0, of any type.
    lines : where each row stands in its source.
    notes : sentences on what the reader had to assume.
    facts : by column number.
    is_typed : whether the source stores numbers as numbers, so that digits in text may be codes.
    """

    names: list[str]
    cells: pd.DataFrame
    lines: Ints
    notes: list[str]
    delimiter: str | None = None
    facts: Mapping[int, Facts] = field(default_factory=dict)
    is_typed: bool = False


def name_key(name: str) -> str:
    """Names match whatever their case, and with spaces in place of underscores."""
    return re.sub(r"[\s_]+", "_", name.strip()).casefold()


def check_size(rows: int, columns: int, source: object) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
