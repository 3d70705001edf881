"""Tables as text, with any usual delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import chain, islice

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.intake.formats.layout import HEAD_ROWS, Row, find_header, matches, to_grid
from adrf_robust_dml.intake.formats.regular_csv import line_ends, read_regular, swallows_rows
from adrf_robust_dml.intake.formats.request import Request
from adrf_robust_dml.intake.grid import MAX_CELLS, Grid, check_size
from adrf_robust_dml.intake.text import CHUNK_BYTES, as_utf8

_NONE = "\x1f"  # For a file of one column.
_DELIMITERS = (",", ";", "\t", "|", _NONE, " ")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_SNIFFED_BYTES = 1_000_000
_MOST_DELIMITERS = 1_000_000  # In one line, quoted or not.


def _lines(text: bytes) -> Iterator[str]:
    """A code fence counts as an empty line, which keeps the line numbers."""
    for line in BytesIO(text):  # Only the opening that is sniffed can end in half a character.
        yield "\n" if line.startswith(b"```") else line.decode(errors="ignore").replace("\r", "")


def _splittable(lines: Iterator[str], delimiter: str, source: object) -> Iterator[str]:
    """Stop at a line whose list of cells would fill the memory."""
    for line in lines:
        if len(line) > _MOST_DELIMITERS and line.count(delimiter) > _MOST_DELIMITERS:
            check_size(0, line.count(delimiter) + 1, source)
        yield line


def _score(text: bytes, delimiter: str, wanted: Sequence[str]) -> tuple[int, float, int]:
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
    named = {(matches(cells, wanted), len(cells)) for cells in head if len(cells) >= width - 1}
    fits_header = any(found and length == width for found, length in named)
    return 2 * max(named)[0] + fits_header, evenness, width


def _rows(text: bytes, delimiter: str, source: object) -> Iterator[Row]:
    """Each row and the line on which it starts, through Python's reader."""
    lines = _splittable(_lines(text), delimiter, source)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    cells: list[str] = []
    before = 0  # The number of cells in the row before.
    try:
        for following in reader:
            before, cells = len(cells), following
            check_size(0, len(cells), source)
            if reader.line_num > line + 1 and swallows_rows(cells, delimiter):
                raise InputError(f"{source}, line {line}: a quotation mark is never closed")
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}. Is a quotation mark open?") from None
    is_open = text[text.rfind(b"\n") + 1 :].count(b'"') % 2 and text.count(b'"') % 2
    if not text.endswith(b"\n") and (0 < len(cells) < before or is_open):
        raise InputError(f"{source} is cut off: its last line, {line - 1}, ends in mid-row")


def _count_rows(text: bytes, start: int, delimiter: str) -> int:
    """The line ends that are outside quotation marks and follow some content."""
    count = 0
    quotes = 0
    last = b"\n"  # The byte before the chunk.
    for at in range(start, len(text), CHUNK_BYTES):
        content = text[at : at + CHUNK_BYTES].translate(None, f" \r{delimiter}".encode())
        codes = np.frombuffer(last + content, dtype=np.uint8)
        is_end = codes == ord("\n")
        ends_row = is_end[1:] & ~is_end[:-1]
        if quotes % 2 or b'"' in content:
            ends_row &= np.logical_xor.accumulate(codes[1:] == ord('"')) == bool(quotes % 2)
        count += int(np.count_nonzero(ends_row))
        quotes += content.count(b'"')
        last = content[-1:] or last
    return count


def _delimiter(text: bytes, wanted: Sequence[str], given: str | None) -> str:
    """The one that was given, or else the one that splits the opening lines best."""
    if given is None:
        opening = text[:_SNIFFED_BYTES]
        return max(_DELIMITERS, key=lambda each: _score(opening, each, wanted))
    delimiter = _NAMED.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\n\r' or "\ud800" <= delimiter <= "\udfff":
        raise InputError(f"--delimiter takes one character, tab or space, not {delimiter!r}")
    return delimiter


def read_delimited(request: Request, fast: bool = True) -> Grid:
    """Read a text file's table: decode it, find its delimiter and its header, and split its rows.

    Parameters
    ----------
    request : Request
        The file.
    fast : bool, default=True
        Whether to try Arrow's reader first. Python's defines the result, so it is the same.

    Returns
    -------
    Grid
        With every cell as text.
    """
    source = request.source
    options = request.options
    text, assumed = as_utf8(request.content, source, options.encoding)
    given = options.delimiter
    # Excel's way of naming the delimiter.
    if hint := re.match(r'"?sep=(.)"?\n', next(_lines(text[:20]))):
        text = text[text.index(b"\n") :]
        given = given or hint[1]
    delimiter = _delimiter(text, request.wanted, given)
    rows = _rows(text, delimiter, source)
    header, rows = find_header(rows, request.wanted, source, options.header_line)

    grid = None
    if first := next(rows, None):
        rows = chain([first], rows)
        start = sum(map(len, islice(BytesIO(text), first[0] - 1)))
        if line_ends(text) * len(header.names) > MAX_CELLS:  # Refuse before any is parsed.
            check_size(_count_rows(text, start, delimiter), len(header.names), source)
        if fast:
            grid = read_regular(text, start, first[0], header, delimiter)
    grid = grid or to_grid(header, rows, source)
    check_size(len(grid.lines), len(grid.names), source)
    if assumed:
        grid.notes.append(
            Note(f"The file is not UTF-8, so it was read as {assumed}; see --encoding.")
        )
    return replace(grid, delimiter=delimiter)
