"""Read the body of a regular CSV with Arrow, which is ten times faster than Python's reader.

The result is the same, or else None. So every error comes from Python's reader.
"""

import codecs
import csv

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from adrf_robust_dml.core.types import Ints
from adrf_robust_dml.intake.formats.layout import Header
from adrf_robust_dml.intake.grid import TEXT, Grid

_BLOCK_BYTES = 2**24


def swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell holds whole lines of the table, as after a stray quotation mark."""
    inner = [part for cell in cells for part in cell.split("\n")[1:-1]]
    counts = {part.count(delimiter) for part in inner}
    return len(counts) == 1 and counts.pop() >= max(len(cells) - 1, 1)


def _parse(body: bytes, width: int, delimiter: str) -> pa.Table | None:
    """Every cell as text, and an empty line as a row of empty cells. None if a row is ragged."""
    names = list(map(str, range(width)))
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=b'"' in body, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _without_initial_spaces(table: pa.Table, body: bytes, delimiter: str) -> pa.Table | None:
    """Python's reader skips the spaces before a cell, but not those inside quotation marks."""
    if b" " not in body:
        return table
    spaced = [j for j, cells in enumerate(table) if pc.any(pc.starts_with(cells, " ")).as_py()]
    if spaced and (body.startswith(b'" ') or b'\n" ' in body or f'{delimiter}" '.encode() in body):
        return None
    for j in spaced:
        trimmed = pc.ascii_ltrim(table[j], " ")
        if pc.any(pc.starts_with(trimmed, '"')).as_py():
            return None
        table = table.set_column(j, str(j), trimmed)
    return table


def _line_offsets(table: pa.Table, body: bytes, delimiter: str) -> Ints | None:
    """How far below the first row each row starts, counting the line breaks within cells."""
    last_row = [cells[-1].as_py() for cells in table]
    if any(cell.endswith("\n") for cell in last_row):  # A quotation mark may be open.
        return None
    if b'"' not in body or body.count(b"\n") + (not body.endswith(b"\n")) == len(table):
        return np.arange(len(table))
    breaks = np.sum([pc.count_substring(cells, "\n").to_numpy() for cells in table], axis=0)
    for row in table.filter(breaks > 1).to_pylist():
        if swallows_rows(list(row.values()), delimiter):
            return None
    return np.arange(len(table)) + np.cumsum(breaks) - breaks


def _empty_rows(table: pa.Table) -> Ints:
    rows = np.arange(len(table))
    for cells in table:
        doubtful = cells if len(rows) == len(table) else cells.take(rows)
        is_blank = pc.or_(pc.equal(pc.binary_length(doubtful), 0), pc.utf8_is_space(doubtful))
        rows = rows[is_blank.to_numpy()]
        if not len(rows):
            break
    return rows


def read_regular(body: bytes, first_line: int, header: Header, delimiter: str) -> Grid | None:
    """``body`` is UTF-8, and begins with the first row of data, which is on ``first_line``."""
    if delimiter in " \0" or not delimiter.isascii() or body.startswith(codecs.BOM_UTF8):
        return None
    if b"`" in body and b"```" in body:
        return None
    # A last line without an end is checked for being cut off.
    last_line = body[body.rfind(b"\n") + 1 :]
    if last_line.count(b'"') % 2 or (table := _parse(body, len(header.names), delimiter)) is None:
        return None
    if max(pc.max(pc.binary_length(cells)).as_py() for cells in table) >= csv.field_size_limit():
        return None
    if (table := _without_initial_spaces(table, body, delimiter)) is None:
        return None
    if (offsets := _line_offsets(table, body, delimiter)) is None:
        return None
    if len(empty := _empty_rows(table)):
        kept = np.delete(np.arange(len(table)), empty)
        table, offsets = table.take(kept), offsets[kept]
    cells = pd.DataFrame({j: pd.array(cells, TEXT) for j, cells in enumerate(table)}, copy=False)
    return Grid(header.names, cells, first_line + offsets, list(header.notes))
