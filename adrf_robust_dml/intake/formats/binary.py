"""Tables in xlsx, parquet and Stata files."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import pandas as pd

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.intake.formats.layout import HEAD_ROWS, Row, matches, to_grid
from adrf_robust_dml.intake.frames import frame_grid, from_arrow
from adrf_robust_dml.intake.grid import Grid, check_size, name_key

MAX_UNPACKED_BYTES = 2**30


@contextmanager
def _reading(source: object, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # The parsers raise all sorts of errors on a damaged file.
        raise InputError(f"{source} is cut off, damaged or not {kind}: {error}") from None


def _cell_text(value: Any) -> str:
    text = "" if value is None else str(value)
    # A stored 1.234 gets a fourth decimal, so that it cannot be read as a thousand and more.
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r".*\.\d{3}", text) else text


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = list(map(_cell_text, values))
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield line, cells + [""] * (width + 20 - len(cells)) * bool(cells)


def read_workbook(
    content: bytes,
    wanted: Sequence[str],
    source: object,
    sheet: str | None,
    header_line: int | None,
) -> Grid:
    """Without ``sheet``, the first one that has the wanted columns, or else the fullest."""
    from openpyxl import load_workbook

    def promise(candidate: Any) -> tuple[int, int]:
        head = [cells for _, cells in islice(_sheet_rows(candidate), HEAD_ROWS) if cells]
        found = max((matches(cells, wanted) for cells in head), default=0)
        return found, min(len(head), 20)

    with _reading(source, "an xlsx workbook"):
        with ZipFile(BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{source} unpacks to more than the limit of 1 GiB")
        with closing(load_workbook(BytesIO(content), read_only=True, data_only=True)) as book:
            sheets = {name_key(each.title): each for each in book.worksheets}
            if sheet is not None and name_key(sheet) not in sheets:
                raise InputError(f"{source}: {unknown('sheet', sheet, book.sheetnames)}")
            chosen = sheets[name_key(sheet)] if sheet else max(sheets.values(), key=promise)
            grid = to_grid(_sheet_rows(chosen), wanted, source, header_line)
    if len(sheets) > 1 and sheet is None:
        return replace(grid, notes=[f"Read the sheet {chosen.title!r}; see --sheet.", *grid.notes])
    return grid


def _from_frame(frame: pd.DataFrame, source: object) -> Grid:
    check_size(len(frame), frame.shape[1], source)
    if frame.empty:
        raise InputError(f"{source} has no rows")
    return frame_grid(frame, first_line=1)


def read_parquet(content: bytes, source: object) -> Grid:
    from pyarrow import BufferReader
    from pyarrow.parquet import ParquetFile

    with _reading(source, "a parquet file"):
        file = ParquetFile(BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns, source)
        return _from_frame(from_arrow(file.read()), source)


def read_stata(content: bytes, source: object) -> Grid:
    """A labelled variable is read as its codes, as Stata itself would use it."""
    with _reading(source, "a Stata file"):
        return _from_frame(pd.read_stata(BytesIO(content), convert_categoricals=False), source)
