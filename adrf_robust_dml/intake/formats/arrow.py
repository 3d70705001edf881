"""Parquet and Arrow (feather) files."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.intake.formats import child
from adrf_robust_dml.intake.formats.isolation import isolated
from adrf_robust_dml.intake.formats.request import Request
from adrf_robust_dml.intake.formats.typed import Variable, typed_grid
from adrf_robust_dml.intake.grid import TEXT, Grid, check_size
from adrf_robust_dml.intake.text import either_encoding

_ROW_LABELS = re.compile(r"__index_level_\d+__")  # A pandas index with no name holds no data.
_SECONDS = {"D": 86_400.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def _variable(cells: pa.ChunkedArray) -> Variable:
    return Variable(pd.Series(pd.arrays.ArrowExtensionArray(cells)))


def _periods(cells: pa.ChunkedArray, field: pa.Field) -> pa.ChunkedArray:
    """pandas stores a period as its count since 1970."""
    frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
    counts = cells.fill_null(np.iinfo(np.int64).min).to_numpy()
    return pa.chunked_array([pd.PeriodIndex.from_ordinals(counts, freq=frequency).to_timestamp()])


def _checked(cells: pa.ChunkedArray, field: pa.Field) -> Variable:
    """The column, in a type that can be written out as text without an error."""
    if (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        cells = _periods(cells, field)
    if isinstance(cells.type, pa.BaseExtensionType):
        cells = pa.chunked_array([each.storage for each in cells.chunks], cells.type.storage_type)
    kind = cells.type
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        cells.cast(pa.large_binary()).validate(full=True)
        try:
            cells.validate(full=True)
        except pa.ArrowInvalid:
            raw = cells.cast(pa.large_binary()).to_pylist()
            texts = pd.Series([either_encoding(each or b"") for each in raw], dtype=TEXT)
            return Variable(texts).changed(Note("text that is not UTF-8 was read as cp1252"))
        return _variable(cells.cast(pa.large_string()))
    cells.validate(full=True)
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        times = cells.to_numpy()  # In UTC.
        unit = _SECONDS[np.datetime_data(times.dtype)[0]]
        seconds = np.where(np.isnat(times), np.nan, unit * times.astype(np.int64))
        return _variable(cells).as_dates(seconds)
    if pa.types.is_float16(kind):
        return Variable(pd.Series(cells.to_numpy().astype(float)))
    if pa.types.is_dictionary(kind) or pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return _variable(cells)
    # Raw bytes, lists and records are labels at best.
    texts = ["" if each is None else repr(each) for each in cells.to_pylist()]
    if kind in (pa.binary(), pa.large_binary(), pa.binary_view()):  # Hive stores text so.
        texts = [(each or b"").decode(errors="backslashreplace") for each in cells.to_pylist()]
    return Variable(pd.Series(texts, dtype=TEXT))


def _grid(table: pa.Table, source: str) -> Grid:
    check_size(table.num_rows, table.num_columns, source)
    names, variables = [], []
    for field, cells in zip(table.schema, table.columns, strict=True):
        if _ROW_LABELS.fullmatch(field.name):
            continue
        names.append(field.name)
        try:
            variables.append(_checked(cells, field))
        except (pa.ArrowException, ValueError, OverflowError, KeyError) as error:
            cause = f"its cells of type {field.type!s:.40} cannot be read ({error!s:.80})"
            variables.append(Variable.unreadable(len(table), cause))
    return typed_grid(names, variables, source)


def read_parquet(request: Request) -> Grid:
    """Read a parquet file."""
    return _grid(isolated(child.parquet, request), request.source)


def read_feather(request: Request) -> Grid:
    """Read an Arrow file or stream, or a feather file of either version."""
    return _grid(isolated(child.feather, request), request.source)
