"""A file in any format, as a grid of cells."""

from collections.abc import Sequence
from pathlib import Path

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.intake.formats import binary
from adrf_robust_dml.intake.formats.delimited import read_delimited
from adrf_robust_dml.intake.grid import Grid, ReadOptions
from adrf_robust_dml.intake.text import decode, read_bytes

MAX_BYTES = 2**30


def read_grid(path: Path, source: str, wanted: Sequence[str], options: ReadOptions) -> Grid:
    """The format is told from the content. The ``wanted`` names help to find the header."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return binary.read_workbook(content, wanted, source, options.sheet, options.header_line)
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return binary.read_parquet(content, source)
    if content.startswith(b"<stata_dta>") or (content and path.suffix.lower() == ".dta"):
        return binary.read_stata(content, source)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{source} is compressed, locked or an old .xls. Save it as CSV or xlsx.")
    text, assumed = decode(content, source, options.encoding)
    del content
    grid = read_delimited(text, wanted, source, options.delimiter, options.header_line)
    if assumed:
        grid.notes.append(f"The file is not UTF-8, so it was read as {assumed}; see --encoding.")
    return grid
