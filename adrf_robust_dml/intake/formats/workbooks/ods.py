"""Scan the sheets of an OpenDocument workbook. The handlers bear the names of its elements."""

import re
from collections.abc import Callable
from itertools import product
from zipfile import ZipFile

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.intake.formats.workbooks.marks import (
    MAX_SPARSE_CELLS,
    Block,
    Marks,
    Result,
    locked,
)
from adrf_robust_dml.intake.formats.workbooks.markup import XmlScanner

_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_VALUES = ("value", "date-value", "time-value", "boolean-value", "string-value")
_MOST_REPEATS = MAX_SPARSE_CELLS // 10  # Of one error or formula.


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(f"table:number-{name}", 1)), 1)


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get("table:visibility", "visible") != "visible"


class _Content(XmlScanner):
    """One element stands for a run of equal rows, columns or cells."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        self.sheets: dict[str, Marks] = {}
        self.marks = Marks(source)
        self.rows = self.columns = range(0)
        self.cell: dict[str, str] = {}
        self.has_paragraph = False
        self.is_spreadsheet = False

    def start_spreadsheet(self, attributes: dict[str, str]) -> None:
        self.is_spreadsheet = True

    def start_table(self, attributes: dict[str, str]) -> None:
        name = attributes.get("table:name", "")
        self.marks = self.sheets[name] = Marks(f"{self.source}: the sheet {name!r}")
        self.rows = self.columns = range(0)

    def end_table(self) -> None:
        self.marks.checked()

    def _next_columns(self, attributes: dict[str, str]) -> None:
        start = self.columns.stop
        self.columns = range(start, start + _count(attributes, "columns-repeated"))

    def start_table_column(self, attributes: dict[str, str]) -> None:
        self._next_columns(attributes)
        if _is_hidden(attributes):
            self.marks.hidden_columns.append(self.columns)

    def start_table_row(self, attributes: dict[str, str]) -> None:
        self.rows = range(self.rows.stop, self.rows.stop + _count(attributes, "rows-repeated"))
        self.columns = range(0)
        if _is_hidden(attributes):
            self.marks.hidden_rows.append(self.rows)

    def start_table_cell(self, attributes: dict[str, str]) -> None:
        self._next_columns(attributes)
        self.cell = attributes
        self.text.clear()

    def _result(self, text: str) -> Result:
        stored = [self.cell[key] for each in _VALUES if (key := f"office:{each}") in self.cell]
        if not stored and not (text and self.cell.get("office:value-type") == "string"):
            # LibreOffice gives no type to a result of empty text, but it does write a paragraph.
            return "zero" if self.has_paragraph and not text else "nothing"
        return "zero" if re.fullmatch(r"0?(\.0*)?", stored[0] if stored else text) else "value"

    def end_p(self) -> None:
        self.has_paragraph = True

    def end_table_cell(self) -> None:
        cell, marks, rows, columns = self.cell, self.marks, self.rows, self.columns
        text = "".join(self.text).strip()
        is_formula = "table:formula" in cell
        if is_formula or any(key.startswith("office:") for key in cell):
            marks.reach(rows[-1], columns[-1], (rows.stop - rows[0]) * (columns.stop - columns[0]))
            height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if height * width > 1:
                top, left = rows[0], columns[0]
                marks.merged.append(Block(top, left, top + height - 1, left + width - 1))
                for row in rows[1:_MOST_REPEATS] if height == 1 else ():
                    marks.merged.append(Block(row, left, row, left + width - 1))
            is_error = cell.get("calcext:value-type") == "error"
            if is_error or is_formula:
                self._mark(text, is_error or bool(_ERROR.fullmatch(text)))
        self.has_paragraph = False

    def _mark(self, text: str, is_error: bool) -> None:
        if len(self.rows) * len(self.columns) > _MOST_REPEATS:
            raise ValueError(f"one formula is repeated over {_MOST_REPEATS:,} times")
        result = "value" if is_error else self._result(text)
        for row, column in product(self.rows, self.columns):
            self.marks.add_formula(row, column, result)
            if is_error:
                self.marks.add_error(row, column, text)

    start_covered_table_cell, end_covered_table_cell = start_table_cell, end_table_cell


def scanner(archive: ZipFile, source: str) -> Callable[[int, str], Marks]:
    """Every sheet is scanned at once, as calamine will load them all."""
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b":encryption-data" in archive.read(manifest):
        raise locked(source)
    content = _Content(source)
    with archive.open("content.xml") as file:
        content.scan(file)
    if not content.is_spreadsheet:
        raise InputError(f"{source} is a document, but no spreadsheet")
    return lambda position, name: content.sheets[name]
