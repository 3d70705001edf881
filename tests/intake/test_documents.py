"""YAML as people write it, and past each limit."""

import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.intake.documents import read_yaml

# Each list holds ten of the one before, so the last would expand to a thousand million values.
ALIASES = "a0: &a0 [1]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 10)}]\n" for k in range(1, 10)
)


@pytest.fixture
def read_text(tmp_path):
    def read(text):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        return read_yaml(tmp_path / "config.yaml")

    return read


def test_numbers_are_read_as_people_mean_them(read_text):
    found = read_text("[1e-3, 010, 1:30, 2021-03-25]")
    assert found == [0.001, 10, "1:30", "2021-03-25"]


def test_nesting_up_to_the_limit_is_read(read_text):
    assert str(read_text("[" * 30 + "]" * 30)) == "[" * 30 + "]" * 30


@pytest.mark.parametrize(
    ("text", "limit"),
    [("#" * (2**20 + 1), "1 MiB"), ("[" * 31 + "]" * 31, "30 levels"), (ALIASES, "100,000 values")],
    ids=["size", "depth", "aliases"],
)
def test_a_document_past_a_limit_is_refused(read_text, text, limit):
    with pytest.raises(InputError, match=limit):
        read_text(text)
