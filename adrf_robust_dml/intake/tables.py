"""A user's table: any format in, columns of numbers or text out, with their line numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.intake import binary
from adrf_robust_dml.intake.dates import as_days
from adrf_robust_dml.intake.delimited import read_delimited
from adrf_robust_dml.intake.layout import TEXT, Grid, name_key
from adrf_robust_dml.intake.numbers import Numerals
from adrf_robust_dml.intake.text import STANDARD_INPUT, decode, read_bytes

MAX_BYTES = 2**30
UNNAMED = "unnamed"
MISSING = {
    *("", ".", "..", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat"),
    *("null", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#div/0!", "#value!", "#ref!"),
    *("#num!", "#name?", "#null!"),
}
_BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_MOST_STRAYS = 0.01
_SAMPLED = 2_000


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


class Table:
    """``cells`` keeps the input as it was. ``notes`` collects what a reader had to assume."""

    def __init__(self, grid: Grid, source: str, options: ReadOptions) -> None:
        self.source, self.lines, self.notes = source, grid.lines, list(grid.notes)
        self.options, self._delimiter = options, grid.delimiter
        self._missing = MISSING | {word.strip().casefold() for word in options.missing}
        self.ignored: Bools = np.zeros(len(grid.lines), dtype=bool)
        self._dates: set[str] = set()
        columns, self._copies = {}, Counter[str]()
        for j, given in enumerate(grid.names):
            name, cells = " ".join(given.split()), grid.cells[j]
            if not name and cells.dtype == TEXT and (cells.str.strip() == "").all():
                continue
            name = name or f"{UNNAMED} {j + 1}"
            self._copies[name] += 1
            columns[f"{name} (column {j + 1})" if name in columns else name] = cells
        self.cells = pd.DataFrame(columns)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def find(self, name: str) -> str:
        """The column that a user means by ``name``."""
        found = [each for each in self.names if each == name.strip()]
        found = found or [each for each in self.names if name_key(each) == name_key(name)]
        if not found:
            raise InputError(f"{self.source}: {unknown('column', name, self.names)}")
        if len(found) > 1 or self._copies[found[0]] > 1:
            raise InputError(f"{self.source}: several columns are named {name!r}; rename one")
        return found[0]

    def text(self, name: str) -> pd.Series:
        """Trimmed, with every spelling of a missing value as an empty string."""
        cells = self.cells[name].astype(TEXT).fillna("").str.strip()
        return cells.mask(cells.str.lower().isin(self._missing) | self.ignored, "")

    @cached_property
    def _file_decimal(self) -> str | None:
        """The decimal mark, if the columns that show one agree."""
        marks = set()
        for name in (name for name in self.names if self.cells[name].dtype == TEXT):
            cells = self.text(name).iloc[:_SAMPLED]
            numerals = Numerals.of(cells)
            mark = numerals.shown_mark
            if mark and numerals.valid[mark].sum() > 0.9 * (cells != "").sum():
                marks.add(mark)
        return marks.pop() if len(marks) == 1 else None

    def _decimal(self, name: str, numerals: Numerals) -> str:
        ambiguous = numerals.ambiguous
        if (mark := self.options.decimal or numerals.shown_mark) or not ambiguous.any():
            return mark or "."
        example = numerals.cells[ambiguous].iloc[0]
        if self._delimiter == "," and ("." in example or self._file_decimal != ","):
            return "."
        if self._delimiter and self._file_decimal:
            return self._file_decimal
        if self._delimiter not in (";", None) and "." in example:
            return "."
        if self._delimiter is None and self._file_decimal == ("," if "." in example else "."):
            return self._file_decimal
        raise InputError(
            f"{self.source}, line {self.lines[ambiguous.argmax()]}: {example!r} in {name!r} could "
            "have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
        )

    def parsed(self, name: str) -> tuple[Floats, Bools]:
        """The column's numbers, with NaN elsewhere, and which cells hold something else."""
        if self.cells[name].dtype != TEXT and not self.options.missing:
            values = self.cells[name].to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isinf(values) | self.ignored, np.nan, values), np.isinf(values)
        cells = self.text(name)
        numerals = Numerals.of(cells)
        is_stored = self.cells[name].dtype != TEXT
        values = numerals.values("." if is_stored else self._decimal(name, numerals))
        if numerals.unit:
            self._note(f"Read {name!r} without its unit, {numerals.unit!r}.")
        return values, np.isnan(values) & ~cells.str.lower().isin(["", "none"]).to_numpy(dtype=bool)

    def numbers(self, name: str) -> Floats | None:
        """Numbers, truth values or dates; None for a column that is mostly text.

        A few stray words become blanks, with a note. Many are an error.
        """
        values, strays = self.parsed(name)
        if strays.sum() > np.isfinite(values).sum():
            cells = self.text(name)
            truths = cells.str.lower().map(_BOOLEANS).to_numpy(dtype=float, na_value=np.nan)
            known = (cells != "").to_numpy(dtype=bool)
            if np.isfinite(truths).sum() >= known.sum() - 1 > 0:
                values = truths
            elif (days := as_days(cells, name, self.options.day_first)) is not None:
                values = days
                self._dates.add(name)
            else:
                return None
            strays = known & np.isnan(values)
        if count := int(strays.sum()):
            first = f"{self.text(name)[strays].iloc[0]!r:.60} on line {self.lines[strays.argmax()]}"
            if count > max(3, _MOST_STRAYS * len(values)):
                raise InputError(
                    f"{self.source}: {name!r} mixes numbers with {count:,} other cells, first "
                    f"{first}. Mend them, name them with --missing, or give --categorical."
                )
            lines = ", ".join(map(str, self.lines[strays][1:6]))
            more = f", and {count - 1} more cell(s), from line {lines}," * (count > 1)
            self._note(f"In {name!r}, {first} is not a number. It{more} counts as blank.")
        return values

    def were_dates(self, name: str) -> bool:
        """Whether what ``numbers`` gave for this column was days since 1970."""
        return name in self._dates

    def required_numbers(self, name: str) -> Floats:
        if (values := self.numbers(name)) is None:
            first = self.parsed(name)[1].argmax()
            raise InputError(
                f"{self.source}: {name!r} should hold numbers, but line {self.lines[first]} has "
                f"{self.text(name).iloc[first]!r:.60}"
            )
        return values

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def read_table(path: Path, wanted: Sequence[str], options: ReadOptions | None = None) -> Table:
    """The format is told from the content. The ``wanted`` names help to find the header."""
    options = options or ReadOptions()
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal takes . or , and not {options.decimal!r}")
    source = "standard input" if str(path) == STANDARD_INPUT else str(path)
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        grid = binary.read_workbook(content, wanted, source, options.sheet, options.header_line)
    elif content.startswith(b"PAR1") and b"\0" in content[:4096]:
        grid = binary.read_parquet(content, source)
    elif content.startswith(b"<stata_dta>") or (content and path.suffix.lower() == ".dta"):
        grid = binary.read_stata(content, source)
    elif content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{source} is compressed, locked or an old .xls. Save it as CSV or xlsx.")
    else:
        text, assumed = decode(content, source, options.encoding)
        del content
        grid = read_delimited(text, wanted, source, options.delimiter, options.header_line)
        if assumed:
            grid.notes.append(
                f"The file is not UTF-8, so it was read as {assumed}; see --encoding."
            )
    return Table(grid, source, options)
