"""Archives, and input past each limit."""

import gzip
import json
import struct
import subprocess
import sys
import zipfile
from io import BytesIO
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

from adrf_robust_dml import InputError
from adrf_robust_dml.intake.formats import delimited
from adrf_robust_dml.intake.tables import read_table

TABLE = b"dose\n1\n2\n"


def zipped(files):
    with zipfile.ZipFile(file := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(file := BytesIO())
    return file.getvalue()


def test_an_archives_one_table_is_found_among_other_files(read):
    others = ["__MACOSX/data/._t.csv", "data/.DS_Store", "data/README.txt", "data/clean.R", "data/"]
    table = read(zipped(dict.fromkeys(others, b"") | {"data/t.csv": TABLE}))
    assert table.numbers("dose").tolist() == [1, 2]
    assert table.file_notes == ["Read 'data/t.csv' in the archive."]


def test_several_tables_need_a_name(read):
    book = workbook(one={"A1": "dose", "A2": 7}, two={"A1": "dose", "A2": 8})
    content = zipped({"x/a.csv": TABLE, "x/b.xlsx": book})
    with pytest.raises(InputError, match=r"x/a.csv, x/b.xlsx.*--sheet"):
        read(content)
    for sheet, first in {"a": 1, "a.csv": 1, "x/b.xlsx": 7, "b:two": 8}.items():
        assert read(content, sheet=sheet).numbers("dose")[0] == first
    assert read(zipped({"b.xlsx": book}), sheet="two").numbers("dose")[0] == 8


def test_standard_input_may_be_packed_in_three_layers(monkeypatch):
    content = gzip.compress(zipped({"t.gz": gzip.compress(TABLE)}))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=BytesIO(content)))
    assert read_table("-", ["dose"]).numbers("dose").tolist() == [1, 2]


def test_a_locked_or_empty_archive_says_so(read):
    content = bytearray(zipped({"t.csv": TABLE}))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(InputError, match="password"):
        read(bytes(content))
    with pytest.raises(InputError, match="no table"):
        read(zipped({}))


def test_empty_rows_and_breaks_within_cells_do_not_count_towards_the_limit(read, monkeypatch):
    counted = []
    monkeypatch.setattr(delimited, "MAX_CELLS", 0)
    monkeypatch.setattr(delimited, "check_size", lambda rows, *_: counted.append(rows))
    read("dose,note\r\n" + '1,"a\r\nb"\r\n, \r\n\r\n' * 30_000)
    assert max(counted) == 30_000


def declaring_2_gib(content):
    content = bytearray(content)
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 2**31)
    return bytes(content)


def repeating_ods(rows, columns):
    return zipped(
        {
            "content.xml": '<office:spreadsheet><table:table table:name="s">'
            f'<table:table-row table:number-rows-repeated="{rows}">'
            f'<table:table-cell office:value="1" table:number-columns-repeated="{columns}"/>'
            "</table:table-row></table:table></office:spreadsheet>"
        }
    )


def past_the_limits(folder):
    """Each file's content, and the limit that its refusal must name."""
    start = {"A1": "dose", "A2": 1}
    header = ",".join(["dose", *(f"x{j}" for j in range(4999))]).encode() + b"\n"
    nulls = pa.table({f"x{j}": pa.nulls(10**6) for j in range(101)})
    pq.write_table(nulls, parquet := BytesIO())
    with pa.ipc.new_file(arrow := BytesIO(), nulls.schema) as file:
        file.write_table(nulls)
    pd.DataFrame(np.zeros((1, 5001))).add_prefix("x").to_stata(stata := BytesIO())
    rdata.write_rds(folder / "r", pd.DataFrame({"x": [1.0]}, pd.RangeIndex(2, 3)), compression=None)
    sequence = (folder / "r").read_bytes()
    sequence = sequence.replace(struct.pack(">3d", 1, 2, 1), struct.pack(">3d", 2e9, 2, 1))
    return {
        "gzip": (gzip.compress(b"1" * 2**24) * 65, "1 GiB"),
        "zip": (declaring_2_gib(zipped({"t.csv": TABLE})), "1 GiB"),
        "xlsx": (declaring_2_gib(workbook(s=start)), "1 GiB"),
        "layers": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))), "3 layers"),
        "long line": (TABLE + b"," * 30_000_000, "5,000"),
        "short rows": (header + b"1,1\n" * 20_001, "100,000,000 cells"),
        "far column": (workbook(s=start | {"XFD1048576": 1}), "5,000 columns"),
        "far cell": (workbook(s=start | {"ZZ1048576": 1}), "100,000,000 cells"),
        "sparse": (workbook(s=start | {"BZ1048576": 1}), "20,000,000 cells"),
        "ods": (repeating_ods(10**6, 1000), "100,000,000 cells"),
        "parquet": (parquet.getvalue(), "100,000,000 cells"),
        "arrow": (arrow.getvalue(), "100,000,000 cells"),
        "stata": (stata.getvalue(), "5,000"),
        "r": (sequence, "100,000,000 cells"),
    }


UNDER_A_CAP = """
import json, os, resource, sys
from adrf_robust_dml import InputError
from adrf_robust_dml.intake.tables import read_table

resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**29, 3 * 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))  # Reading all this input would take far longer.
refusals = {}
for name in sys.argv[1:]:
    start = sum(os.times()[:4])
    try:
        read_table(name, ["dose"])
    except InputError as error:
        refusals[os.path.basename(name)] = str(error), sum(os.times()[:4]) - start
print(json.dumps(refusals))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_input_past_each_limit_is_refused_under_caps_on_memory_and_processor(tmp_path):
    files = past_the_limits(tmp_path) | {"large": (b"", "1,024 MiB")}
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    with (tmp_path / "large").open("wb") as file:
        file.truncate(2**30 + 1)
    command = [sys.executable, "-c", UNDER_A_CAP, *(tmp_path / name for name in files)]
    refusals = json.loads(subprocess.check_output(command))
    for name, (_, limit) in files.items():
        message, seconds = refusals[name]
        assert "limit" in message, name
        assert limit in message, name
        print(f"{name}: {seconds:.2f} s of processor")  # Shown by pytest -s.
