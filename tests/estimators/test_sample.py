"""Plain arrays skip pandas, and must come out as if they had not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from adrf_robust_dml import InputError
from adrf_robust_dml.estimators.sample import prepare
from adrf_robust_dml.intake.quantities import SAS_ZERO

T = np.linspace(1, 2, 30)


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("first", [0.0, 5.0, np.nan, SAS_ZERO])
@pytest.mark.parametrize("doses", [T, T[:, None], np.column_stack([T, T**2])])
def test_an_array_is_read_as_its_frame_is(first, doses):
    y = np.r_[first, T[1:]]
    weights = np.arange(30.0) % 7
    for given in ((y, doses, None), (y, doses, weights)):
        plain = prepare(None, *given, None)
        framed = prepare(None, *(None if x is None else pd.DataFrame(x) for x in given), None)
        for field in ("y", "doses", "weights", "used", "dose_names", "outcome_name"):
            assert_array_equal(getattr(plain, field), getattr(framed, field))
        assert not np.shares_memory(plain.y, y)
        assert not np.shares_memory(plain.doses, doses)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.r_[np.inf, T[1:]], "finite numbers"),
        (T[1:], "y has 29, treatment has 30"),
        (np.column_stack([T, T]), "one column, not 2"),
        (np.ones((30, 1, 1)), "a column or a table"),
        (np.array(1.0), "a column or a table"),
    ],
)
def test_a_bad_array_is_still_refused(y, message):
    with pytest.raises(InputError, match=message):
        prepare(None, y, T, None, None)
