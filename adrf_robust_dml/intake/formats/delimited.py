"""Tables as text, with any usual delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.intake.formats.layout import HEAD_ROWS, Row, matches, to_grid
from adrf_robust_dml.intake.grid import Grid, check_size

_NONE = "\x1f"  # For a file of one column.
_DELIMITERS = (",", ";", "\t", "|", _NONE, " ")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_SNIFFED_CHARACTERS = 1_000_000


def _lines(text: str) -> Iterator[str]:
    """A code fence counts as an empty line, which keeps the line numbers."""
    for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
        yield "\n" if match[0].startswith("```") else match[0]


def _score(text: str, delimiter: str, wanted: Sequence[str]) -> tuple[int, float, int]:
    """How many wanted names it reveals, then how evenly it splits the lines, then how finely."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        head = list(islice(filter(None, reader), HEAD_ROWS))
    except csv.Error:
        return -1, 0, 0
    if not head:
        return -1, 0, 0
    ((width, count),) = Counter(map(len, head)).most_common(1)
    evenness = count / len(head) if width > 1 and delimiter != " " else 0.1
    named = [matches(cells, wanted) for cells in head if len(cells) >= width - 1]
    fits_header = any(matches(cells, wanted) and len(cells) == width for cells in head)
    return 2 * max(named) + fits_header, evenness, width


def _rows(text: str, delimiter: str, source: object) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    line, before, cells = 1, 0, list[str]()
    try:
        for following in reader:
            before, cells = len(cells), following
            check_size(0, len(cells), source)
            if reader.line_num > line + 1 and _swallows_rows(cells, delimiter):
                raise InputError(f"{source}, line {line}: a quotation mark is never closed")
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}. Is a quotation mark open?") from None
    is_open = text[text.rfind("\n") + 1 :].count('"') % 2 and text.count('"') % 2
    if not text.endswith("\n") and (0 < len(cells) < before or is_open):
        raise InputError(f"{source} is cut off: its last line, {line - 1}, ends in mid-row")


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell holds whole lines of the table, as after a stray quotation mark."""
    inner = [part for cell in cells for part in cell.split("\n")[1:-1]]
    counts = {part.count(delimiter) for part in inner}
    return len(counts) == 1 and counts.pop() >= max(len(cells) - 1, 1)


def read_delimited(
    text: str, wanted: Sequence[str], source: object, delimiter: str | None, header_line: int | None
) -> Grid:
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's way of naming the delimiter.
        text, delimiter = text[hint.end() - 1 :], delimiter or hint[1]
    if delimiter is None:
        opening = text[:_SNIFFED_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda each: _score(opening, each, wanted))
    delimiter = _NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"--delimiter takes one character, tab or space, not {delimiter!r}")
    grid = to_grid(_rows(text, delimiter, source), wanted, source, header_line)
    return replace(grid, delimiter=delimiter)
