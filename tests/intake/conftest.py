import pytest

from adrf_robust_dml.intake.grid import ReadOptions
from adrf_robust_dml.intake.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Read text, bytes, or what a function writes to a path. The name never shows the format."""

    def from_content(content, wanted=("dose",), **options):
        path = tmp_path / "table.csv"
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, wanted, ReadOptions(**options))

    return from_content
