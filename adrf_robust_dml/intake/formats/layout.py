"""Find the table within rows of cells: its header, and the data below it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.intake.grid import TEXT, Grid, check_size, name_key

HEAD_ROWS = 60  # Searched for the header. Our choice: room for a page of titles and notes.
_BATCH_CELLS = 500_000

Row = tuple[int, list[str]]  # Its line in the file, and its cells.


@dataclass(frozen=True)
class Header:
    """The last line of a table's header, its names, and sentences on how it was found."""

    line: int
    names: list[str]
    notes: list[str]


def filled(cells: list[str]) -> int:
    """How many of the cells are not empty."""
    return sum(1 for cell in cells if cell.strip())


def matches(cells: list[str], wanted: Sequence[str]) -> int:
    """How many of the wanted names are among the cells."""
    return len(set(map(name_key, cells)) & set(map(name_key, wanted)))


def _header_position(head: list[Row], wanted: Sequence[str]) -> int:
    """The row that names the wanted columns, or else the first that is about as full as any."""
    counts = [filled(cells) for _, cells in head]
    scores = [(matches(cells, wanted), 2 * filled(cells) > max(counts)) for _, cells in head]
    if max(scores)[0]:
        return scores.index(max(scores))
    return next(k for k, count in enumerate(counts) if count > max(counts) / 2)


def find_header(
    rows: Iterator[Row], wanted: Sequence[str], source: object, header_line: int | None
) -> tuple[Header, Iterator[Row]]:
    """The header, and the rows below it that are not empty."""
    rows = (row for row in rows if "".join(row[1]).strip() and row[0] >= (header_line or 0))
    if not (head := list(islice(rows, HEAD_ROWS))):
        raise InputError(f"{source} holds no table")
    position = 0 if header_line else _header_position(head, wanted)
    start, names = head[position]
    body = head[position + 1 :]
    skipped = Note(f"Took line {start} as the header, and skipped the text above it.")
    notes: list[str] = [skipped] if position > 0 else []
    if body and all(len(cells) == len(names) + 1 and cells[-1].strip() for _, cells in body):
        labels = [cells[0].strip() for _, cells in body]
        if all(label.isdigit() for label in labels) and len(set(labels)) == len(labels) > 5:
            names = ["", *names]  # R's write.table gives its row numbers no heading.
    check_size(0, len(names), source)
    return Header(start, names, notes), chain(body, rows)


def to_grid(header: Header, rows: Iterator[Row], source: object) -> Grid:
    """A row may have fewer cells than the header, but not more."""
    names = header.names
    notes = list(header.notes)
    width = len(names)
    lines: list[int] = []
    short = []  # The lines that end before the last named column.
    batches = []  # Python's strings take several times the memory of Arrow's, so few are kept.
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        for line, cells in batch:
            lines.append(line)
            if len(cells) > width and filled(cells[width:]):
                raise InputError(
                    f"{source}, line {line}: found {len(cells)} cells, but the header on line "
                    f"{header.line} has {width}. Quote any value that holds the delimiter, or "
                    "give --delimiter or --header-line."
                )
            if len(cells) != width:
                short += [line] * bool(filled(names[len(cells) :]))
                cells[:] = (cells + [""] * width)[:width]
        check_size(len(lines), width, source)
        batches.append(pd.DataFrame([cells for _, cells in batch], dtype=TEXT))
    if not batches:
        raise InputError(f"{source} has a header but no rows")
    if short:
        notes.append(
            f"{len(short):,} line(s) have too few cells, first line {short[0]}. The last columns "
            "count as blank there."
        )
    return Grid(names, pd.concat(batches, ignore_index=True), np.array(lines), notes)
