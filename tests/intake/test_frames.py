"""Data in memory."""

import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.intake.frames import as_frame


def test_a_text_among_rows_is_not_split_into_letters():
    with pytest.raises(InputError, match="X mixes rows of values with single texts"):
        as_frame([[1, 2], "34"], "X")
